package limits

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/spectest"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/httpcall"
)

const (
	dollar       = 100_000_000
	acmeDollars  = "?tenant_id=acme&scope=tenant:acme&unit=USD_MICROCENTS"
	acmeBudget   = "/v1/admin/budgets/lookup" + acmeDollars
	acmeWebhooks = "/v1/admin/webhooks?tenant_id=acme"
)

// deployment is a stack, and the command's client of it. Its answers are checked against the specs.
type deployment struct {
	*stacktest.Stack
	t       *testing.T
	api     httpcall.Client
	checked http.RoundTripper
	// beforeWrite sees each request but the reads and checks, and can fail it.
	beforeWrite func(*http.Request) error
}

func newDeployment(t *testing.T) *deployment {
	d := &deployment{Stack: stacktest.New(t, stacktest.NoReceipts), t: t}
	d.checked = spectest.Client(t).Transport
	d.api = httpcall.V1(d.Stack.Stack.URL, d, time.Minute).With("X-Admin-API-Key", d.AdminKey)
	return d
}

func (d *deployment) RoundTrip(r *http.Request) (*http.Response, error) {
	if d.beforeWrite != nil && r.Method != http.MethodGet && !strings.HasSuffix(r.URL.Path, "/check") {
		if err := d.beforeWrite(r); err != nil {
			return nil, err
		}
	}
	return d.checked.RoundTrip(r)
}

func (d *deployment) compare(text string, prune bool) (*Plan, error) {
	d.t.Helper()
	file, err := load(d.t, text)
	d.Check(err)
	return Compare(d.t.Context(), d.api, file, prune)
}

// apply also checks that a repeat finds nothing to do. It returns what the command prints, as text and as JSON.
func (d *deployment) apply(text string, prune bool, wantPrinted ...string) string {
	d.t.Helper()
	plan, err := d.compare(text, prune)
	d.Check(err)
	d.Check(plan.Apply(d.t.Context(), d.api))
	var printed strings.Builder
	plan.WriteText(&printed, false)
	plan.WriteWarnings(&printed)
	d.Check(json.MarshalWrite(&printed, plan))
	for _, want := range wantPrinted {
		if !strings.Contains(printed.String(), want) {
			d.t.Errorf("the output lacks %q:\n%s", want, &printed)
		}
	}
	if again, err := d.compare(text, prune); err != nil || len(again.Changes)+len(again.steps) > 0 {
		d.t.Fatalf("a repeat would do more: %s, %v", stacktest.Must(json.Marshal(again)), err)
	}
	return printed.String()
}

func (d *deployment) audited() int {
	return len(d.Walk("/v1/admin/audit/logs?limit=100", "logs", "log_id"))
}

func reserve(key stacktest.Client, agent, kind string, amount int64) stacktest.Reply {
	return key.Post("/v1/reservations", fmt.Sprintf(`{"idempotency_key": %q, "subject": {"tenant": "acme", "agent": %q},
		"action": {"kind": %q, "name": "x"}, "estimate": {"unit": "USD_MICROCENTS", "amount": %d}}`, names.Random(), agent, kind, amount))
}

func spend(key stacktest.Client, amount int64) {
	key.Post("/v1/events", fmt.Sprintf(`{"idempotency_key": %q, "subject": {"tenant": "acme"},
		"action": {"kind": "llm.completion", "name": "x"}, "actual": {"unit": "USD_MICROCENTS", "amount": %d}}`, names.Random(), amount)).Want(201)
}

func (d *deployment) wantBudget(allocated, spent int64, more ...string) {
	d.t.Helper()
	d.Get(acmeBudget).Want(200, append(more, fmt.Sprintf(`{"allocated": {"amount": %d}, "spent": {"amount": %d}}`, allocated*dollar, spent*dollar))...)
}

