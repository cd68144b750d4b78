// Package budget holds the rules of a budget as pure functions: holds, settlement, debt, funding and renewal.
// Every function returns changed copies, and leaves allocated = remaining + reserved + spent + debt.
package budget

import (
	"math"
	"strings"
	"time"

	"github.com/governor/governor/internal/wire/cycles"
)

// Status says what a budget accepts.
type Status string

// A frozen budget takes no new hold and no funding. A closed one never changes again.
const (
	Active Status = "ACTIVE"
	Frozen Status = "FROZEN"
	Closed Status = "CLOSED"
)

// Budget is the ledger of one scope in one unit. No amount is negative, and Spent + Reserved + Debt fits an int64.
type Budget struct {
	ID     string      `firestore:"id"`
	Scope  string      `firestore:"scope"` // the whole path
	Unit   cycles.Unit `firestore:"unit"`
	Status Status      `firestore:"status"`

	Allocated int64 `firestore:"allocated"`
	Reserved  int64 `firestore:"reserved"`
	Spent     int64 `firestore:"spent"`
	Debt      int64 `firestore:"debt"`

	OverdraftLimit int64 `firestore:"overdraftLimit"`
	// OverLimit blocks new holds until an operator reconciles the budget, or it renews.
	OverLimit     bool                 `firestore:"overLimit"`
	OveragePolicy cycles.OveragePolicy `firestore:"overagePolicy,omitempty"`

	// Allowance is what each new period is allocated, before rollover.
	Allowance   int64     `firestore:"allowance"`
	Renewal     Renewal   `firestore:"renewal,omitempty"`
	Rollover    Rollover  `firestore:"rollover,omitempty"`
	PeriodStart time.Time `firestore:"periodStart,omitempty"`
	PeriodEnd   time.Time `firestore:"periodEnd,omitempty"` // exclusive

	// Removed hides the budget from all but the holds that it has open. It is kept so that making it again resets nothing.
	Removed bool `firestore:"removed,omitempty"`
	// AddedBy is the key with a scope filter that made the budget, until a caller without one changes it.
	AddedBy string `firestore:"addedBy,omitempty"`

	Metadata  cycles.Object `firestore:"metadata,omitempty"`
	CreatedAt time.Time     `firestore:"createdAt"`
	UpdatedAt time.Time     `firestore:"updatedAt"`
}

// New returns an active budget with nothing spent.
func New(id, scope string, allocated cycles.Amount, now time.Time) Budget {
	return Budget{
		ID: id, Scope: scope, Unit: allocated.Unit, Status: Active, Rollover: NoRollover,
		Allocated: allocated.Amount, Allowance: allocated.Amount, CreatedAt: now, UpdatedAt: now,
	}
}

// Remaining is what new holds may take. It is negative in overdraft.
func (b Budget) Remaining() int64 { return b.Allocated - (b.Spent + b.Reserved + b.Debt) }

// Utilization is the share of the allocation that is spent or held. It is for reports, never for a verdict.
func (b Budget) Utilization() float64 {
	if b.Allocated == 0 {
		return 0
	}
	return float64(b.Spent+b.Reserved) / float64(b.Allocated)
}

// Amount returns n in the budget's unit.
func (b Budget) Amount(n int64) cycles.Amount { return cycles.Amount{Unit: b.Unit, Amount: n} }

// Balance returns the budget as the runtime routes show it.
func (b Budget) Balance() cycles.Balance {
	return cycles.Balance{
		Scope: b.Scope[strings.LastIndex(b.Scope, "/")+1:], ScopePath: b.Scope,
		Remaining: b.Amount(b.Remaining()), Reserved: b.Amount(b.Reserved), Spent: b.Amount(b.Spent), Debt: b.Amount(b.Debt),
		Allocated: b.Amount(b.Allocated), OverdraftLimit: b.Amount(b.OverdraftLimit), IsOverLimit: b.OverLimit,
	}
}

// Freeze stops new holds and funding.
func (b Budget) Freeze() (Budget, *cycles.Error) {
	if err := b.checkActive(); err != nil {
		return b, err
	}
	b.Status = Frozen
	return b, nil
}

// Unfreeze undoes Freeze. Its refusal of a budget that is already active goes out as a 409, whatever the code.
func (b Budget) Unfreeze() (Budget, *cycles.Error) {
	switch b.Status {
	case Active:
		return b, cycles.Errorf(cycles.InvalidRequest, "The budget of %s is already active", b.Scope)
	case Frozen:
		b.Status = Active
		return b, nil
	}
	return b, b.checkActive()
}

// Close ends the budget for good and drops its holds.
func (b Budget) Close() Budget {
	b.Status, b.Reserved = Closed, 0
	return b
}

// WithOverdraftLimit changes the limit on debt, and with it whether the budget is over its limit.
func (b Budget) WithOverdraftLimit(limit int64) (Budget, *cycles.Error) {
	if err := b.checkNotClosed(); err != nil {
		return b, err
	}
	b.OverdraftLimit, b.OverLimit = limit, b.Debt > limit
	return b, nil
}

func (b Budget) checkNotClosed() *cycles.Error {
	if b.Status == Frozen {
		return nil
	}
	return b.checkActive()
}

func (b Budget) checkActive() *cycles.Error {
	switch b.Status {
	case Active:
		return nil
	case Frozen:
		return b.refuse(cycles.BudgetFrozen, "The budget of "+b.Scope+" is frozen", "Unfreeze the budget")
	}
	return b.refuse(cycles.BudgetClosed, "The budget of "+b.Scope+" is closed", "")
}

// refuse names the scope in the message and not in the fix, whose length the protocol limits.
func (b Budget) refuse(code cycles.Code, message, fix string) *cycles.Error {
	detail := &cycles.DenyDetail{ReasonCode: code, BlockedByScope: b.Scope, SuggestedFix: fix}
	if remaining := b.Remaining(); code == cycles.BudgetExceeded && max(remaining, -remaining) <= cycles.MaxExactInteger {
		detail.BudgetRemaining = &remaining
	}
	return &cycles.Error{Code: code, Message: message, Details: &cycles.ErrorDetails{DenyDetail: detail}}
}

// fits reports whether amounts, none of them negative, add up within an int64.
func fits(amounts ...int64) bool {
	room := int64(math.MaxInt64)
	for _, amount := range amounts {
		if room -= amount; room < 0 {
			return false
		}
	}
	return true
}

func (b Budget) overflow() *cycles.Error {
	return cycles.Errorf(cycles.InvalidRequest, "amount: the budget of %s would pass the limit of %s", b.Scope, b.quantity(math.MaxInt64))
}

func (b Budget) quantity(amount int64) string { return cycles.Quantity(amount, b.Unit) }
