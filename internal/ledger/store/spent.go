package store

import (
	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/ledger/activity"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/cycles"
)

// OpenSpend is a tenant's money in the last minute in which it spent any. It travels as the counts do, from the head to the
// minute's document and on to a history. It has its own fields, minute and history, because an earlier release that runs
// beside this one replaces those of the counts with what it knows of them, and leaves all others alone.
type OpenSpend struct {
	SpentMinute activity.Minute `firestore:"spentMinute,omitempty"`
	// Spent is an activity.Spend as JSON.
	Spent string `firestore:"spent,omitempty"`
}

// Spend takes a damaged minute for an empty one, which must keep neither a cost from being recorded nor a fold from going on.
func (o OpenSpend) Spend() (spend activity.Spend) {
	if o.Spent == "" || json.Unmarshal([]byte(o.Spent), &spend) != nil {
		return activity.Spend{}
	}
	return spend
}

// CountSpent adds a cost to the reports, if it is money. The agent and the model may be empty.
// An owner's minutes outlive an erasure, so their agents are left out, and their model must be one of the plan file's.
func CountSpent(tx *txn.Tx, cost cycles.Amount, agent, model string) {
	microcents := rules.Microcents(cost)
	if microcents <= 0 {
		return
	}
	if IsOwnerTenant(tx.TenantID()) {
		agent = ""
	}
	ChangeHead(tx, func(t *Tenant) {
		t.closeMinute(tx)
		t.OpenSpend = OpenSpend{activity.MinuteOf(tx.Now()), string(ObjectOf(t.Spend().WithCost(microcents, agent, model)))}
	})
}

// FoldedSpendDoc has an activity.SpendHistory.
var FoldedSpendDoc = txn.Doc[FoldedActivity](tenantChild(SystemHead, "reports", "spend"))
