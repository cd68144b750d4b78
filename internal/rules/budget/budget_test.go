package budget_test

import (
	"cmp"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"sigs.k8s.io/yaml"

	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/cycles"
)

type testCase struct {
	Name, Op                     string
	Amount, Held, Spent, Charged int64
	Policy                       cycles.OveragePolicy
	Now                          time.Time
	Before, After                budget.Chain
	Refusal                      cycles.Code
	BlockedBy                    int
}

func tokens(n int64) cycles.Amount { return cycles.Amount{Unit: cycles.Tokens, Amount: n} }

func withDefaults(chain budget.Chain) budget.Chain {
	chain = slices.Clone(chain)
	for i := range chain {
		b := &chain[i]
		b.Scope, b.Unit, b.Status = strconv.Itoa(i), cmp.Or(b.Unit, cycles.Tokens), cmp.Or(b.Status, budget.Active)
	}
	return chain
}

func (c testCase) apply(chain budget.Chain) (budget.Settlement, *cycles.Error) {
	one := func(b budget.Budget, err *cycles.Error) (budget.Settlement, *cycles.Error) {
		return budget.Settlement{Chain: budget.Chain{b}}, err
	}
	switch c.Op {
	case "hold":
		return budget.Settlement{Chain: chain.Hold(c.Amount)}, chain.Admit(c.Amount, c.Now)
	case "release":
		return budget.Settlement{Chain: chain.Release(c.Held)}, nil
	case "commit":
		return chain.Commit(cycles.Amount{Unit: cycles.Tokens, Amount: c.Held}, c.Amount, budget.Overage{Policy: c.Policy})
	case "charge":
		return chain.Charge(c.Amount, budget.Overage{Policy: c.Policy})
	case "confined": // a charge by a caller who owns all but the widest scope
		return chain.Charge(c.Amount, budget.Overage{Policy: c.Policy, IsOwn: func(scope string) bool { return scope != "0" }})
	case "freeze":
		return one(chain[0].Freeze())
	case "unfreeze":
		return one(chain[0].Unfreeze())
	case "close":
		return one(chain[0].Close(), nil)
	case "limit":
		return one(chain[0].WithOverdraftLimit(c.Amount))
	case "renew":
		return one(chain[0].At(c.Now), nil)
	}
	return one(chain[0].Fund(budget.Funding{Operation: budget.Operation(c.Op), Amount: tokens(c.Amount), Spent: new(tokens(c.Spent))}, c.Now))
}

func TestCases(t *testing.T) {
	text, err := os.ReadFile("testdata/cases.yaml")
	if err != nil {
		t.Fatal(err)
	}
	var cases []testCase
	if err := yaml.UnmarshalStrict(text, &cases); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			before := withDefaults(c.Before)
			got, refusal := c.apply(before)
			if !slices.Equal(before, withDefaults(c.Before)) {
				t.Error("the input was changed")
			}
			switch {
			case refusal == nil && c.Refusal == "":
				if !slices.Equal(got.Chain, withDefaults(c.After)) || got.Charged != c.Charged {
					t.Errorf("got %+v", got)
				}
			case refusal == nil || refusal.Code != c.Refusal:
				t.Errorf("refusal = %v, want %q", refusal, c.Refusal)
			case refusal.Details != nil && refusal.Details.DenyDetail.BlockedByScope != strconv.Itoa(c.BlockedBy):
				t.Errorf("blocked by %s", refusal.Details.DenyDetail.BlockedByScope)
			}
		})
	}
}

func TestSelect(t *testing.T) {
	budgets := []budget.Budget{{Scope: "a", Unit: cycles.Tokens}, {Scope: "a", Unit: cycles.Credits}, {Scope: "a/b", Unit: cycles.Tokens}}
	if chain, err := budget.Select(budgets, cycles.Tokens, "a/b"); err != nil || len(chain) != 2 {
		t.Errorf("tokens: %v, %v", chain, err)
	}
	_, err := budget.Select(budgets, cycles.RiskPoints, "a/b")
	if err == nil || err.Code != cycles.UnitMismatch || !slices.Equal(err.Details.ExpectedUnits, []cycles.Unit{cycles.Tokens, cycles.Credits}) {
		t.Errorf("risk points: %v", err)
	}
	if _, err := budget.Select(nil, cycles.Tokens, "a/b"); err == nil || err.Code != cycles.BudgetNotFound {
		t.Errorf("no budgets: %v", err)
	}
}

