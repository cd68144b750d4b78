package report_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

func draftRoute(tenantID, verb string) string {
	return "/v1/x-governor/tenants/" + tenantID + "/policies/" + verb
}

// replayed runs a backtest to its end in small pages, so that all that it keeps passes through the cursor.
func replayed(s *stacktest.Stack, tenantID, last, policies string) (result backtest.Result) {
	s.T.Helper()
	for {
		request := fmt.Sprintf(`{"last": %q, "limit": 25, "cursor": %q, "policies": [%s]}`, last, result.NextCursor, policies)
		result = backtest.Result{}
		if s.Post(draftRoute(tenantID, "backtest"), request).Want(200).Decode(&result); result.NextCursor == "" {
			return result
		}
	}
}

// fleet is a tenant with money enough for all its calls.
type fleet struct {
	stacktest.Client
	id    string
	calls int
}

func newFleet(s *stacktest.Stack, id, policies string) *fleet {
	f := &fleet{Client: s.Tenant(id), id: id}
	s.Budget("tenant:"+id, cycles.Tokens, 1_000_000)
	s.Post(draftRoute(id, "apply"), `{"policies": [`+policies+`]}`).Want(200)
	return f
}

func (f *fleet) send(path, members string) stacktest.Reply {
	f.calls++
	return f.Post(path, fmt.Sprintf(`{"idempotency_key": "call-%d"%s}`, f.calls, members))
}

func (f *fleet) ask(path, agent, kind, run, host string) stacktest.Reply {
	return f.send(path, fmt.Sprintf(`, "estimate": {"unit": "TOKENS", "amount": 1}, "action": {"kind": %q, "name": "n", "policy_keys": {"host": %q}},
		"subject": {"tenant": %q, "agent": %q, "dimensions": {"run_id": %q}}`, kind, host, f.id, agent, run))
}

var settlements = map[string]string{"commit": `, "actual": {"unit": "TOKENS", "amount": 1}`, "release": "", "extend": `, "extend_by_ms": 60000`}

func (f *fleet) settle(id, how string) stacktest.Reply {
	return f.send("/v1/reservations/"+id+"/"+how, settlements[how])
}

type dice struct{ *rand.Rand }

func (d dice) pick(choices ...string) string { return choices[d.IntN(len(choices))] }

// policies always has the same names, so that one draft takes the place of another.
func (d dice) policies(limitsCommits bool) string {
	quota := func() string {
		return fmt.Sprintf(`"max_calls": %d, "window": %q`, 1+d.IntN(4), d.pick("per_run", "per_run", "per_minute_tumbling", "per_hour_tumbling", "per_tenant_per_day"))
	}
	var all []string
	for i, rule := range []string{
		d.pick(`"denied_action_kinds": ["file.read"]`, `"allowed_action_kinds": ["http.get", "web.search"]`, `"denied_action_kinds": []`),
		`"action_quotas": [{"action_kind": "web.search", ` + quota() + `}]`,
		`"action_quotas": [{"action_kind": "http.get", "host_allowlist": ["a.example"], ` + quota() + `}]`,
		`"risk_class_quotas": [{"risk_class": "side_effect", ` + quota() + `}]`,
		`"rate_limits": {"max_reservations_per_minute": 4` + map[bool]string{true: `, "max_commits_per_minute": 1`}[limitsCommits] + `}`,
	} {
		all = append(all, fmt.Sprintf(`{"name": "p%d", "key": %q, "priority": %d, "scope_pattern": %q, %s}`,
			i, d.pick("", "a", "b", "c", "d"), d.IntN(2), d.pick("*", "agent:*", "agent:*", "agent:Ann"), rule))
	}
	return strings.Join(all, ",")
}

// Two tenants get the same calls, one under today's policies and one under the draft. So the second shows what a backtest must find.
func TestABacktestAgreesWithWhatReallyHappens(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	var changes backtest.Totals
	for seed := range uint64(4) {
		d := dice{rand.New(rand.NewPCG(seed, 17))}
		todays, drafted := d.policies(true), d.policies(false)
		today, draft := newFleet(s, fmt.Sprint("today-", seed), todays), newFleet(s, fmt.Sprint("draft-", seed), drafted)
		want := sameTraffic(s, d, today, draft)

		if same := replayed(s, today.id, "7d", todays); len(same.Changes) > 0 || same.Unchanged == 0 || same.Replayed != int64(today.calls) {
			t.Errorf("seed %d: the unchanged policies gave %+v for %d calls", seed, same, today.calls)
		}
		got := replayed(s, today.id, "7d", drafted)
		if want.Unchanged = got.Unchanged; got.Totals != want {
			t.Errorf("seed %d: got %+v, want %+v", seed, got, want)
		}
		changes.NewlyAllowed, changes.NewlyRefused = changes.NewlyAllowed+want.NewlyAllowed, changes.NewlyRefused+want.NewlyRefused
	}
	if changes.NewlyAllowed < 10 || changes.NewlyRefused < 10 {
		t.Errorf("the drafts changed too little to show anything: %+v", changes)
	}
}

