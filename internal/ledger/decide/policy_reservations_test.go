package decide_test

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

// runID is hostile to a document path.
const runID = "run/../__1__ é"

// attempt is a request by the agent bot. Its zero value is an email of acme's that costs a token.
type attempt struct {
	tenant, kind string
	cents        int64
	noRun        bool
}

func (a attempt) body(amountField string, members ...string) string {
	amount := `{"unit": "TOKENS", "amount": 1}`
	if a.cents > 0 {
		amount = money(a.cents)
	}
	dimensions := fmt.Sprintf(`{"run_id": %q}`, runID)
	if a.noRun {
		dimensions = "{}"
	}
	members = append(members, fmt.Sprintf(`"idempotency_key": %q, "subject": {"tenant": %q, "agent": "bot", "dimensions": %s}, "action": {"kind": %q, "name": "test"}, %q: %s`,
		names.Random(), cmp.Or(a.tenant, "acme"), dimensions, cmp.Or(a.kind, email), amountField, amount))
	return "{" + strings.Join(members, ", ") + "}"
}

func (a attempt) reserve(key stacktest.Client, members ...string) stacktest.Reply {
	key.T.Helper()
	return key.Post("/v1/reservations", a.body("estimate", members...))
}

func money(cents int64) string {
	return fmt.Sprintf(`{"unit": "USD_MICROCENTS", "amount": %d}`, cents*cycles.MicrocentsPerCent)
}

func settle(key stacktest.Client, reserved stacktest.Reply, verb string, members ...string) stacktest.Reply {
	key.T.Helper()
	members = append(members, fmt.Sprintf(`"idempotency_key": %q`, names.Random()))
	return key.Post("/v1/reservations/"+reserved.Want(200).Text("reservation_id")+"/"+verb, "{"+strings.Join(members, ", ")+"}")
}

func actualTokens(amount int) string {
	return fmt.Sprintf(`"actual": {"unit": "TOKENS", "amount": %d}`, amount)
}

func (s policed) wantReserved(amount int) {
	s.T.Helper()
	s.Get("/v1/admin/budgets?tenant_id=acme").Want(200, fmt.Sprintf(`{"ledgers": [{"reserved": {"amount": %d}}]}`, amount))
}

func TestFiftyCallsOnAQuotaOfFiveOverTwoInstances(t *testing.T) {
	s := newPoliced(t)
	key, o := s.acme(), s.app("alice")
	s.Policy("acme", "agent:*", emailQuota(5, "per_run"))
	o.put("mail", `{"riskClassQuotas": [{"riskClass": "external_side_effect", "maxCalls": 5, "window": "per_hour_tumbling"}]}`).Want(200)
	second := s.Another().URL
	var reserved, metered atomic.Int64
	tally := func(allowed *atomic.Int64, reply stacktest.Reply, refusal int) {
		if reply.Status == 200 {
			allowed.Add(1)
		} else if reply.Status != refusal {
			t.Errorf("%d %s", reply.Status, reply.Body)
		}
	}
	var calls sync.WaitGroup
	for i := range 50 {
		o := o
		o.URL = []string{s.URL, second}[i%2]
		calls.Go(func() { tally(&reserved, attempt{}.reserve(key.At(o.URL)), 409) })
		calls.Go(func() { tally(&metered, o.meter(email), 429) })
	}
	calls.Wait()
	if reserved.Load() != 5 || metered.Load() != 5 {
		t.Errorf("admitted %d reservations and %d debits", reserved.Load(), metered.Load())
	}
	s.wantReserved(5)
	stacktest.WantList(t, "warnings", s.Events("event_type=quota.threshold_approaching").Each("events", "data.used"), "4 4")
}