func TestSchedules(t *testing.T) {
	april := func(day int) time.Time { return time.Date(2026, 4, day, 0, 0, 0, 0, time.UTC) }
	now := april(15).Add(time.Hour) // a Wednesday
	for _, c := range []struct {
		schedule budget.Schedule
		want     string
	}{
		{budget.Schedule{Renewal: budget.Daily}, "DAILY 04-15 04-16"},
		{budget.Schedule{Renewal: budget.Weekly}, "WEEKLY 04-13 04-20"},
		{budget.Schedule{Renewal: budget.Monthly}, "MONTHLY 04-01 05-01"},
		{budget.Schedule{Rollover: budget.CarryForward, Start: april(1), End: april(31).Add(-time.Second)}, "MONTHLY 04-01 05-01"},
		{budget.Schedule{Rollover: budget.CarryForward, Start: april(1), End: april(2)}, "DAILY 04-15 04-16"},
		{budget.Schedule{Renewal: budget.Daily, Start: april(20), End: april(21)}, "DAILY 04-20 04-21"},
		{budget.Schedule{Start: april(1), End: april(31)}, " 04-01 05-01"},
		{budget.Schedule{Rollover: budget.NoRollover, Start: april(1), End: april(31)}, " 04-01 05-01"},
		{budget.Schedule{Renewal: "HOURLY"}, "renewal: must be one of"},
		{budget.Schedule{Rollover: budget.CarryForward}, "rollover_policy: needs a renewal"},
		{budget.Schedule{Start: april(2), End: april(2)}, "period_end: must be after"},
		{budget.Schedule{Renewal: budget.Monthly, Start: april(15), End: april(45)}, "period_start: with a renewal"},
	} {
		b, err := budget.New("id", "tenant:a", tokens(1), now).WithSchedule(c.schedule, now)
		got := string(b.Renewal) + b.PeriodStart.Format(" 01-02") + b.PeriodEnd.Format(" 01-02")
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%+v: got %q, want %q", c.schedule, got, c.want)
		}
	}
}

func TestLeaseEdges(t *testing.T) {
	start := time.UnixMilli(1_000_000)
	terms := budget.Terms{DefaultTTLMs: 2000, MaxTTLMs: 3000, MaxExtensions: 1}
	if got := terms.Grant(new(int64(9000)), nil, start); got.DeadlineMs() != 1_003_000+cycles.DefaultGraceMs {
		t.Errorf("a long TTL with the default grace: %+v", got)
	}
	lease := terms.Grant(nil, new(int64(500)), start)
	extended, _ := lease.Extend(9000, start)
	if extended.ExpiresAtMs != 1_005_000 {
		t.Errorf("a long extension: %+v", extended)
	}
	committed := lease
	committed.Status = cycles.Committed
	for _, c := range []struct {
		lease          budget.Lease
		afterMs        int64
		settle, extend cycles.Code
	}{
		{lease, 2000, "", ""},
		{lease, 2001, "", cycles.ReservationExpired},
		{lease, 2500, "", cycles.ReservationExpired},
		{lease, 2501, cycles.ReservationExpired, cycles.ReservationExpired},
		{extended, 2501, "", cycles.MaxExtensionsExceeded},
		{committed, 2501, cycles.ReservationFinalized, cycles.ReservationFinalized},
	} {
		now := time.UnixMilli(start.UnixMilli() + c.afterMs)
		_, extendErr := c.lease.Extend(1, now)
		settle, extend := cmp.Or(c.lease.CheckOpen(now), &cycles.Error{}), cmp.Or(extendErr, &cycles.Error{})
		if settle.Code != c.settle || extend.Code != c.extend {
			t.Errorf("%+v: settle %v, extend %v", c, settle, extend)
		}
	}
}
