package holds

import (
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/cycles"
)

// ChargeCall ends what a call to a model holds at its cost, all of which is recorded.
func ChargeCall(tx *txn.Tx, r store.Reservation, cost int64) {
	store.PutBudgets(tx, stillOpen(r.Chain(tx).Record(r.Reserved.Amount, cost))...)
	actual := cycles.Amount{Unit: r.Reserved.Unit, Amount: cost}
	r.Policy.Commit(tx, actual)
	store.CountSpent(tx, actual, r.Agent, r.Call.Model)
	store.MoveModelSpend(tx, r.OwnerUID, r.Call.SpendPeriod, cost, -r.Reserved.Amount)
}

// returnCall gives back the spend and the plan's unit of a call that the provider did not serve.
func returnCall(tx *txn.Tx, r store.Reservation) error {
	store.MoveModelSpend(tx, r.OwnerUID, r.Call.SpendPeriod, 0, -r.Reserved.Amount)
	if !r.Call.TookUnit {
		return nil
	}
	return Credit(tx, r.OwnerUID, r.DecisionID)
}

// lapse ends what a reservation holds when nobody has settled it. A call whose gateway has died, or whose tenant is closed,
// may run to its end, so it is charged its hold.
func lapse(tx *txn.Tx, r *store.Reservation) error {
	if r.Call == nil {
		return Return(tx, *r)
	}
	r.Charged = r.Reserved.Amount
	ChargeCall(tx, *r, r.Charged)
	return nil
}