func TestARefusalExplainsItselfAndConsumesNothing(t *testing.T) {
	s := newPoliced(t)
	key := s.acme()
	id := s.Policy("acme", "agent:*", `"denied_action_kinds": ["code.exec"], `+emailQuota(1, "per_run")+
		`, "risk_class_quotas": [{"risk_class": "external_side_effect", "max_calls": 2, "window": "per_hour_tumbling"}]`)
	attempt{noRun: true}.reserve(key).WantError(400, cycles.InvalidRequest, "run_id")
	attempt{kind: "custom.acme.other"}.reserve(key).WantError(400, cycles.InvalidRequest, "not registered")
	attempt{cents: 1}.reserve(key).WantError(400, cycles.UnitMismatch, "")
	attempt{}.reserve(key, `"dry_run": true`).Want(200, `{"decision": "ALLOW"}`)
	s.counters("include_zero=true").Want(200, `{"counters": []}`)

	attempt{}.reserve(key).Want(200)
	detail := fmt.Sprintf(`{"reason_code": "ACTION_QUOTA_EXCEEDED", "blocked_by_policy": %[1]q, "blocked_by_scope": "tenant:acme/agent:bot",
		"quota_violation": {"action_kind": %[2]q, "window": "per_run", "window_key": %[3]q, "used": 1, "limit": 1, "policy_id": %[1]q}}`, id, email, runID)
	attempt{}.reserve(key).Want(409, `{"error": "ACTION_QUOTA_EXCEEDED", "details": {"deny_detail": `+detail+`}}`)
	key.Post("/v1/decide", attempt{}.body("estimate")).Want(200, `{"decision": "DENY", "reason_code": "ACTION_QUOTA_EXCEEDED", "deny_detail": `+detail+`}`)
	s.Events("event_type=reservation.denied").Want(200, `{"events": [{"data": {"deny_detail": `+detail+`}}]}`)

	attempt{kind: "http.post"}.reserve(key).Want(200)
	key.Post("/v1/decide", attempt{kind: "http.post"}.body("estimate")).Want(200,
		`{"retry_after_ms": 3600000, "deny_detail": {"quota_violation": {"action_kind": "http.post", "risk_class": "external_side_effect"}}}`)
	attempt{kind: "code.exec"}.reserve(key).WantError(409, cycles.ActionKindDenied, id)
	s.wantReserved(2)
}

func TestWhatAReleaseAndAnExpiryGiveBack(t *testing.T) {
	s := newPoliced(t)
	node := s.Another()
	key := s.acme().At(node.URL)
	s.Policy("acme", "tenant:acme", `"action_quotas": [{"action_kind": "message.email.send", "max_calls": 1, "window": "per_run"},
		{"action_kind": "message.email.send", "max_calls": 99, "window": "per_day_tumbling"}],
		"risk_class_quotas": [{"risk_class": "external_side_effect", "max_calls": 1, "window": "per_run"}]`)
	for _, mode := range faults.Modes {
		node.Faults.FailNext(t, mode)
		held := attempt{}.reserve(key)
		node.Faults.FailNext(t, mode)
		settle(key, held, "release").Want(200)
	}
	attempt{}.reserve(key, `"ttl_ms": 1000, "grace_period_ms": 0`).Want(200)
	attempt{}.reserve(key).Want(409)
	s.Clock.Advance(2 * time.Second) // and no sweep runs
	settle(key, attempt{}.reserve(key), "commit", actualTokens(1)).Want(200)
	attempt{}.reserve(key).Want(409)
	stacktest.WantList(t, "the run's counts", s.counters("window=per_run").Each("counters", "used"), "1 1")
	stacktest.WantList(t, "the day's count", s.counters("window=per_day_tumbling").Each("counters", "used"), fmt.Sprint(len(faults.Modes)+2))
}