var everything = acme(
	"name: Acme", "metadata: {b: x, a: y}", "max_reservation_extensions: 0",
	"budgets:",
	"  - {scope: 'tenant:acme', allocated: $100, renewal: MONTHLY, rollover_policy: CARRY_FORWARD, overdraft_limit: $5, metadata: {z: [1.0], a: null}}",
	"  - {scope: 'tenant:acme/agent:Bot', allocated: 7, unit: TOKENS, status: FROZEN, period_end: '2031-01-01T01:00:00.1234567+01:00'}",
	"policies:",
	"  - {name: deny, scope_pattern: 'tenant:acme', denied_action_kinds: [Payment.Refund], effective_until: 2031-01-01 01:00:00+01:00}",
	"  - {name: rate, scope_pattern: 'agent:bot', priority: 9, rate_limits: {max_reservations_per_minute: 1}}",
	"webhooks:",
	`  - {url: "http://127.0.0.1:9/${SECRET}", event_types: [budget.exhausted], signing_secret: "${SECRET}", headers: {Authorization: "Bearer ${SECRET}"}, status: PAUSED}`,
) + "  - {tenant_id: acme-eu, parent_tenant_id: acme, status: SUSPENDED, budgets: [{scope: 'tenant:acme-eu', allocated: $1}]}\n"

func TestAFileIsEnforcedAndARepeatWritesNothing(t *testing.T) {
	d := newDeployment(t)
	if _, err := d.compare(everything, true); err != nil || d.audited() != 0 {
		t.Fatalf("comparing wrote %d records: %v", d.audited(), err)
	}
	if printed := d.apply(everything, false, "Made 9 changes.", "allocated: $100.00", "${SECRET}"); strings.Contains(printed, hookSecret) {
		t.Errorf("a secret was printed:\n%s", printed)
	}
	d.Get("/v1/admin/tenants/acme").Want(200, `{"name": "Acme", "max_reservation_extensions": 0, "metadata": {"a": "y"}}`)
	d.Get("/v1/admin/tenants/acme-eu").Want(200, `{"name": "acme-eu", "status": "SUSPENDED", "parent_tenant_id": "acme"}`)
	d.Get("/v1/x-governor/budgets?tenant_id=acme").Want(200, `{"budgets": [{"renewal": "MONTHLY", "overdraft_limit": {"amount": 500000000}}, {"status": "FROZEN", "allowance": 7}]}`)
	d.Get(acmeWebhooks).Want(200, `{"subscriptions": [{"status": "PAUSED", "url": "http://127.0.0.1:9/`+hookSecret+`"}]}`)
	key := d.Key("acme")
	reserve(key, "bot", "payment.refund", 1).WantError(409, "ACTION_KIND_DENIED", "") // the rate limit's higher priority hides nothing
	reserve(key, "bot", "web.search", 1).Want(200)
	reserve(key, "bot", "web.search", 1).Want(429)

	before := d.audited()
	d.Clock.Advance(40 * 24 * time.Hour)
	if d.apply(everything, true, "No changes"); d.audited() != before {
		t.Errorf("a repeat left %d audit records", d.audited()-before)
	}
}

func TestSpendTopUpsAndRolloverStay(t *testing.T) {
	d := newDeployment(t)
	monthly := func(amount string) string {
		return oneBudget("renewal: MONTHLY, rollover_policy: CARRY_FORWARD, allocated: " + amount)
	}
	d.apply(monthly("$100"), false)
	key := d.Key("acme")
	spend(key, 30*dollar)
	d.Post("/v1/admin/budgets/fund"+acmeDollars, `{"operation": "CREDIT", "amount": {"unit": "USD_MICROCENTS", "amount": 5000000000}}`).Want(200)
	d.apply(monthly("$100"), false, "No changes")
	d.apply(monthly("$120"), false, "$100.00 -> $120.00", "it now has $170.00. $30.00 is spent or held, which leaves $140.00.")
	d.wantBudget(170, 30)

	d.Clock.Advance(5 * 24 * time.Hour)
	d.apply(monthly("$120"), false, "No changes")
	d.wantBudget(260, 0)
	spend(key, 10*dollar)
	d.apply(oneBudget("renewal: DAILY, allocated: $20"), false, "MONTHLY -> DAILY", "rollover_policy: CARRY_FORWARD -> (none)")
	d.wantBudget(160, 10, `{"period_end": "2030-02-05T00:00:00Z"}`)
	d.apply(oneBudget("allocated: $0"), false, "leaves $0.00")
	d.wantBudget(0, 10, `{"period_end": null}`)
}

