package admin

import (
	"cmp"
	"time"

	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/cycles"
)

// BudgetPut states all of a budget's terms, whether or not it exists. Allocated is each period's allowance.
// A term that is left out takes its default, but the status and the metadata stay.
type BudgetPut struct {
	BudgetCreate
	Status budget.Status `json:"status,omitzero"`
}

func (p BudgetPut) Validate() error {
	return cmp.Or(p.BudgetCreate.Validate(), p.CheckTenant(true), cycles.OneOf("status", cmp.Or(p.Status, budget.Active), budget.Active, budget.Frozen))
}

// Over returns a budget with these terms, apart from its status. What is spent, held and owed stays.
func (p BudgetPut) Over(b budget.Budget, now time.Time) (budget.Budget, error) {
	wanted, err := p.Budget(b.ID, now)
	if err != nil {
		return b, err
	}
	b = b.WithAllowance(wanted.Allowance)
	if b.OverdraftLimit != wanted.OverdraftLimit { // or a repeat would let a budget that is over its limit go on
		b.OverdraftLimit, b.OverLimit = wanted.OverdraftLimit, b.Debt > wanted.OverdraftLimit
	}
	if b.Renewal != wanted.Renewal || b.Renewal == budget.Never {
		b.PeriodStart, b.PeriodEnd = wanted.PeriodStart, wanted.PeriodEnd
	}
	b.Renewal, b.Rollover, b.OveragePolicy = wanted.Renewal, wanted.Rollover, wanted.OveragePolicy
	setMetadata(new(changes), &b.Metadata, p.Metadata)
	return b, nil
}

// Changes returns what the request does, in order. Before is nil for a budget that is new, and then gets the id.
func (p BudgetPut) Changes(before *budget.Budget, id string, now time.Time) (made []BudgetChange, after budget.Budget, err error) {
	if before == nil {
		after, err = p.Budget(id, now)
		made = append(made, BudgetChange{Event: BudgetCreated, Operation: "CREATE", After: after})
	} else if after, err = p.Over(*before, now); after != *before {
		made = append(made, BudgetChange{Event: BudgetUpdated, Operation: "UPDATE", Before: before, After: after})
	}
	if err != nil || cmp.Or(p.Status, after.Status) == after.Status {
		return made, after, err
	}
	step := Transition.Unfreeze
	if p.Status == budget.Frozen {
		step = Transition.Freeze
	}
	last, err := step(Transition{}, after, now)
	return append(made, last), last.After, err
}

// Budget undoes RecordOf.
func (r BudgetRecord) Budget() budget.Budget {
	return budget.Budget{
		ID: r.ID, Scope: r.Scope, Unit: r.Unit, Status: r.Status,
		Allocated: r.Allocated.Amount, Reserved: r.Reserved.Amount, Spent: r.Spent.Amount, Debt: r.Debt.Amount,
		OverdraftLimit: r.OverdraftLimit.Amount, OverLimit: r.IsOverLimit, OveragePolicy: r.OveragePolicy,
		Allowance: r.Allowance, Renewal: r.Renewal, Rollover: r.Rollover, PeriodStart: r.PeriodStart, PeriodEnd: r.PeriodEnd,
		Removed: r.Removed, Metadata: r.Metadata, CreatedAt: r.CreatedAt, UpdatedAt: r.UpdatedAt,
	}
}
