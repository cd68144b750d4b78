package budget

import (
	"fmt"
	"math"
	"slices"

	"github.com/governor/governor/internal/wire/cycles"
)

// Settlement is the result of a commit or a charge.
type Settlement struct {
	Chain Chain
	// Charged is less than the actual cost when a budget without overdraft could not cover it.
	Charged int64
}

// Overage says what becomes of a cost that no hold covers.
type Overage struct {
	Policy cycles.OveragePolicy
	// IsOwn is set for a caller who is confined to some scopes, and so must not block a wider one that has money.
	// Its cost marks only the budgets that it empties, and in another's budget holds do not cut it.
	IsOwn func(scope string) bool
}

func (o Overage) mayBorrow(b Budget) bool {
	return o.Policy == cycles.AllowWithOverdraft && b.OverdraftLimit > 0
}

// room is how much of a cost a budget can take as spent.
func (o Overage) room(b Budget) int64 {
	if o.IsOwn == nil || o.IsOwn(b.Scope) || o.mayBorrow(b) {
		return b.available()
	}
	return max(0, min(b.Remaining()+b.Reserved, math.MaxInt64-(b.Spent+b.Reserved+b.Debt)))
}

// Commit ends a hold at its actual cost. The money is gone, so a frozen budget records it too.
func (c Chain) Commit(reserved cycles.Amount, actual int64, overage Overage) (Settlement, *cycles.Error) {
	held := reserved.Amount
	if err := c.first(Budget.checkNotClosed); err != nil {
		return Settlement{}, err
	}
	if actual <= held {
		return Settlement{c.Release(held).Spend(actual), actual}, nil
	}
	if overage.Policy == cycles.Reject {
		return Settlement{}, cycles.Errorf(cycles.BudgetExceeded, "The actual cost of %s is more than the %s reserved, and the overage policy is REJECT",
			cycles.Quantity(actual, reserved.Unit), cycles.Quantity(held, reserved.Unit))
	}
	settlement, err := c.Release(held).Spend(held).Charge(actual-held, overage)
	if err != nil {
		return Settlement{}, err
	}
	settlement.Charged += held
	return settlement, nil
}

// Record ends a hold at a cost that Governor itself has measured. Each open budget takes all of it,
// even past its allocation, and then admits nothing more until it is funded or renews.
func (c Chain) Record(held, actual int64) Chain {
	return c.Release(held).each(func(b *Budget) {
		if b.Status != Closed {
			b.record(actual)
		}
	})
}

func (b *Budget) record(cost int64) { b.Spent += min(cost, math.MaxInt64-(b.Spent+b.Reserved+b.Debt)) }

// Charge records a cost that no hold covers. A budget that a filtered key added takes what it can,
// and neither refuses nor cuts the cost: that would keep it from the operator's budgets. A removed one only counts it.
func (c Chain) Charge(amount int64, overage Overage) (Settlement, *cycles.Error) {
	if err := c.first(Budget.checkNotClosed); err != nil {
		return Settlement{}, err
	}
	deciding := slices.DeleteFunc(slices.Clone(c), func(b Budget) bool { return b.AddedBy != "" || b.Removed })
	if overage.Policy == cycles.Reject {
		if err := deciding.first(func(b Budget) *cycles.Error { return b.checkRemaining(amount) }); err != nil {
			return Settlement{}, err
		}
	}
	charged := amount
	for _, b := range deciding {
		if !overage.mayBorrow(b) {
			charged = min(charged, overage.room(b))
		}
	}
	lending := slices.DeleteFunc(deciding, func(b Budget) bool { return !overage.mayBorrow(b) })
	if err := lending.first(func(b Budget) *cycles.Error { return b.checkOverdraft(charged) }); err != nil {
		return Settlement{}, err
	}
	return Settlement{Charged: charged, Chain: c.each(func(b *Budget) {
		if b.Removed {
			b.record(charged)
			return
		}
		room := overage.room(*b)
		b.Spent += min(charged, room)
		if overage.mayBorrow(*b) {
			b.Debt += max(charged-room, 0)
		} else if amount > room && (overage.IsOwn == nil || charged >= room) {
			b.OverLimit = true
		}
	})}, nil
}

// Covers reports whether the budgets had room for a whole cost.
func (s Settlement) Covers(cost int64) bool {
	return s.Charged == cost && !slices.ContainsFunc(s.Chain, func(b Budget) bool { return b.Remaining() < 0 || b.OverLimit })
}

func (b Budget) available() int64 { return max(0, b.Remaining()) }

func (b Budget) checkOverdraft(amount int64) *cycles.Error {
	switch shortfall := amount - b.available(); {
	case shortfall <= 0:
		return nil
	case shortfall > b.OverdraftLimit-b.Debt:
		return b.refuse(cycles.OverdraftLimitExceeded,
			fmt.Sprintf("A further debt of %s would pass the overdraft limit of %s", b.quantity(shortfall), b.Scope),
			"Fund the budget or raise its overdraft limit")
	case !fits(b.Spent, b.Reserved, b.Debt, amount):
		return b.overflow()
	}
	return nil
}