func TestOnlyARaiseReopensABudgetThatIsOverItsLimit(t *testing.T) {
	d := newDeployment(t)
	d.apply(oneBudget("allocated: $10"), false)
	spend(d.Key("acme"), 11*dollar)
	d.apply(oneBudget("allocated: $9, metadata: {a: b}"), false)
	d.wantBudget(9, 10, `{"is_over_limit": true}`)
	d.apply(oneBudget("allocated: $20"), false)
	d.wantBudget(20, 10, `{"is_over_limit": false}`)
}

func TestWhatWasStoppedByHandStaysStopped(t *testing.T) {
	d := newDeployment(t)
	file := func(fields string) string {
		return acme("budgets: [{scope: 'tenant:acme', allocated: $20"+fields+"}, {scope: 'tenant:acme', allocated: 1, unit: TOKENS}]",
			"webhooks: [{url: 'http://127.0.0.1:9', event_types: [budget.exhausted]"+fields+"}]", strings.TrimPrefix(fields, ", "))
	}
	d.Tenant("acme", `"metadata": {"crm": "7"}`, `"observe_mode": "OBSERVE"`)
	d.Budget("tenant:acme", cycles.USDMicrocents, dollar, `"overdraft_limit": {"unit": "USD_MICROCENTS", "amount": 1}`)
	hook := d.Post(acmeWebhooks, `{"url": "http://127.0.0.1:9", "event_types": ["budget.exhausted"], "name": "old", "headers": {"A": "b"},
		"thresholds": {"budget_utilization": [0.5]}, "retry_policy": {"max_retries": 1}}`).Want(201).Text("subscription.subscription_id")
	d.Patch("/v1/admin/webhooks/"+hook, `{"status": "PAUSED"}`).Want(200)
	d.Post("/v1/admin/budgets/freeze"+acmeDollars, nil).Want(200)
	d.Patch("/v1/admin/tenants/acme", `{"status": "SUSPENDED"}`).Want(200)

	d.apply(file(""), true, "is suspended, and stays so", "is frozen, and stays so", "is paused, and stays so",
		"observe_mode: OBSERVE -> ENFORCE", "overdraft_limit: $0.00000001 -> (none)", "name: old -> (none)")
	d.Get("/v1/admin/tenants/acme").Want(200, `{"status": "SUSPENDED", "metadata": {"crm": "7"}, "observe_mode": "ENFORCE"}`)
	d.wantBudget(20, 0, `{"status": "FROZEN", "overdraft_limit": {"amount": 0}}`)
	d.Get(acmeWebhooks).Want(200, `{"subscriptions": [{"status": "PAUSED", "headers": {"A": "********"}, "thresholds": null, "retry_policy": {"max_retries": 5}}]}`)

	d.apply(file(", status: ACTIVE"), false, "SUSPENDED -> ACTIVE", "FROZEN -> ACTIVE", "PAUSED -> ACTIVE")
	reserve(d.Key("acme"), "bot", "web.search", 20*dollar).Want(200)
}

