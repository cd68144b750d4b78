package report_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

const decisions = "/v1/x-governor/decisions"

func TestDecisionsAreFilteredAndPagedAcrossTenants(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	acme, watched := newTenant(s, "acme"), newTenant(s, "watched", `"observe_mode": "OBSERVE"`)
	// Each decision is known by its amount.
	reserve(acme, "acme/a", "web.search", 1)
	reserve(acme, "acme/b", "code.exec", 2)
	s.Clock.Advance(time.Second)
	reserve(watched, "watched/a", "code.exec", 3)
	s.Clock.Advance(time.Second)
	reserve(acme, "acme/a", "web.search", 4_000_000)
	reserve(acme, "acme/b", "web.search", 5)

	for query, want := range map[string]string{
		"":                                    "5 4000000 3 2 1",
		"tenant_id=acme":                      "5 4000000 2 1",
		"agent=a":                             "4000000 3 1",
		"tenant_id=acme&agent=a":              "4000000 1",
		"tenant_id=acme&agent=b&verdict=deny": "2",
		"verdict=allow":                       "5 1",
		"verdict=deny":                        "4000000 2",
		"verdict=would_deny":                  "3",
		"reason_code=action_kind_denied":      "3 2",
		"action=CODE.exec&tenant_id=watched":  "3",
		"from=2030-01-30T12:00:01Z&to=2030-01-30T12:00:01Z": "3",
		"tenant_id=nobody": "",
	} {
		stacktest.WantList(t, query, s.Walk(decisions+"?limit=2&"+query, "decisions", "amount.amount"), want)
	}

	cursor := s.Get(decisions + "?limit=2").Text("next_cursor")
	reserve(acme, "acme/a", "web.search", 6)
	wantText(t, fmt.Sprint(s.Get(decisions+"?cursor="+cursor).Each("decisions", "amount.amount")), "[3 2 1]")
	for _, field := range []string{"verdict", "cursor", "limit", "from", "tenant_id"} {
		s.Get(decisions+"?"+field+"=!").WantError(400, cycles.InvalidRequest, field)
	}
}

func TestOneDecisionNamesItsPolicyAndReceipt(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	key := newTenant(s, "acme")
	s.Tenant("other")
	policyID := s.Policy("acme", "agent:bot", `"denied_action_kinds": ["web.search"]`)
	receiptID := reserve(key, "acme/bot", "web.search", 7).Text("cycles_evidence.evidence_id")
	id := s.Get(decisions).Text("decisions.0.decision_id")
	s.Get("/v1/x-governor/tenants/acme/decisions/"+id).Want(200, fmt.Sprintf(`{
		"decision_id": %q, "tenant_id": "acme", "seq": 1, "at": "2030-01-30T12:00:00Z", "agent": "bot", "scope": "tenant:acme/agent:bot",
		"operation": "reserve", "action": "web.search", "amount": {"unit": "TOKENS", "amount": 7}, "verdict": "deny",
		"reason_code": "ACTION_KIND_DENIED", "policy": %q, "cycles_evidence": {"evidence_id": %q}}`, id, policyID, receiptID))
	for _, path := range []string{"other/decisions/" + id, "acme/decisions/a%2Fb", "a%2Fb/decisions/" + id} {
		s.Get("/v1/x-governor/tenants/"+path).WantError(404, cycles.NotFound, "no decision")
	}
}

func TestPlanAndUsage(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	o := s.SignIn("owner").WithAgent("b")
	tenantID := o.TenantID
	o.WithAgent("a")
	o.Send("meter", `"action": "postbox.send", "units": 7`).Want(200)

	usage := "/v1/x-governor/tenants/" + tenantID + "/usage?limit=1"
	first := s.Get(usage).Want(200, `{"month": "2030-01", "has_more": true, "agents": [{"name": "a"}],
		"plan": {"name": "free", "owner_uid": "owner", "agents": 2, "agent_limit": 3}}`)
	s.Subscribe("owner", "builder", stacktest.Noon.Add(time.Hour))
	second := s.Get(usage+"&cursor="+first.Text("next_cursor")).Want(200, `{"has_more": false, "plan": {"name": "builder"}, "agents": [{"name": "b"}]}`)
	wantText(t, second.Text("agents.0.actions.2"), "map[action:postbox.send limit:100000 live:false pooled:false used:7]")
	s.Get(decisions+"?tenant_id="+tenantID).Want(200, `{"decisions": [{"operation": "meter", "agent": "b", "verdict": "allow"}]}`)

	s.Tenant("acme")
	s.Get("/v1/x-governor/tenants/acme/usage").Want(200, `{"plan": null, "agents": []}`)
	s.Get("/v1/x-governor/tenants/nobody/usage").WantError(404, cycles.TenantNotFound, "no tenant")
	s.Get(usage+"&cursor=!").WantError(400, cycles.InvalidRequest, "cursor")
}

func TestManual(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	key := newTenant(s, "support")
	s.Budget("tenant:support", cycles.USDMicrocents, 100_000_000)
	pay(key, "support/reply-bot", "gpt-5-mini", 14_000_000)
	reserve(key, "support/reply-bot", "code.exec", 1)
	manual.Run(t, "docs/reports.md", "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey)
}
