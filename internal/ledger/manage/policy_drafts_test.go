package manage_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	checkDraft, applyDraft = "/v1/x-governor/tenants/acme/policies/check", "/v1/x-governor/tenants/acme/policies/apply"

	denyList  = `{"name": "Deny list", "scope_pattern": "tenant:acme", "denied_action_kinds": ["Payment.Refund"]}`
	rateLimit = `{"name": "Rate", "scope_pattern": "tenant:acme/agent:bot", "rate_limits": {"max_reservations_per_minute": 5}}`
)

func draftOf(policies ...string) string { return `{"policies": [` + strings.Join(policies, ",") + `]}` }

func refund(s *stacktest.Stack) stacktest.Reply {
	return s.Post("/v1/x-governor/explain", `{"subject": {"tenant": "acme", "agent": "bot"}, "action": {"kind": "payment.refund"}}`)
}

func TestAKeyMakesAPolicyAddToTheOthers(t *testing.T) {
	s, key := withAcme(t)
	key.Post(policies, denyList).Want(201, `{"key": null}`)
	rate := policies + "/" + key.Post(policies, rateLimit).Want(201).Text("policy_id")
	refund(s).Want(200, `{"decision": "ALLOW"}`)
	s.Post(checkDraft, `{}`).Want(200, `{"changes": [], "warnings": [{"code": "hides_policy", "policy": "Rate", "other_policy": "Deny list"}]}`)

	key.Patch(rate, `{"key": "no spaces"}`).WantError(400, cycles.InvalidRequest, "key")
	key.Patch(rate, `{"key": "rate"}`).Want(200, `{"key": "rate", "operator_key": null}`)
	refund(s).Want(200, `{"decision": "DENY", "policies": [{"name": "Deny list"}, {"name": "Rate"}]}`)
	s.Post(checkDraft, `{}`).Want(200, `{"warnings": []}`)
	s.Audit("operation=updatePolicy&status=200").Want(200, `{"logs": [{"metadata": {"changed_fields": ["key"], "after": {"key": "rate"}}}]}`)

	key.Patch(rate, `{"key": ""}`).Want(200, `{"key": null}`)
	refund(s).Want(200, `{"decision": "ALLOW"}`)
}

func TestADraftIsAppliedWholeAndOnce(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	both := draftOf(denyList, rateLimit)
	const created = `{"warnings": [], "changes": [{"change": "create", "after": {"denied_action_kinds": ["payment.refund"]}}, {"name": "Rate"}]}`
	s.Post(checkDraft, both).Want(200, created)
	s.Post(applyDraft, both).Want(404)
	s.Get("/v1/admin/tenants/acme").Want(404)

	key := s.Tenant("acme")
	key.Post(applyDraft, both).Want(401)
	s.Post(applyDraft, draftOf(denyList, `{"name": "x", "scope_pattern": "*", "denied_action_kinds": ["custom.a.b"]}`)).
		WantError(400, cycles.InvalidRequest, "policies.1.denied_action_kinds.0")
	id := s.Post(applyDraft, both).Want(200, created).Each("changes", "after.policy_id")[0]
	s.Post(applyDraft, both).Want(200, `{"changes": []}`)
	refund(s).Want(200, `{"decision": "DENY"}`)

	s.Patch(policies+"/"+id, `{"effective_until": "2999-01-01T00:00:00Z"}`).Want(200)
	s.Post(applyDraft, `{"remove": ["Rate", "Never made"], "policies": [{"policy_id": "`+id+`", "name": "Renamed", "key": "", "scope_pattern": "agent:*"}]}`).Want(200,
		`{"changes": [{"change": "update", "fields": ["denied_action_kinds", "effective_until", "key", "name", "scope_pattern"]}, {"change": "remove", "name": "Rate"}]}`)
	s.Get(policies+"?tenant_id=acme").Want(200, `{"policies": [{"policy_id": "`+id+`", "name": "Renamed", "effective_until": null}]}`)
	stacktest.WantList(t, "audit", s.Audit("resource_type=policy&status=200").Each("logs", "operation"), "updatePolicy updatePolicy deletePolicy")
}

func TestBadDraftsNameTheirField(t *testing.T) {
	s, _ := withAcme(t)
	taken := s.Post(applyDraft, draftOf(denyList, rateLimit)).Want(200).Each("changes", "after.policy_id")[0]
	var full []string
	for i := range 199 {
		full = append(full, fmt.Sprintf(`{"name": "p%d", "scope_pattern": "*"}`, i))
	}
	for field, draft := range map[string]string{
		"policies.1.name":          draftOf(denyList, denyList),
		"policies.0.name":          draftOf(`{"policy_id": "` + taken + `", "name": "Rate", "scope_pattern": "*"}`),
		"policies.0.policy_id":     draftOf(`{"policy_id": "pol_0", "name": "x", "scope_pattern": "*"}`),
		"policies.0.scope_pattern": draftOf(`{"name": "x", "scope_pattern": "tenant:other"}`),
		"policies.0.allowed_tools": draftOf(`{"name": "x", "scope_pattern": "*", "allowed_tools": []}`),
		"remove.0":                 `{"remove": ["Rate"], "policies": [` + rateLimit + `]}`,
		"room for 200 policies":    draftOf(full...),
	} {
		s.Post(checkDraft, draft).WantError(400, cycles.InvalidRequest, field)
		s.Post(applyDraft, draft).WantError(400, cycles.InvalidRequest, field)
	}
	s.Audit("operation=checkPolicies").Want(200, `{"logs": []}`)
	s.Get("/v1/admin/audit/logs?operation=applyPolicies&limit=1").Want(200, `{"logs": [{"status": 400}]}`)
	if made := s.Post(applyDraft, draftOf(full[1:]...)).Want(200).Each("changes", "name"); len(made) != 198 {
		t.Errorf("a draft that fills the tenant made %d policies", len(made))
	}
}

func TestKindsOfRecentCallsAreKnown(t *testing.T) {
	s, key := withAcme(t)
	draft := draftOf(`{"name": "x", "scope_pattern": "*", "denied_action_kinds": ["robot"]}`)
	s.Post(checkDraft, draft).Want(200, `{"warnings": [{"code": "unknown_kind"}]}`)
	for _, kind := range []string{"Robot", "robot.arm"} {
		key.Post("/v1/decide", fmt.Sprintf(`{"idempotency_key": %q, "subject": {"tenant": "acme"}, "action": {"kind": %[1]q, "name": "n"},
			"estimate": {"unit": "TOKENS", "amount": 1}}`, kind)).Want(200)
	}
	s.Post(checkDraft, draft).Want(200, `{"warnings": [{"code": "open_beneath", "add": ["robot.arm"]}]}`)
}

func TestADraftIsWrittenOnceWhateverFails(t *testing.T) {
	s, _ := withAcme(t)
	for i, mode := range faults.Modes {
		node := s.Another()
		node.Faults.FailNext(t, mode)
		s.At(node.URL).Post(applyDraft, draftOf(fmt.Sprintf(`{"name": %q, "scope_pattern": "*"}`, mode))).Want(200, `{"changes": [{"change": "create"}]}`)
		stored, logged := s.Get(policies+"?tenant_id=acme").Each("policies", "name"), s.Audit("operation=createPolicy").Each("logs", "resource_id")
		if len(stored) != i+1 || len(logged) != i+1 {
			t.Errorf("%s: policies %v, and audit records of %v", mode, stored, logged)
		}
	}
}