func TestOnlyPruneRemovesAndOnlyInListedTenants(t *testing.T) {
	d := newDeployment(t)
	for _, tenant := range []string{"acme", "other"} {
		d.Tenant(tenant)
		d.Budget("tenant:"+tenant, cycles.USDMicrocents, 10*dollar)
		d.Policy(tenant, "*")
		d.Post("/v1/admin/webhooks?tenant_id="+tenant, `{"url": "http://127.0.0.1:9/private", "event_types": ["budget.exhausted"]}`).Want(201)
	}
	d.Post("/v1/admin/webhooks", `{"url": "http://127.0.0.1:9/operator", "event_types": ["budget.exhausted"]}`).Want(201)
	key := d.Key("acme")
	spend(key, dollar)
	if printed := d.apply(acme(), false, "No changes", "--prune would remove it"); strings.Contains(printed, "private") {
		t.Errorf("the path of a URL that is not in the file was printed:\n%s", printed)
	}
	d.apply(acme(), true, "- remove the budget tenant:acme", "- remove the policy", "- remove the webhook", "Made 3 changes.")
	d.apply(acme(), true, "No changes")
	reserve(key, "bot", "web.search", 1).Want(404)
	d.Get("/v1/x-governor/budgets?tenant_id=acme").Want(200, `{"budgets": []}`)
	d.apply(oneBudget("allocated: $20"), false, "create the budget", "removed. $1.00 is spent or held, which leaves $19.00.")
	d.wantBudget(20, 1, `{"status": "ACTIVE"}`)
	d.Get("/v1/admin/policies?tenant_id=acme").Want(200, `{"policies": []}`)
	d.Get("/v1/admin/policies?tenant_id=other").Want(200, `{"policies": [{}]}`)
	d.Get("/v1/admin/budgets?tenant_id=other").Want(200, `{"ledgers": [{"status": "ACTIVE"}]}`)
	stacktest.WantList(t, "webhooks", d.Get("/v1/admin/webhooks?sort_by=tenant_id&sort_dir=asc").Each("subscriptions", "tenant_id"), "__system__ other")
}

func TestWhatOnlyTheServerKnowsIsFoundBeforeAnyWrite(t *testing.T) {
	d := newDeployment(t)
	d.Tenant("gone")
	d.Patch("/v1/admin/tenants/gone", `{"status": "CLOSED"}`).Want(200)
	d.Tenant("old")
	d.Do(http.MethodPut, "/v1/admin/config/webhook-security", `{"allow_http": false}`).Want(200)
	_, err := d.compare(oneBudget("allocated: $1")+`  - {tenant_id: gone}
  - {tenant_id: old, parent_tenant_id: acme, reservation_expiry_policy: GRACE_ONLY}
  - {tenant_id: orphan, parent_tenant_id: nobody}
  - {tenant_id: hooked, webhooks: [{url: "http://127.0.0.1:9", event_types: [budget.exhausted]}]}
  - {tenant_id: custom, policies: [{name: a, scope_pattern: "*", denied_action_kinds: [a.b, custom.acme.undeclared]}]}`, false)
	wantError(t, err, "has 6 errors", "line 5: tenants.1.tenant_id: this tenant is closed", "line 6: tenants.2.parent_tenant_id: cannot change",
		"line 6: tenants.2.reservation_expiry_policy: cannot change", "line 7: tenants.3.parent_tenant_id: no tenant has this id",
		"line 8: tenants.4.webhooks.0.url: must use https", "line 9: tenants.5.policies.0.denied_action_kinds.1: ")
	d.Get("/v1/admin/tenants/acme").Want(404)
}

func TestWarningsHaveTheirLinesAndStopNothing(t *testing.T) {
	d := newDeployment(t)
	d.Tenant("acme")
	d.Post("/v1/admin/policies", `{"tenant_id": "acme", "name": "by hand", "scope_pattern": "*", "denied_action_kinds": ["shel"]}`).Want(201)
	d.apply(acme("policies:",
		"  - {name: shared, key: '', priority: 9, scope_pattern: 'agent:bot', denied_action_kinds: [code.exec]}",
		"  - {name: empty, scope_pattern: '*', allowed_action_kinds: []}"), false, "Made 2 changes.",
		`line 4: tenants.0.policies.0.key: "shared" hides "by hand"`, `    denied_action_kinds: ["code.exec", "code.exec.shell"]`,
		`Warning: in acme: "by hand" names shel`, "line 5: tenants.0.policies.1.allowed_action_kinds: An empty list allows every kind")
}

func TestAPolicyFromTheAPIIsToldOfItsNewKey(t *testing.T) {
	d := newDeployment(t)
	d.Tenant("acme")
	d.Post("/v1/admin/policies", `{"tenant_id": "acme", "name": "p", "scope_pattern": "*"}`).Want(201)
	d.apply(acme("policies: [{name: p, scope_pattern: '*', key: ''}]"), false, "No changes")
	d.apply(acme("policies: [{name: p, scope_pattern: '*'}]"), false, `To keep the key that it has, write key: "".`)
}