// sameTraffic sends both tenants random calls, and counts the verdicts that differ.
func sameTraffic(s *stacktest.Stack, d dice, today, draft *fleet) (differ backtest.Totals) {
	isAllowed := func(r stacktest.Reply) bool { return r.Status == 200 && r.Text("decision") != "DENY" }
	compare := func(recorded, drafted stacktest.Reply) {
		if isAllowed(recorded) && !isAllowed(drafted) {
			differ.NewlyRefused++
		} else if !isAllowed(recorded) && isAllowed(drafted) {
			differ.NewlyAllowed++
		}
	}
	var open [][2]string // each reservation's id in both tenants
	for range 90 {
		s.Clock.Advance([]time.Duration{0, 0, time.Second, 5 * time.Second, 35 * time.Second}[d.IntN(5)])
		if d.IntN(40) == 0 {
			s.Clock.Advance(9 * time.Hour)
		}
		if len(open) > 0 && d.IntN(3) == 0 {
			ids, how := &open[max(0, len(open)-1-d.IntN(3))], d.pick("commit", "commit", "release", "extend")
			if recorded := today.settle(ids[0], how); ids[1] != "" {
				compare(recorded, draft.settle(ids[1], how))
				if recorded.Status == 429 {
					ids[1] = "" // it is committed under the draft
				}
			}
			continue
		}
		path, agent := d.pick("/v1/reservations", "/v1/reservations", "/v1/reservations", "/v1/decide"), d.pick("ann", "ANN", "bob")
		kind, run, host := d.pick("web.search", "web.search", "http.get", "file.read", "robot.arm"), d.pick("r1", "r2"), d.pick("a.example", "b.example")
		recorded, drafted := today.ask(path, agent, kind, run, host), draft.ask(path, agent, kind, run, host)
		compare(recorded, drafted)
		if ids := [2]string{recorded.Text("reservation_id"), drafted.Text("reservation_id")}; ids[0] != "" {
			open = append(open, ids)
		} else if ids[1] != "" {
			draft.settle(ids[1], "commit").Want(200) // as a backtest assumes of a newly allowed call
		}
	}
	return differ
}

func TestABacktestCoversItsSpanAndWritesNothing(t *testing.T) {
	s := stacktest.StartAt(t, time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC), stacktest.NoReceipts)
	f := newFleet(s, "acme", "")
	for _, wait := range []time.Duration{time.Minute, 24 * time.Hour, 3 * time.Hour, time.Minute, time.Minute} {
		f.ask("/v1/reservations", "bot", "web.search", "r", "a.example").Want(200)
		s.Clock.Advance(wait)
	}
	head := s.FirestoreClient().Doc("tenants/acme")
	written := stacktest.Must(head.Get(t.Context())).UpdateTime

	const twiceADay = `"policies": [{"name": "Searches", "scope_pattern": "*", "action_quotas": [{"action_kind": "web.search", "max_calls": 2, "window": "per_day_tumbling"}]}]`
	route := draftRoute("acme", "backtest")
	s.Post(route, `{"last": "1h", `+twiceADay+`}`).Want(200, `{"replayed": 3, "total": 3, "unchanged": 1, "newly_refused": 1, "next_cursor": null,
		"changes": [{"change": "newly_refused", "agent": "bot", "action": "web.search", "rule": "action_quotas", "policy": "Searches", "count": 1}]}`)
	s.Post(draftRoute("unborn", "backtest"), `{"last": "1h"}`).Want(200, `{"total": 0, "changes": []}`)
	cursor := s.Post(route, `{"last": "7d", "limit": 2, `+twiceADay+`}`).Want(200, `{"replayed": 2, "total": 5}`).Text("next_cursor")
	if now := stacktest.Must(head.Get(t.Context())).UpdateTime; !now.Equal(written) {
		t.Error("a backtest wrote to the tenant")
	}

	s.Post(route, `{"last": "7d", "cursor": "`+cursor+`"}`).WantError(409, cycles.InvalidRequest, "start it again")
	s.Post(route, `{"last": "7d", "cursor": "`+cursor[:40]+`"}`).WantError(400, cycles.InvalidRequest, "cursor")
	s.Post(route, `{"last": "a week"}`).WantError(400, cycles.InvalidRequest, "last")
	f.Post(route, `{"last": "7d"}`).Want(401)
}

func TestABacktestOfAnOwnerKeepsTheRuleSetsAndTheToolGate(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	o := s.SignIn("ada").WithAgent("bot")
	o.Send("policyPut", `"key": "tools", "rules": {"allowedTools": ["code.deploy"], "allowedDomains": ["a.example"]}`).Want(200)
	const rule = `{"name": "Deny", "scope_pattern": "*", "denied_action_kinds": [%s]}`
	todays := fmt.Sprintf(rule, `"code.exec", "code.deploy"`)
	s.Post(draftRoute(o.TenantID, "apply"), `{"policies": [`+todays+`]}`).Want(200)
	for _, call := range []string{`"code.exec"`, `"code.deploy"`, `"http.get", "url": "https://a.example"`, `"http.get", "url": "https://b.example"`} {
		o.Send("meter", `"action": `+call)
	}
	if same := replayed(s, o.TenantID, "1h", todays); same.Totals != (backtest.Totals{Unchanged: 4}) {
		t.Errorf("the unchanged policies gave %+v", same)
	}
	got := replayed(s, o.TenantID, "1h", fmt.Sprintf(rule, `"http.get"`))
	if got.Totals != (backtest.Totals{Unchanged: 2, NewlyAllowed: 1, NewlyRefused: 1}) || got.Changes[0].Action != "code.deploy" {
		t.Errorf("got %+v", got)
	}
}