func TestCapsOverridesAndRateLimits(t *testing.T) {
	s := newPoliced(t)
	key := s.acme()
	s.Policy("acme", "agent:*", `"caps": {"max_tokens": 64}, "commit_overage_policy": "REJECT",
		"reservation_ttl_override": {"default_ttl_ms": 120000, "max_ttl_ms": 180000, "max_extensions": 0},
		"rate_limits": {"max_reservations_per_minute": 2, "max_commits_per_minute": 1}`)
	endsIn := func(ms int64) string { return fmt.Sprintf(`{"expires_at_ms": %d}`, s.Clock.Now().UnixMilli()+ms) }
	key.Post("/v1/decide", attempt{}.body("estimate")).Want(200, `{"decision": "ALLOW_WITH_CAPS", "caps": {"max_tokens": 64}}`)
	first := attempt{}.reserve(key).Want(200, `{"decision": "ALLOW_WITH_CAPS", "caps": {"max_tokens": 64}}`, endsIn(120_000))
	second := attempt{}.reserve(key, `"ttl_ms": 999000, "overage_policy": "ALLOW_IF_AVAILABLE"`).Want(200, endsIn(180_000))
	settle(key, first, "extend", `"extend_by_ms": 1000`).WantError(409, cycles.MaxExtensionsExceeded, "")
	settle(key, first, "commit", actualTokens(2)).WantError(409, cycles.BudgetExceeded, "REJECT")
	settle(key, first, "commit", actualTokens(1)).Want(200)

	s.Clock.Advance(40 * time.Second)
	for _, limited := range []stacktest.Reply{attempt{}.reserve(key), settle(key, second, "commit", actualTokens(2))} {
		if wait := limited.WantError(429, cycles.LimitExceeded, "a minute").Header.Get("Retry-After"); wait != "20" {
			t.Errorf("Retry-After is %q", wait)
		}
	}
	s.counters("").Want(200, `{"counters": []}`)
	s.Clock.Advance(20 * time.Second)
	settle(key, second, "commit", actualTokens(2)).Want(200)
	attempt{}.reserve(key).Want(200)
}

func TestObserving(t *testing.T) {
	s := newPoliced(t)
	key := s.acme()
	s.Policy("acme", "agent:*", emailQuota(1, "per_run"))
	const observe, unreserved = `"observe_mode": "OBSERVE"`, `{"reservation_id": null, "expires_at_ms": null, "cycles_evidence": null,
		"affected_scopes": ["tenant:acme", "tenant:acme/agent:bot"]}`
	once := attempt{}.body("estimate", observe)
	for range 2 {
		key.Post("/v1/reservations", once).Want(200, `{"decision": "ALLOW"}`, unreserved)
	}
	s.Patch("/v1/admin/tenants/acme", "{"+observe+"}").Want(200)
	s.Get("/v1/admin/tenants?observe_mode=OBSERVE").Want(200, `{"tenants": [{"tenant_id": "acme"}]}`)
	attempt{}.reserve(key).Want(200, `{"decision": "ALLOW"}`, unreserved)
	s.counters("include_zero=true").Want(200, `{"counters": []}`)
	s.wantReserved(0)
	s.Events("event_type=reservation.observed_allowed").Want(200, `{"events": [{}, {}]}`)

	attempt{}.reserve(key, `"observe_mode": "ENFORCE"`).Want(200, `{"reserved": {"amount": 1}}`)
	attempt{}.reserve(key).Want(200, `{"decision": "DENY", "deny_detail": {"quota_violation": {"used": 1}}}`, unreserved)
	attempt{}.reserve(key, `"dry_run": true`).Want(200, `{"decision": "DENY"}`)
	attempt{}.reserve(key, `"dry_run": true, "observe_mode": "ENFORCE"`).Want(200, `{"decision": "DENY"}`)
	attempt{}.reserve(key, `"observe_mode": "DISABLED"`).Want(409)
	denied := s.Events("event_type=reservation.denied").Want(200, `{"events": [{}]}`).Text("events.0.correlation_id")
	stacktest.WantList(t, "observed refusals", s.Events("event_type=reservation.observed_denied").
		Each("events", "correlation_id"), denied+" "+denied)
	s.wantReserved(1)
}

