package report_test

import (
	"fmt"
	"path"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

func TestADecisionIsFoundByItsIDItsReservationsOrItsReceipts(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	acme, other := paying(s, "acme"), paying(s, "other")
	s.Clock.Advance(1700 * time.Microsecond)
	settled, open := hold(acme, "acme/a", "m", 1), hold(acme, "acme/a", "m", 2)
	s.Clock.Advance(time.Second)
	receiptID := acme.Post(settled+"/commit", actual(3)).Want(200).Text("cycles_evidence.evidence_id")
	pay(acme, "acme/a", "m", 4)
	pay(other, "other/a", "m", 5)
	s.Drain()
	decisionID := s.Get(decisions + "?tenant_id=other").Text("decisions.0.decision_id")

	for query, want := range map[string]string{
		decisionID: "5", path.Base(settled): "3 1", path.Base(open): "2", receiptID: "3",
		decisionID + "&tenant_id=acme":                    "",
		path.Base(settled) + "&to=2030-01-30T12:00:01Z":   "1",
		path.Base(settled) + "&from=2030-01-30T12:00:01Z": "3",
		"dec_" + strings.Repeat("0", 32):                  "",
		"rsv_acme_" + strings.Repeat("0", 32):             "",
		strings.Repeat("0", 64):                           "",
	} {
		stacktest.WantList(t, query, s.Walk(decisions+"?limit=1&id="+query, "decisions", "amount.amount"), want)
	}
	for _, id := range []string{"dec_1", "rsv_a%2Fb_" + strings.Repeat("0", 32), decisionID + "0"} {
		s.Get(decisions+"?id="+id).WantError(400, cycles.InvalidRequest, "id: must be the whole id")
	}
}

func TestARefusalIsInDollarsAndNamesItsBudgetWhicheverReleaseStoredIt(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	owner := s.SignIn("ann").WithAgent("bot")
	scope := "tenant:" + owner.TenantID
	s.Budget(scope, cycles.USDMicrocents, 10_000_000)
	owner.Send("meter", `"action": "postbox.send", "cents": 14`)
	id := s.Get(decisions).Want(200, fmt.Sprintf(`{"decisions": [{"owner_uid": "ann", "blocked_by_scope": %q,
		"message": "Insufficient remaining budget for scope %[1]s: $0.14 requested, $0.10 remaining"}]}`, scope)).Text("decisions.0.decision_id")

	doc := s.FirestoreClient().Doc("tenants/" + owner.TenantID + "/decisions/" + id)
	for _, c := range []struct{ reason, stored, shown, scope string }{
		{
			"BUDGET_EXCEEDED", "Insufficient remaining budget for scope tenant:a/agent:b: 14000000 USD_MICROCENTS requested, -5 remaining",
			"Insufficient remaining budget for scope tenant:a/agent:b: $0.14 requested, -$0.00000005 remaining", "tenant:a/agent:b",
		},
		{
			"OVERDRAFT_LIMIT_EXCEEDED", "A further debt of 250000000 USD_MICROCENTS would pass the overdraft limit of tenant:a",
			"A further debt of $2.50 would pass the overdraft limit of tenant:a", "tenant:a",
		},
		{
			"SPEND_CAP_EXCEEDED", "The call would pass the cap of 500 cents in 24 hours that policy daily sets; 499 are spent or reserved.",
			"The call would pass the cap of $5.00 in 24 hours that policy daily sets; $4.99 is spent or reserved.", "",
		},
		{"BUDGET_FROZEN", "The budget of tenant:a is frozen", "The budget of tenant:a is frozen", "tenant:a"},
	} {
		stacktest.Must(doc.Update(t.Context(), []firestore.Update{{Path: "reason", Value: c.reason}, {Path: "message", Value: c.stored}, {Path: "blockedScope", Value: firestore.Delete}}))
		shown := s.Get(decisions + "?id=" + id)
		wantText(t, shown.Text("decisions.0.message"), c.shown)
		wantText(t, shown.Text("decisions.0.blocked_by_scope"), c.scope)
	}
}
