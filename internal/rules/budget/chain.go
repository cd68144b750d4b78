package budget

import (
	"fmt"
	"slices"
	"time"

	"github.com/governor/governor/internal/wire/cycles"
)

// Chain is the budgets that one action counts against: one unit, from the widest scope to the narrowest.
// It changes as a whole or not at all.
type Chain []Budget

// Select picks the chain in a unit from the budgets of a subject's scopes, which come widest first.
// If it is empty, the error says whether the unit is wrong or there is no budget at all.
func Select(budgets []Budget, unit cycles.Unit, scopePath string) (Chain, *cycles.Error) {
	if len(budgets) == 0 {
		return nil, &cycles.Error{
			Code: cycles.BudgetNotFound, Message: "Budget not found for provided scope: " + scopePath,
			Details: &cycles.ErrorDetails{DenyDetail: &cycles.DenyDetail{
				ReasonCode: cycles.BudgetNotFound, BlockedByScope: scopePath,
				SuggestedFix: "Name the tenant in the subject, and create a budget on this scope or one above it",
			}},
		}
	}
	var chain Chain
	details := &cycles.ErrorDetails{Scope: budgets[0].Scope, RequestedUnit: unit}
	for _, b := range budgets {
		if b.Unit == unit {
			chain = append(chain, b)
		} else if b.Scope == details.Scope {
			details.ExpectedUnits = append(details.ExpectedUnits, b.Unit)
		}
	}
	if len(chain) == 0 {
		message := fmt.Sprintf("The budget of %s is in %v, not in %s", details.Scope, details.ExpectedUnits, unit)
		return nil, &cycles.Error{Code: cycles.UnitMismatch, Message: message, Details: details}
	}
	return chain, nil
}

// Admit says why the chain cannot take a new hold, or returns nil.
// The gravest cause on any scope wins, and among equals the narrowest scope.
func (c Chain) Admit(amount int64, now time.Time) *cycles.Error {
	return c.first(
		Budget.checkActive,
		func(b Budget) *cycles.Error { return b.checkPeriod(now) },
		Budget.checkOverLimit,
		func(b Budget) *cycles.Error { return b.checkDebt(amount) },
		func(b Budget) *cycles.Error { return b.checkRemaining(amount) },
	)
}

func (c Chain) first(checks ...func(Budget) *cycles.Error) *cycles.Error {
	for _, check := range checks {
		for _, b := range slices.Backward(c) {
			if err := check(b); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b Budget) checkOverLimit() *cycles.Error {
	if !b.OverLimit {
		return nil
	}
	return b.refuse(cycles.OverdraftLimitExceeded, "The budget of "+b.Scope+" is over its limit",
		"Fund the budget, repay its debt or raise its overdraft limit")
}

// checkDebt lets a budget that permits overdraft go on once funding covers both its debt and the amount.
func (b Budget) checkDebt(amount int64) *cycles.Error {
	if b.Debt == 0 || b.OverdraftLimit > 0 && amount <= b.Remaining() {
		return nil
	}
	return b.refuse(cycles.DebtOutstanding, "The budget of "+b.Scope+" has outstanding debt",
		"Repay the debt of "+b.quantity(b.Debt))
}

// checkRemaining refuses even an amount of 0 when nothing is allocated: a limit of 0 blocks.
func (b Budget) checkRemaining(amount int64) *cycles.Error {
	remaining := b.Remaining()
	if amount <= remaining && b.Allocated > 0 {
		return nil
	}
	shortfall := max(1, uint64(amount)-uint64(remaining)) // exact even past int64
	return b.refuse(cycles.BudgetExceeded,
		fmt.Sprintf("Insufficient remaining budget for scope %s: %s requested, %s remaining", b.Scope, b.quantity(amount), b.quantity(remaining)),
		"Fund the budget by at least "+cycles.Quantity(shortfall, b.Unit))
}

func (c Chain) each(change func(*Budget)) Chain {
	c = slices.Clone(c)
	for i := range c {
		change(&c[i])
	}
	return c
}

// Hold reserves an amount that Admit has passed.
func (c Chain) Hold(amount int64) Chain { return c.each(func(b *Budget) { b.Reserved += amount }) }

// Spend debits an amount that Admit has passed.
func (c Chain) Spend(amount int64) Chain { return c.each(func(b *Budget) { b.Spent += amount }) }

// Release gives a hold back. A closed budget has dropped its holds already.
func (c Chain) Release(held int64) Chain {
	return c.each(func(b *Budget) {
		if b.Status != Closed {
			b.Reserved -= held
		}
	})
}

// OveragePolicy returns the policy of the narrowest budget that has one.
func (c Chain) OveragePolicy() cycles.OveragePolicy {
	for _, b := range slices.Backward(c) {
		if b.OveragePolicy != "" {
			return b.OveragePolicy
		}
	}
	return ""
}

// Balances returns the chain as the runtime routes show it.
func (c Chain) Balances() []cycles.Balance {
	var balances []cycles.Balance
	for _, b := range c {
		balances = append(balances, b.Balance())
	}
	return balances
}