func TestAnOwnersKeyMeetsTheSameRules(t *testing.T) {
	s := newPoliced(t)
	o := s.app("alice")
	key := o.APIKey()
	o.put("cap", `{"dailySpendCapCents": 100}`).Want(200)
	spend := func(cents int64) attempt { return attempt{tenant: o.TenantID, cents: cents} }
	wantSpent := func(cents int) {
		t.Helper()
		o.Send("budgetCharge", `"cents": 0`).Want(200, fmt.Sprintf(`{"result": {"spentCents": %d}}`, cents))
	}
	because := func(reason cycles.Code) string {
		return fmt.Sprintf(`{"details": {"deny_detail": {"reason_code": %q}}}`, reason)
	}

	held := spend(80).reserve(key)
	spend(21).reserve(key).Want(409, because(cycles.SpendCapExceeded))
	o.meter(email, `"cents": 21`).Want(429)
	settle(key, held, "commit", `"actual": `+money(30)).Want(200)
	settle(key, spend(70).reserve(key), "release").Want(200)
	spend(70).reserve(key, `"ttl_ms": 1000, "grace_period_ms": 0`).Want(200)
	s.Clock.Advance(2 * time.Second)
	wantSpent(30)
	attempt{tenant: o.TenantID, kind: "code.exec"}.reserve(key).Want(409, because(cycles.ToolNotAllowed))

	o.meter("postbox.send", `"units": 2`).Want(200)
	attempt{tenant: o.TenantID, kind: "postbox.send"}.reserve(key, `"observe_mode": "OBSERVE"`).Want(200,
		`{"decision": "DENY", "reason_code": "PLAN_QUOTA_EXCEEDED", "reservation_id": null}`)
	key.Post("/v1/events", spend(90).body("actual")).Want(201)
	wantSpent(120)
}

func TestLeavingOutTheAgentIsNoWayRoundAPolicy(t *testing.T) {
	s := newPoliced(t)
	o := s.app("alice")
	key := o.APIKey()
	s.Policy(o.TenantID, "agent:*", emailQuota(1, "per_day_tumbling"))
	for i, subject := range []string{`{"workspace": "a"}`, `{"toolset": "b"}`} {
		key.Post("/v1/reservations", fmt.Sprintf(`{"idempotency_key": "%d", "subject": %s, "action": {"kind": %q, "name": "x"}, "estimate": %s}`,
			i, subject, email, money(1))).Want([]int{200, 409}[i])
	}
}

