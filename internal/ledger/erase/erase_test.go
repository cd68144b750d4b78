package erase_test

import (
	"fmt"
	"maps"
	"net/http"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/pubsubemu"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/export"
	"github.com/governor/governor/internal/receipts/verify"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

func TestNoDocumentHoldsTheUID(t *testing.T) {
	s := start(t, localstack.Options{})
	s.live(uid)
	var kinds []string
	for _, doc := range s.holding(uid) {
		kinds = append(kinds, path.Base(path.Dir(doc)))
	}
	for kind := range strings.FieldsSeq("agents apiKeys auditLog billingHistories budgets decisions eventLog policies reservations subscriptions tenants usage webhooks") {
		if !slices.Contains(kinds, kind) {
			t.Errorf("before the erasure nothing in %s holds the uid", kind)
		}
	}

	s.Delete(ownerPath(uid)+"?reason="+strings.ToLower(uid)+"+asked").Want(200, fmt.Sprintf(`{"tenantId": %q, "done": true}`, tenantID))
	s.wantErased()
	for doc := range s.documents() {
		child, isChild := strings.CutPrefix(doc, "tenants/"+tenantID+"/")
		if isChild && !slices.Contains([]string{"commits", "minutes", "billing"}, path.Dir(child)) && !strings.HasPrefix(child, "usage/billing-") || strings.HasPrefix(doc, "agents/") {
			t.Errorf("%s is left", doc)
		}
	}
	s.Get("/v1/admin/tenants/"+tenantID).Want(200, `{"name": "[erased]", "status": "CLOSED", "metadata": null}`)
	s.Audit("operation=eraseOwner").Want(200, `{"logs": [{"metadata": {"actor_type": "admin", "reason": "[erased] asked"}}]}`)
}

func TestOtherOwnersAreUntouched(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	other := s.live("someone-else")
	before := s.documents()
	s.live(uid)
	s.server("ownerErase", uid).Want(200)
	after := s.documents()
	for doc, text := range before {
		if (strings.Contains(text, other.UID) || strings.Contains(text, other.TenantID)) && after[doc] != text {
			t.Errorf("%s has changed", doc)
		}
	}
	other.Send("meter", `"action": "chat"`).Want(200)
}

func TestAuditRecordsAreRedactedAndNotLost(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	s.live(uid)
	before := s.Audit("").Each("logs", "log_id")
	s.Do(http.MethodDelete, ownerPath(uid), `{"reason": "ticket 12"}`).Want(200)

	after := s.Audit("").Each("logs", "log_id")
	if kept := slices.DeleteFunc(after, func(id string) bool { return !slices.Contains(before, id) }); !slices.Equal(kept, before) {
		t.Errorf("the audit log had %v, and keeps %v", before, kept)
	}
	s.Audit("operation=eraseOwner").Want(200, `{"logs": [{"metadata": {"reason": "ticket 12", "redacted": null}}]}`)
	s.Audit("operation=fundBudget&tenant_id="+tenantID).Want(200, `{"logs": [{"source_ip": "127.0.0.1", "user_agent": "support/[erased]",
		"amount": {"amount": 5}, "metadata": {"actor_type": "admin_on_behalf_of", "reason": "goodwill for [erased]", "redacted": true, "after": null}}]}`)
	s.Audit("status=403").Want(200, `{"logs": [{"source_ip": null, "user_agent": null, "metadata": {"actor_type": "api_key"}}]}`)
	s.Audit("operation=unlistedEntitlement").Want(200, `{"logs": [{"resource_id": "unheard_of", "metadata": {"redacted": true}}, {}]}`)
	s.Audit("operation=eraseLinkedId").Want(200, `{"logs": [{"metadata": {"reason": "linked to `+tenantID+`"}}]}`)
}

func TestAnErasedOwnerIsRefusedOnEveryDoor(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	l := s.live(uid)
	s.server("ownerErase", uid, `"reason": "`+uid+`"`).Want(200)
	const refused = `{"error": {"status": "PERMISSION_DENIED", "message": "the owner was erased"}}`

	for name, members := range map[string][]string{
		"meter": {`"action": "chat"`}, "check": {`"action": "chat"`}, "budgetCharge": {`"cents": 1`}, "usageGet": nil, "decisionsList": nil,
		"policyPut": {`"key": "k", "rules": {}`}, "policyList": nil, "policyDelete": {`"key": "daily_spend"`}, "apiKeysCreate": {`"name": "k"`},
	} {
		l.Send(name, members...).Want(403, refused)
	}
	for name, data := range map[string]map[string]string{
		"agentsCreate": {"name": "new"}, "agentsList": {}, "apiKeysList": {}, "apiKeysRevoke": {"keyId": l.key.KeyID}, "subscriptionRefresh": {},
	} {
		if got := stacktest.StatusOf(l.Call(name, data, nil)); got != "PERMISSION_DENIED" {
			t.Errorf("%s: %s", name, got)
		}
	}
	s.server("meter", uid, `"action": "chat"`).Want(403, refused)
	s.server("usageGet", uid).Want(403, refused)
	s.server("credit", uid, `"decisionId": "`+l.debit+`"`).Want(403, refused)
	s.server("ownerLink", uid, `"appUserId": "new"`).Want(403, refused)
	s.server("meter", "rc-"+uid, `"action": "chat"`).Want(403, refused)
	s.Post(ownerPath(uid)+"/grants", `{"action": "chat", "units": 1, "reason": "`+uid+`"}`).WantError(409, cycles.TenantClosed, "erased")
	s.Get(ownerPath(uid)).WantError(404, cycles.NotFound, "erased")
	for _, key := range []stacktest.Client{l.key, l.operatorsKey} {
		key.Post("/v1/reservations", reservation(uid, "held")).Want(401)
		key.Post("/v1/reservations/"+l.holding+"/release", `{"idempotency_key": "r"}`).Want(401)
		key.Get("/v1/auth/introspect").Want(401)
	}

	s.Patch("/v1/admin/tenants/"+tenantID, `{"status": "ACTIVE"}`).WantError(400, cycles.TenantClosed, "")
	s.Patch("/v1/admin/tenants/"+tenantID, `{"name": "`+uid+`"}`).WantError(400, cycles.TenantClosed, "")
	s.Post("/v1/admin/api-keys", fmt.Sprintf(`{"tenant_id": %q, "name": %q}`, tenantID, uid)).WantError(409, cycles.TenantClosed, "")
	s.Post("/v1/admin/budgets/freeze?unit=TOKENS&scope=tenant:"+tenantID+"/agent:Bot-"+uid, nil)
	s.Do(http.MethodDelete, ownerPath(uid), `{"`+uid+`": 1}`).Want(400)
	s.Subscribe(uid, "pro", stacktest.Noon.AddDate(1, 0, 0))
	s.Subscribe(uid, "also_unheard_of", stacktest.Noon.AddDate(1, 0, 0))
	s.Subscribe("unused-"+uid, "pro", stacktest.Noon.AddDate(1, 0, 0))
	s.SweepAfter(100 * 24 * time.Hour)
	s.wantErased()
}

func TestTheOperatorCanStillLookAtTheTenant(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	s.live(uid)
	s.Delete(ownerPath(uid)).Want(200)
	for _, route := range []string{"admin/budgets?tenant_id=", "admin/api-keys?tenant_id=", "admin/policies?tenant_id=", "admin/webhooks?tenant_id=", "reservations?tenant="} {
		s.Get("/v1/"+route+tenantID).Want(200, `{"has_more": false}`)
	}
	s.Get("/v1/admin/overview").Want(200, `{"tenant_counts": {"closed": 2}}`)
}

func TestAnOwnerWhoWasNeverSeenIsErasedToo(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	for _, uid := range []string{uid, "auth0|a/b c", "__é__", strings.Repeat("u", 128)} {
		s.Delete(ownerPath(uid)).Want(200, fmt.Sprintf(`{"tenantId": %q}`, names.OwnerTenant(uid)))
		s.Subscribe(uid, "pro", stacktest.Noon.AddDate(1, 0, 0))
		s.server("meter", uid, `"action": "chat"`).Want(403)
		s.wantNowhere(uid)
	}
}

func TestRepeatingRemovesOnlyASubscriptionThatTheAppWroteAgain(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	s.server("meter", uid, `"action": "chat"`).Want(200)
	s.Delete(ownerPath(uid)).Want(200)
	stacktest.Must(s.FirestoreClient().Doc("subscriptions/"+uid).Set(t.Context(), map[string]bool{"proActive": true}))
	if answer := strings.TrimSpace(string(s.server("ownerErase", uid).Want(200).Body)); answer != `{"result":{}}` {
		t.Errorf("the answer is %s", answer)
	}
	s.wantErased()
}

func TestBadRequestsEraseNothing(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	o, long := s.SignIn(uid), strings.Repeat("x", 5000)
	o.APIKey().Delete(ownerPath(uid)).Want(401)
	s.Anonymous().With("Authorization", "Bearer "+o.Token).Post("/server/ownerErase", `{"data": {"ownerUid": "`+uid+`"}}`).Want(401)
	o.Send("ownerErase").Want(404)
	s.Delete(ownerPath(uid)+"?reason="+long).WantError(400, cycles.InvalidRequest, "reason")
	s.Do(http.MethodDelete, ownerPath(uid), `{"reason": 1}`).WantError(400, cycles.InvalidRequest, "reason")
	s.Do(http.MethodDelete, ownerPath(uid), `{"`+uid+`": 1}`).Want(400)
	s.Delete(ownerPath(long)).WantError(400, cycles.InvalidRequest, "128 bytes")
	s.Delete("/v1/x-governor/owners/%ff").WantError(400, cycles.InvalidRequest, "UTF-8")
	s.server("ownerErase", "").Want(400)
	s.server("ownerErase", uid, `"reason": "`+long+`"`).Want(400)

	s.server("meter", uid, `"action": "chat"`).Want(200)
	if failed := s.Audit("status=400&resource_id=" + tenantID); len(failed.Each("logs", "log_id")) != 3 || strings.Contains(string(failed.Body), uid) {
		t.Errorf("the failed requests are recorded as %s", failed.Body)
	}
}

func TestAUIDGivenInPlaceOfATenantID(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	const uid = "5f0c2a1e-7b3d-4c59-a6e8-0d9f1b2c3a4e"
	for range 2 {
		s.Patch("/v1/admin/tenants/"+uid, `{"status": "CLOSED"}`).Want(404)
		s.Delete(ownerPath(uid)).Want(200)
		s.wantNowhere(uid)
	}
}

func TestAShortUIDSparesOtherWords(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	s.Delete(ownerPath("al") + "?reason=Al+called+legal").Want(200)
	s.Audit("").Want(200, `{"logs": [{"metadata": {"reason": "[erased] called legal"}}]}`)
}

func TestWhatOlderReleasesAndOtherToolsLeft(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	l, db := s.live(uid), s.FirestoreClient()
	stacktest.Must(db.Doc("agents/" + l.AgentID).Delete(t.Context()))
	stacktest.Must(db.Doc("auditLog/"+store.UnlistedAuditID(uid, "unheard_of")).Update(t.Context(), []firestore.Update{{Path: "tags", Value: []string{"all"}}}))
	kept := map[string]any{"agents/the-apps-own": map[string]string{"ownerUid": uid, "name": "x"}, "tenants/" + tenantID + "/usage/billing-1": map[string]int{"v": 1}}
	for doc, fields := range kept {
		stacktest.Must(db.Doc(doc).Set(t.Context(), fields))
	}
	s.Delete(ownerPath(uid)).Want(200)
	for doc := range maps.Keys(kept) {
		stacktest.Must(db.Doc(doc).Delete(t.Context(), firestore.Exists))
	}
	s.wantErased()
}

func TestReceiptsStayAndVerify(t *testing.T) {
	s := start(t, localstack.Options{})
	s.live(uid)
	s.PubSub.SetMode(pubsubemu.Drop)
	unsigned := s.server("meter", uid, `"action": "chat"`).Want(200).Text("result.evidence.evidence_id")
	s.Delete(ownerPath(uid)).Want(200)
	s.PubSub.SetMode(pubsubemu.Deliver)
	s.SweepAfter(time.Minute)

	if receipt := s.Get("/v1/evidence/" + unsigned).Want(200).Body; strings.Contains(string(receipt), uid) {
		t.Errorf("Governor put the uid in a receipt: %s", receipt)
	}
	dir := filepath.Join(t.TempDir(), "export")
	stacktest.Must(export.Run(t.Context(), export.Options{URL: s.URL, AdminKey: s.AdminKey, Tenant: tenantID, Dir: dir, Progress: func(int64, int64) {}}))
	summary := stacktest.Must(verify.Run(t.Context(), verify.Options{Paths: []string{dir}, Tenant: tenantID}, verify.Observer{
		Problem: func(p verify.Problem) { t.Error(p) }, Reservation: func(verify.Reservation) {},
	}))
	if !summary.OK || summary.Verified != 7 || !summary.Exports[0].Complete {
		t.Errorf("the export verifies as %+v", summary)
	}
	s.wantErased()
}

func TestAPurchaseOfALinkedIDThatHasNoTenantIsRedacted(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	s.server("ownerLink", uid, `"appUserId": "`+email+`"`).Want(200)
	s.Subscribe(email, "unheard_of", stacktest.Noon.AddDate(0, 1, 0))
	s.Audit("operation=unlistedEntitlement").Want(200, `{"logs": [{"metadata": {"after": {"app_user_id": "`+email+`"}}}]}`)
	s.Delete(ownerPath(uid)).Want(200)
	s.wantErased()
}

func TestASubscriptionRestoredOnANewAccountKeepsItsCount(t *testing.T) {
	s := start(t, stacktest.NoReceipts)
	s.Subscribe(uid, "pro", stacktest.Noon.AddDate(0, 1, 0))
	s.server("meter", uid, `"action": "paid"`).Want(200, `{"result": {"used": 1, "limit": 2}}`)
	s.Delete(ownerPath(uid)).Want(200)
	s.Clock.Advance(time.Hour)
	s.Anonymous().With("Authorization", s.RevenueCatAuthorization).Post("/revenuecatWebhook", fmt.Sprintf(`{"event": {"id": "e", "type": "TRANSFER",
		"store": "APP_STORE", "event_timestamp_ms": %d, "transferred_from": [%q], "transferred_to": ["reborn"]}}`, s.Clock.Now().UnixMilli(), uid)).Want(200)

	s.server("meter", "reborn", `"action": "paid"`).Want(200, `{"result": {"used": 2, "limit": 2}}`)
	s.wantErased()
}

func TestErasingPage(t *testing.T) {
	s := start(t, localstack.Options{})
	manual.Run(t, "docs/erasing.md", "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey, "GOVERNOR_SERVER_KEY="+s.ServerKey)
}
