package backtest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/strictjson"
)

var noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

const (
	deniesSearch = `"denied_action_kinds": ["web.search"]`
	oncePerRun   = `"action_quotas": [{"action_kind": "web.search", "max_calls": 1, "window": "per_run"}]`
	oncePerDay   = `"action_quotas": [{"action_kind": "web.search", "max_calls": 1, "window": "per_day_tumbling"}]`
	nothing      = `"priority": 0`
)

func policies(t *testing.T, members string) (all []policy.Policy) {
	t.Helper()
	if err := strictjson.Unmarshal([]byte(`[{"name": "p", "status": "ACTIVE", "scope_pattern": "*", `+members+`}]`), &all); err != nil {
		t.Fatal(err)
	}
	return all
}

// search is an allowed call of run r at noon, as the edits leave it.
func search(edits ...func(*Call)) Call {
	c := Call{DecisionID: "dec_1", At: noon, Step: Acts, Subject: cycles.Subject{Tenant: "acme", Agent: "bot"}, Kind: "web.search", Facts: &Facts{Run: "r"}}
	for _, edit := range edits {
		edit(&c)
	}
	return c
}

func refused(reason cycles.Code) func(*Call) { return func(c *Call) { c.Reason = reason } }
func old(c *Call)                            { c.Facts = nil }
func earlier(c *Call)                        { c.At = noon.Add(-time.Hour) }
func ofAFile(c *Call)                        { c.Kind = "file.read" }

func TestWhatIsAndIsNotJudged(t *testing.T) {
	lapsing := func(c *Call) { c.ReservationID, c.Facts.DeadlineMs = "rsv_1", noon.UnixMilli()-1 }
	for name, c := range map[string]struct {
		today, draft string
		calls        []Call
		want         string
	}{
		"a call before the span fills its window":  {nothing, oncePerDay, []Call{search(earlier), search()}, "newly_refused action_quotas 1"},
		"asking counts against nothing":            {nothing, oncePerDay, []Call{search(func(c *Call) { c.Step = Asks }), search()}, ""},
		"nor does what a budget refused":           {nothing, oncePerDay, []Call{search(refused(cycles.BudgetExceeded)), search()}, ""},
		"a hold that ran out is given back":        {nothing, oncePerRun, []Call{search(earlier, lapsing), search()}, ""},
		"but not the gateway's":                    {nothing, oncePerRun, []Call{search(earlier, lapsing, func(c *Call) { c.ToModel = true }), search()}, "newly_refused action_quotas 1"},
		"a quota by run needs a run":               {nothing, oncePerRun, []Call{search(func(c *Call) { c.Facts.Run = "" })}, "newly_refused run_id_required 1"},
		"Governor's own callables pass no policy":  {nothing, deniesSearch, []Call{search(func(c *Call) { c.Facts.Exempt = true })}, ""},
		"no policy lifts the plan's refusal":       {nothing, nothing, []Call{search(refused(cycles.ActionKindNotAllowed), func(c *Call) { c.RefusedBy = "plan:free" })}, ""},
		"a rule that is newer than the call":       {deniesSearch, deniesSearch, []Call{search()}, "not_judged policies_differed 1"},
		"a rule that has gone since":               {nothing, nothing, []Call{search(refused(cycles.ActionKindDenied))}, "not_judged policies_differed 1"},
		"an old record serves a deny list":         {oncePerRun, deniesSearch, []Call{search(old)}, "newly_refused denied_action_kinds 1"},
		"and a quota by the day":                   {nothing, oncePerDay, []Call{search(old), search(old)}, "newly_refused action_quotas 1"},
		"but not one by run":                       {nothing, oncePerRun, []Call{search(old), search(old)}, "not_judged not_recorded 2"},
		"unless the draft drops that":              {oncePerRun, nothing, []Call{search(old, refused(cycles.ActionQuotaExceeded))}, "newly_allowed action_quotas 1"},
		"a budget might have lasted":               {nothing, deniesSearch, []Call{search(), search(ofAFile, refused(cycles.BudgetExceeded))}, "newly_refused denied_action_kinds 1, not_judged lacked_room 1"},
		"but not if it ran out before any refusal": {nothing, deniesSearch, []Call{search(ofAFile, refused(cycles.BudgetExceeded)), search()}, "newly_refused denied_action_kinds 1"},
	} {
		replay, terms := New(noon), Terms{Today: policies(t, c.today), Draft: policies(t, c.draft)}
		replay.Play(terms, c.calls)
		var got []string
		for _, g := range replay.Result(terms).Changes {
			got = append(got, fmt.Sprint(g.Change, " ", g.Rule, " ", g.Count))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAReplaySaysWhatItDidNotTry(t *testing.T) {
	const later, capped = deniesSearch + `, "effective_from": "2027-01-01T00:00:00Z"`, `"caps": {"max_tokens": 1}`
	asks := search(func(c *Call) { c.Step = Asks })
	for _, c := range []struct{ today, draft, want string }{
		{nothing, later, `"p" is in force only from 2027-01-01T00:00:00Z`},
		{later, later, ""},
		{nothing, capped, `The change to caps in "p" is not replayed.`},
		{capped, capped, ""},
		{nothing, oncePerDay, "Not counted (2)"},
		{nothing, deniesSearch, ""},
	} {
		replay, terms := New(noon), Terms{Today: policies(t, c.today), Draft: policies(t, c.draft)}
		replay.Play(terms, []Call{asks, asks})
		if got := strings.Join(replay.Result(terms).Unknown[1:], " "); !strings.HasPrefix(got, c.want) || c.want == "" && got != "" {
			t.Errorf("from %s to %s: got %q, want %q", c.today, c.draft, got, c.want)
		}
	}
}

func TestAReplayStaysBoundedAndSaysSo(t *testing.T) {
	const calls = maxEntries + 1000
	replay, terms := New(noon), Terms{Today: policies(t, oncePerRun), Draft: policies(t, deniesSearch)}
	all := make([]Call, calls)
	for i := range all {
		all[i] = search(func(c *Call) {
			name := fmt.Sprint(i)
			c.ReservationID, c.Subject.Agent, c.Facts = name, name, &Facts{Run: name, DeadlineMs: noon.UnixMilli() + 1}
		})
	}
	replay.Play(terms, all)
	result := replay.Result(terms)
	if len(replay.Today.Counters) > maxEntries || len(replay.Today.Holds) > maxEntries || len(replay.Draft.Holds) > maxEntries || len(result.Changes) > maxGroups+1 {
		t.Errorf("it keeps %d counters, %d holds and %d groups", len(replay.Today.Counters), len(replay.Today.Holds), len(result.Changes))
	}
	if rest := result.Changes[0]; result.NewlyRefused != calls || rest.Agent != others || rest.Count != calls-maxGroups || !strings.Contains(strings.Join(result.Unknown, ""), "forgotten") {
		t.Errorf("got %+v, %+v, %q", result.Totals, rest, result.Unknown)
	}
}

func TestSpans(t *testing.T) {
	for span, want := range map[Span]time.Duration{"30m": 30 * time.Minute, "7d": 168 * time.Hour, "90d": maxSpan, "91d": 0, "999999d": 0, "0d": 0, "7": 0, "-1h": 0, "": 0} {
		if got, err := span.Duration("last"); got != want || (err == nil) != (want > 0) {
			t.Errorf("%q gave %v, %v", span, got, err)
		}
	}
}
