package budget

import "github.com/governor/governor/internal/wire/cycles"

// Remove lifts the budget's limit. A frozen one is refused, or tidying up would undo someone's emergency stop.
func (b Budget) Remove() (Budget, *cycles.Error) {
	if b.Status == Frozen {
		return b, cycles.Errorf(cycles.BudgetFrozen, "The budget of %s is frozen: unfreeze it before you remove it", b.Scope)
	}
	b.Removed = true
	return b, nil
}

// Replacing returns a new budget that goes on from a removed one, as if only its terms had changed.
func (b Budget) Replacing(removed Budget) Budget {
	b.ID, b.Scope = removed.ID, removed.Scope // open holds find it by this spelling
	removed = removed.WithAllowance(b.Allowance)
	b.Allocated, b.Spent, b.Reserved, b.Debt, b.OverLimit = removed.Allocated, removed.Spent, removed.Reserved, removed.Debt, removed.OverLimit
	if b.OverdraftLimit != removed.OverdraftLimit {
		b.OverLimit = b.Debt > b.OverdraftLimit
	}
	return b
}