func TestABacktestFollowsEveryPageAndSumsTheTenants(t *testing.T) {
	d := newDeployment(t)
	file := func(denied string) (text string) {
		for _, id := range []string{"acme", "beta"} {
			text += fmt.Sprintf("\n  - {tenant_id: %s, budgets: [{scope: 'tenant:%[1]s', allocated: $1}], policies: [{name: p, scope_pattern: '*', denied_action_kinds: [%s]}]}", id, denied)
		}
		return "tenants:" + text
	}
	d.apply(file("db.write"), false)
	for _, id := range []string{"acme", "beta"} {
		key := d.Key(id)
		for _, kind := range []string{"db.write", "web.search", "web.search", "file.read"} {
			key.Post("/v1/reservations", fmt.Sprintf(`{"idempotency_key": %q, "subject": {"tenant": %q, "agent": "bot"},
				"action": {"kind": %q, "name": "x"}, "estimate": {"unit": "USD_MICROCENTS", "amount": 1}}`, names.Random(), id, kind))
		}
	}
	d.beforeWrite = func(r *http.Request) error { // pages of 3
		body := `{"limit": 3, ` + string(stacktest.Must(io.ReadAll(r.Body))[1:])
		r.Body, r.GetBody, r.ContentLength = io.NopCloser(strings.NewReader(body)), nil, int64(len(body))
		return nil
	}
	plan := stacktest.Must(d.compare(file("web.search")+"\n  - {tenant_id: new}", false))
	var pages []string
	d.Check(plan.Replay(t.Context(), d.api, "7d", func(id string, done, total int64, finished bool) {
		pages = append(pages, fmt.Sprintf("%s:%d/%d:%t", id, done, total, finished))
	}))
	stacktest.WantList(t, "progress", pages, "acme:3/4:false acme:4/4:true beta:3/4:false beta:4/4:true")
	if got := plan.Backtest; got.NewlyRefused != 4 || got.NewlyAllowed != 2 || got.Unchanged != 2 || len(got.Changes) != 4 || got.Changes[1].TenantID != "beta" {
		t.Errorf("got %+v", got)
	}
}

func TestWebhookSecrets(t *testing.T) {
	d := newDeployment(t)
	file := func(fields string) string {
		return acme("webhooks: [{url: 'http://127.0.0.1:9', event_types: [budget.exhausted]" + fields + "}]")
	}
	d.apply(file(""), false, "It is not shown again.\n  whsec_", `"signing_secret":"whsec_`)
	printed := d.apply(file(""), false, "No changes") +
		d.apply(file(`, signing_secret: "${SECRET}"`), false, "signing_secret: (a new value, not shown)") +
		d.apply(file(`, headers: {A: "${SECRET}"}`), false, "headers: (a new value, not shown)") +
		d.apply(file(`, signing_secret: "${SECRET}", headers: {A: "${SECRET}"}`), false, "No changes") +
		d.apply(file(`, headers: {A: "2${SECRET}"}`), false, "Made 1 change.")
	if strings.Contains(printed, "whsec_") || strings.Contains(printed, hookSecret) {
		t.Errorf("a secret was printed:\n%s", printed)
	}
}

func TestLongListsAndAFullSetOfWebhooks(t *testing.T) {
	d := newDeployment(t)
	file := func(firstHook int) string {
		lines := []string{"policies:"}
		for i := range 101 {
			lines = append(lines, fmt.Sprintf("  - {name: p%d, scope_pattern: 'agent:a%[1]d'}", i))
		}
		lines = append(lines, "webhooks:")
		for i := range 20 {
			lines = append(lines, fmt.Sprintf("  - {url: 'http://127.0.0.1:9/%d', event_types: [budget.exhausted]}", firstHook+i))
		}
		return acme(lines...)
	}
	d.apply(file(0), false)
	_, err := d.compare(file(1), false)
	wantError(t, err, "the tenant would have over 20")
	d.apply(file(1), true, "Made 2 changes.")
	d.apply(acme(), true, "Made 121 changes.")
}

