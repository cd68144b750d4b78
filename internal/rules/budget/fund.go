package budget

import (
	"fmt"
	"math"
	"time"

	"github.com/governor/governor/internal/wire/cycles"
)

// Operation is a way to fund a budget.
type Operation string

// The funding operations. Credit and Debit change only the current period; both resets change the allowance too.
const (
	Credit     Operation = "CREDIT"
	Debit      Operation = "DEBIT"
	Reset      Operation = "RESET"
	ResetSpent Operation = "RESET_SPENT"
	RepayDebt  Operation = "REPAY_DEBT"
)

// Validate checks the operation, which the request calls field.
func (o Operation) Validate(field string) error {
	return cycles.OneOf(field, o, Credit, Debit, Reset, ResetSpent, RepayDebt)
}

// Funding is one funding operation.
type Funding struct {
	Operation Operation
	Amount    cycles.Amount
	// Spent is where ResetSpent starts the new period; nil is 0. Other operations ignore it.
	Spent *cycles.Amount
}

// Fund applies a funding operation. All but a debit reconcile a budget that is over its limit, as far as its debt allows.
func (b Budget) Fund(funding Funding, now time.Time) (Budget, *cycles.Error) {
	amount, spent := funding.Amount, b.Amount(0)
	if funding.Operation == ResetSpent && funding.Spent != nil {
		spent = *funding.Spent
	}
	switch {
	case amount.Unit != b.Unit || spent.Unit != b.Unit:
		return b, cycles.Errorf(cycles.UnitMismatch, "The budget of %s is in %s", b.Scope, b.Unit)
	case amount.Amount < 0 || spent.Amount < 0:
		return b, cycles.Errorf(cycles.InvalidRequest, "amount: must not be negative")
	case b.Status != Active:
		return b, b.checkActive()
	}
	funded, err := b.fund(funding.Operation, amount.Amount, spent.Amount, now)
	if err != nil {
		return b, err
	}
	if funding.Operation != Debit {
		funded.OverLimit = funded.Debt > funded.OverdraftLimit
	}
	return funded, nil
}

func (b Budget) fund(operation Operation, amount, spent int64, now time.Time) (Budget, *cycles.Error) {
	switch operation {
	case RepayDebt:
		repaid := min(b.Debt, amount)
		b.Debt -= repaid
		return b.fund(Credit, amount-repaid, 0, now)
	case Credit:
		if !fits(b.Allocated, amount) {
			return b, b.overflow()
		}
		b.Allocated += amount
	case Debit:
		if amount > b.Remaining() {
			message := fmt.Sprintf("Cannot debit %s from %s: %s remaining", b.quantity(amount), b.Scope, b.quantity(b.Remaining()))
			return b, b.refuse(cycles.BudgetExceeded, message, "")
		}
		b.Allocated -= amount
	case Reset:
		b.Allocated, b.Allowance = amount, amount
	case ResetSpent:
		if !fits(spent, b.Reserved, b.Debt) {
			return b, b.overflow()
		}
		b.Allocated, b.Allowance, b.Spent = amount, amount, spent
		if b.Renewal == Never && b.periodEnded(now) {
			b.PeriodStart, b.PeriodEnd = now, time.Time{}
		}
	default:
		return b, cycles.Errorf(cycles.InvalidRequest, "%v", operation.Validate("operation"))
	}
	return b, nil
}

// WithAllowance changes what each period gets. The current one moves by the same difference, so its top-ups and rollover stay,
// unless the allowance becomes 0, which blocks. A raise reconciles a budget that is over its limit, as a credit does.
func (b Budget) WithAllowance(allowance int64) Budget {
	switch raise := allowance - b.Allowance; {
	case raise > 0:
		b.Allocated += min(raise, math.MaxInt64-b.Allocated)
		b.OverLimit = b.Debt > b.OverdraftLimit
	case raise < 0 && allowance == 0:
		b.Allocated = 0
	default:
		b.Allocated = max(0, b.Allocated+raise)
	}
	b.Allowance = allowance
	return b
}
