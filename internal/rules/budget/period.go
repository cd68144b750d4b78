package budget

import (
	"cmp"
	"math"
	"time"

	"github.com/governor/governor/internal/wire/cycles"
)

// Renewal is how often a budget starts a new period by itself. Periods follow UTC, and weeks start on Monday.
type Renewal string

// The renewals.
const (
	Never   Renewal = ""
	Daily   Renewal = "DAILY"
	Weekly  Renewal = "WEEKLY"
	Monthly Renewal = "MONTHLY"
)

// Rollover says how much of a period's unspent allocation the next period gets.
type Rollover string

// The rollover policies: nothing, everything, or at most one allowance.
const (
	NoRollover     Rollover = "NONE"
	CarryForward   Rollover = "CARRY_FORWARD"
	CapAtAllocated Rollover = "CAP_AT_ALLOCATED"
)

// Schedule is what a request says about a budget's periods. Each field is optional.
type Schedule struct {
	Renewal    Renewal
	Rollover   Rollover
	Start, End time.Time
}

// WithSchedule sets the budget's periods, or names the request's field that is at fault.
// Without a renewal, Start and End bound the one period in which the budget takes new holds.
// Rolling over exactly one calendar period implies that renewal, so the protocol's own fields can ask for it.
// NONE implies nothing: it is the protocol's default, which clients send unasked.
func (b Budget) WithSchedule(s Schedule, now time.Time) (Budget, error) {
	if err := cmp.Or(
		cycles.OneOf("renewal", cmp.Or(s.Renewal, Daily), Daily, Weekly, Monthly),
		cycles.OneOf("rollover_policy", cmp.Or(s.Rollover, NoRollover), NoRollover, CarryForward, CapAtAllocated),
	); err != nil {
		return b, err
	}
	if !s.End.IsZero() && !s.End.After(s.Start) {
		return b, cycles.Invalid("period_end", "must be after period_start")
	}
	if s.Rollover = cmp.Or(s.Rollover, NoRollover); s.Renewal == Never && s.Rollover != NoRollover {
		s.Renewal = s.impliedRenewal()
	}
	b.Renewal, b.Rollover, b.PeriodStart, b.PeriodEnd = s.Renewal, s.Rollover, s.Start.UTC(), s.End.UTC()
	if b.Renewal == Never {
		if b.Rollover != NoRollover {
			return b, cycles.Invalid("rollover_policy", "needs a renewal, or a period_start and period_end that span one UTC day, week or month")
		}
		return b, nil
	}
	if hasPeriod := !s.Start.IsZero() || !s.End.IsZero(); hasPeriod && s.impliedRenewal() != b.Renewal {
		return b, cycles.Invalid("period_start", "with a renewal, leave out period_start and period_end, or make them span one such UTC period")
	}
	// A period that is already over earns no rollover: the budget did not exist then.
	if s.Start.After(now) {
		now = s.Start
	}
	b.PeriodStart, b.PeriodEnd = b.Renewal.period(now)
	return b, nil
}

// impliedRenewal also takes an end written as the period's last second, such as 23:59:59.
func (s Schedule) impliedRenewal() Renewal {
	for _, renewal := range []Renewal{Daily, Weekly, Monthly} {
		start, end := renewal.period(s.Start)
		if early := end.Sub(s.End); start.Equal(s.Start) && early >= 0 && early <= time.Second {
			return renewal
		}
	}
	return Never
}

func (r Renewal) period(at time.Time) (start, end time.Time) {
	year, month, day := at.UTC().Date()
	start = time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	switch r {
	case Weekly:
		start = start.AddDate(0, 0, -(int(start.Weekday())+6)%7)
		return start, start.AddDate(0, 0, 7)
	case Monthly:
		start = start.AddDate(0, 0, 1-day)
		return start, start.AddDate(0, 1, 0)
	}
	return start, start.AddDate(0, 0, 1)
}

// At returns the budget as it stands at a time, renewed once for each boundary that has passed.
// Whoever loads a budget calls it, so renewal needs no job.
func (b Budget) At(now time.Time) Budget {
	for b.Renewal != Never && b.Status != Closed && b.periodEnded(now) {
		b = b.renew()
	}
	return b
}

// renew keeps the holds, which are charged to the period in which they commit. What they hold therefore
// counts as unspent and rolls over with them. Debt is paid first: from what the ending period did not spend,
// since the debt kept that from use, and then from what the holds leave of the new allocation.
func (b Budget) renew() Budget {
	unspent := max(0, b.Allocated-b.Spent)
	covered := min(b.Debt, unspent)
	b.Debt, unspent = b.Debt-covered, unspent-covered

	var carried int64
	switch {
	case b.Removed: // it counts no calls, so what it has left was not saved
	case b.Rollover == CarryForward:
		carried = unspent
	case b.Rollover == CapAtAllocated:
		carried = min(unspent, b.Allowance)
	}
	b.Allocated = b.Allowance + min(carried, math.MaxInt64-b.Allowance)
	b.Spent = min(b.Debt, max(0, b.Allocated-b.Reserved))
	b.Debt -= b.Spent
	b.OverLimit = b.Debt > b.OverdraftLimit
	b.PeriodStart, b.PeriodEnd = b.Renewal.period(b.PeriodEnd)
	return b
}

func (b Budget) periodEnded(now time.Time) bool {
	return !b.PeriodEnd.IsZero() && !now.Before(b.PeriodEnd)
}

// checkPeriod counts a period as begun once any instance has written the budget within it, as clocks differ a little.
func (b Budget) checkPeriod(now time.Time) *cycles.Error {
	switch {
	case b.periodEnded(now):
		return b.refuse(cycles.BudgetClosed, "The period of the budget of "+b.Scope+" has ended", "Start a new period with RESET_SPENT")
	case now.Before(b.PeriodStart) && b.UpdatedAt.Before(b.PeriodStart):
		return b.refuse(cycles.BudgetClosed, "The period of the budget of "+b.Scope+" has not begun", "Wait until "+b.PeriodStart.Format(time.RFC3339))
	}
	return nil
}
