package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestOwnerShow(t *testing.T) {
	s := stacktest.New(t, localstack.Options{NoReceipts: true, PlansFile: stacktest.TempFile(t, plansWithAModel)})
	show := func(who string, lines ...string) {
		t.Helper()
		printed := expectOutput(t, 0, on(s, "owner", "show", who)...)
		for _, line := range lines {
			if !strings.Contains(strings.Join(strings.Fields(printed), " "), line) {
				t.Errorf("want %q in:\n%s", line, printed)
			}
		}
	}
	alice := s.SignUp("alice+1@example.com", "")
	show("alice+1@example.com", "Uid "+alice.UID, "has made no call yet", "Plan free, because no purchase", "$0.00 used of $0.25")

	s.Subscribe(alice.UID, "pro", stacktest.Noon.Add(24*time.Hour))
	s.Anonymous().With("Authorization", s.RevenueCatAuthorization).Post("/revenuecatWebhook", fmt.Sprintf(`{"event": {"id": "e", "type": "NON_RENEWING_PURCHASE",
		"app_user_id": %q, "product_id": "chats_50", "transaction_id": "t", "event_timestamp_ms": %d, "purchased_at_ms": %[2]d}}`, alice.UID, stacktest.Noon.UnixMilli())).Want(http.StatusOK)
	s.Backend(alice.UID).Meter("chat", 3, `"cents": 14`).Want(http.StatusOK)
	grant := func(body string) { s.Post("/v1/x-governor/owners/"+alice.UID+"/grants", body).Want(http.StatusCreated) }
	grant(`{"action": "chat", "units": 7}`)
	grant(`{"action": "chat", "limit": "unlimited"}`)
	grant(`{"action": "chat", "limit": 40}`)
	show(alice.UID, "Email alice+1@example.com", "Status active", "Plan pro, from a purchase, until 2030-01-31 12:00 UTC", "Spent $0.14",
		"chat 3 40 94 (57 extra) 2030-02-01 00:00 UTC", "active 2030-01-30 12:00 UTC 2030-01-31 12:00 UTC pro",
		"7 more of chat, with 7 left never", "no limit on chat", "a limit of 40 on chat", "chats_50 chat 50 of 50", "default $0.14 chat 3 of 40")

	for _, uid := range []string{"..", "/", "-", "a/b?c", "not@an address", "bob@example.com", "x\x1b[2J\nPlan\tpro\u009b\u202e\x7f\U000e0001"} {
		s.Backend(uid).Post("/server/meter", map[string]any{"data": map[string]string{"ownerUid": uid, "action": "chat"}}).Want(http.StatusOK)
		if owner := expectJSON[report.Owner](t, 0, on(s, "owner", "show", uid)...); owner.UID != uid || owner.Usage["chat"].Used != 1 {
			t.Errorf("for %q it showed %+v", uid, owner)
		}
		for _, format := range []string{"--json", "--json=false"} {
			printed := expectOutput(t, 0, on(s, "owner", "show", format, uid)...)
			if strings.Contains(printed, "\nPlan pro") || strings.ContainsFunc(printed, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) {
				t.Errorf("a uid reached the terminal as it was: %q", printed)
			}
		}
	}

	expectCommand(t, 1, `no user has the uid or the email address "carol@example.com"`, "", on(s, "owner", "show", "carol@example.com")...)
	expectCommand(t, 1, "no such route", "", "owner", "show", "carol", "--url", s.URL+"/v1/admin", "--admin-key", s.AdminKey)
	for _, nearly := range []string{alice.UID + " ", alice.TenantID} {
		expectCommand(t, 1, `Did you mean the uid "`+alice.UID, "", on(s, "owner", "show", nearly)...)
	}
	s.Delete("/v1/x-governor/owners/" + alice.UID)
	for _, who := range []string{alice.UID, "alice+1@example.com"} {
		expectCommand(t, 1, "was erased", "", on(s, "owner", "show", who)...)
	}
	expectCommand(t, 2, "governor owner show UID", "", on(s, "owner", "show", "")...)
}