// The old limits refuse the probes through a policy and a budget, and the new ones through a budget and a policy.
func TestAFailureAtAnyWriteAllowsNothingNewAndARepeatFinishes(t *testing.T) {
	d := newDeployment(t)
	files := []string{
		acme("budgets: [{scope: 'tenant:acme', allocated: $100}, {scope: 'tenant:acme/agent:b', allocated: $1}]",
			"policies: [{name: p, scope_pattern: 'agent:a', denied_action_kinds: [web.search]}]"),
		acme("budgets: [{scope: 'tenant:acme', allocated: $100}, {scope: 'tenant:acme/agent:b', allocated: $50}, {scope: 'tenant:acme/agent:a', allocated: $1}]",
			"policies: [{name: p, scope_pattern: 'agent:b', denied_action_kinds: [web.search]}]"),
	}
	d.apply(files[0], false)
	key := d.Key("acme")
	for done := range 3 {
		plan := stacktest.Must(d.compare(files[1], false))
		writes := 0
		d.beforeWrite = func(*http.Request) error {
			if writes++; writes > 1 {
				return errors.New("the network is down")
			}
			return nil
		}
		err := plan.Apply(t.Context(), d.api)
		var printed strings.Builder
		if plan.WriteText(&printed, false); strings.Count(printed.String(), "(not done)") != 2-done {
			t.Errorf("after %d writes:\n%s", done+1, &printed)
		}
		if done < 2 {
			wantError(t, err, "the network is down", "may have taken effect", fmt.Sprintf("Made 1 of %d changes. It is safe", 3-done))
		}
		for _, agent := range []string{"a", "b"} {
			if reply := reserve(key, agent, "web.search", 2*dollar); reply.Status == http.StatusOK {
				t.Errorf("after %d writes, %s was let through", done+1, agent)
			}
		}
	}
	d.apply(files[1], false, "No changes")
}

func TestEachWriteHappensOnceUnderFaults(t *testing.T) {
	for _, mode := range faults.Modes {
		t.Run(string(mode), func(t *testing.T) {
			d := newDeployment(t)
			d.beforeWrite = func(*http.Request) error {
				d.Faults.FailNext(t, mode)
				return nil
			}
			d.apply(oneBudget("allocated: $10, status: FROZEN"), false)
			d.apply(oneBudget("allocated: $25, status: ACTIVE"), false)
			d.wantBudget(25, 0)
			stacktest.WantList(t, "events", d.Events("").Each("events", "event_type"), "tenant.created budget.created budget.frozen budget.updated budget.unfrozen")
			stacktest.WantList(t, "audit", d.Audit("").Each("logs", "operation"), "createTenant putBudget putBudget putBudget putBudget")
		})
	}
}

func TestTheRoutesTakeOnlyTheAdminKey(t *testing.T) {
	d := newDeployment(t)
	const put = `{"tenant_id": "acme", "scope": "tenant:acme", "unit": "TOKENS", "allocated": {"unit": "TOKENS", "amount": 1}}`
	d.Do(http.MethodPut, "/v1/x-governor/budgets", put).WantError(400, cycles.TenantNotFound, "tenant_id")
	key := d.Tenant("acme")
	key.Do(http.MethodPut, "/v1/x-governor/budgets", put).Want(401)
	key.Get("/v1/x-governor/budgets?tenant_id=acme").Want(401)
	key.Post("/v1/x-governor/webhooks/check", `{}`).Want(401)
	d.Get("/v1/x-governor/budgets").WantError(400, cycles.InvalidRequest, "tenant_id")

	d.Do(http.MethodPut, "/v1/x-governor/budgets", put).Want(200)
	before := d.audited()
	if d.Do(http.MethodPut, "/v1/x-governor/budgets", put).Want(200, `{"allowance": 1}`); d.audited() != before {
		t.Error("a repeat left an audit record")
	}
	d.Patch("/v1/admin/tenants/acme", `{"status": "CLOSED"}`).Want(200)
	d.Do(http.MethodPut, "/v1/x-governor/budgets", put).WantError(409, cycles.TenantClosed, "")
}
