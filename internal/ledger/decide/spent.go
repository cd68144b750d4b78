package decide

import (
	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/wire/cycles"
)

// namesModel reports whether the name of an action of this kind may stand in reports as a model's.
// An owner's may not: it is free text, and reports outlive an erasure.
func (t trip) namesModel(kind string) bool {
	return !store.IsOwnerTenant(t.tx.TenantID()) && actions.Kind{Name: actions.Fold(kind)}.IsModelCall()
}

// countSpent reports the cost of a request that had no hold.
func (t trip) countSpent(a ask) {
	var model string
	if t.namesModel(a.Action.Kind) {
		model = a.Action.Name
	}
	store.CountSpent(t.tx, a.Estimate, a.Subject.Agent, model)
}

// countCommitted reports the actual cost of a reservation, even where its budgets had room for less.
func (t trip) countCommitted(held store.Reservation, actual cycles.Amount) {
	var request struct {
		Action cycles.Action `json:"action"`
	}
	if actual.Unit == cycles.USDMicrocents && t.namesModel(held.Action) {
		_ = json.Unmarshal([]byte(held.Request), &request) // without it only the model is unknown
	}
	store.CountSpent(t.tx, actual, held.Agent, request.Action.Name)
}