func TestListingAndResettingCounters(t *testing.T) {
	s := newPoliced(t)
	key := s.acme()
	id := s.Policy("acme", "agent:*", emailQuota(3, "per_run")+`, "risk_class_quotas": [
		{"risk_class": "external_side_effect", "max_calls": 2, "window": "per_hour_tumbling"}]`)
	attempt{}.reserve(key, `"ttl_ms": 3600000`).Want(200)
	attempt{}.reserve(key, `"ttl_ms": 3600000`).Want(200)
	s.Patch(policies+"/"+id, "{"+emailQuota(4, "per_run")+"}").Want(200)
	s.counters("run_id="+url.QueryEscape(runID)).Want(200, `{"counters": [{"used": 2, "limit": 4, "remaining": 2, "policy_id": "`+id+`"}]}`)
	s.counters("action_kind=__risk__&scope=tenant:acme/agent").Want(200,
		`{"counters": [{"risk_class": "external_side_effect", "window_key": "2030-01-30T12", "expires_at": "2030-01-30T13:00:00Z"}]}`)
	s.counters("scope=tenant:acme/app").Want(200, `{"counters": []}`)
	s.counters("limit=1&cursor="+s.counters("limit=1").Text("next_cursor")).Want(200, `{"counters": [{}], "has_more": false}`)

	const path = "/v1/admin/action-quota-counters"
	for permission, warning := range map[string]string{"action_quotas:read": "", "balances:read": "balances:read"} {
		reply := s.Key("acme", `"permissions": ["`+permission+`"]`).Get(path).Want(200, `{"counters": [{}, {}]}`)
		if got := reply.Header.Get("X-Cycles-Permission-Deprecated"); got != warning {
			t.Errorf("%s: got %q, want %q", permission, got, warning)
		}
	}
	s.Key("acme", `"permissions": ["policies:read"]`).Get(path).Want(403)
	s.Key("acme", `"scope_filter": ["agent:other"]`).Get(path).Want(200, `{"counters": []}`)
	s.Tenant("other").Get(path+"?tenant_id=acme").Want(200, `{"counters": []}`)
	s.Get(path).WantError(400, cycles.InvalidRequest, "tenant_id")

	const reset = `{"tenant_id": "acme", "scope": "tenant:acme/agent:bot", "action_kind": "__risk__", "risk_class": "external_side_effect",
		"window": "per_hour_tumbling", "window_key": "2030-01-30T12", "reason": "stuck"}`
	key.Post(path+"/reset", reset).Want(401)
	s.Post(path+"/reset", strings.Replace(reset, "T12", "T11", 1)).Want(404)
	s.Post(path+"/reset", strings.Replace(reset, `"tenant_id": "acme",`, "", 1)).WantError(400, cycles.InvalidRequest, "missing_required_field: tenant_id")
	s.Post(path+"/reset", strings.Replace(reset, `"risk_class": "external_side_effect",`, "", 1)).WantError(400, cycles.InvalidRequest, "risk_class")
	attempt{}.reserve(key).Want(409)
	node := s.Another()
	node.Faults.FailNext(t, faults.Lost, faults.Landed)
	s.At(node.URL).Post(path+"/reset", reset).Want(200, `{"previous_used": 2, "counter": {"used": 0, "remaining": 2, "expires_at": "2030-01-30T13:00:00Z"}}`)
	s.counters("").Want(200, `{"counters": [{"window": "per_run", "used": 2}]}`)
	s.counters("include_zero=true").Want(200, `{"counters": [{}, {}]}`)
	s.Events("event_type=quota.counter_reset").Want(200, `{"events": [{"data": {"previous_used": 2, "reason": "stuck"}}]}`)
	attempt{}.reserve(key).Want(200)
	s.Clock.Advance(25 * time.Hour)
	s.counters("include_zero=true").Want(200, `{"counters": []}`)
}

func TestAWarmDecisionIsAtMostOneReadAndOneCommit(t *testing.T) {
	s := newPoliced(t)
	node := s.Another()
	key, o := s.acme().At(node.URL), s.app("alice")
	ownerKey := o.APIKey().At(node.URL)
	o.URL = node.URL
	s.Policy("acme", "agent:*", emailQuota(99, "per_run")+`, "rate_limits": {"max_reservations_per_minute": 99}`)
	s.Policy(o.TenantID, "agent:*", emailQuota(99, "per_minute_tumbling"))
	o.put("mine", `{"dailySpendCapCents": 99, "riskClassQuotas": [{"riskClass": "external_side_effect", "maxCalls": 99, "window": "per_hour_tumbling"}]}`).Want(200)
	for name, call := range map[string]func() stacktest.Reply{
		"meter":         func() stacktest.Reply { return o.meter(email, `"cents": 1`) },
		"a reservation": func() stacktest.Reply { return attempt{}.reserve(key, `"ttl_ms": 3600000`) },
		"an owner's reservation": func() stacktest.Reply {
			return attempt{tenant: o.TenantID, cents: 1}.reserve(ownerKey, `"ttl_ms": 3600000`)
		},
	} {
		call().Want(200)
		s.Clock.Advance(time.Minute) // a new window must not cost a second read
		reads, commits := node.Faults.Reads.Load(), node.Faults.Commits.Load()
		call().Want(200)
		if reads, commits = node.Faults.Reads.Load()-reads, node.Faults.Commits.Load()-commits; reads > 1 || commits != 1 {
			t.Errorf("%s took %d reads and %d commits", name, reads, commits)
		}
	}
}
