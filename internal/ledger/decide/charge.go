package decide

import (
	"cmp"
	"context"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// BudgetCharge is money that an owner's agent has already spent. Its errors and its JSON are as a MeterRequest's.
type BudgetCharge struct {
	OwnerUID, AgentID string
	Cents             int64
	// IdempotencyKey is optional.
	IdempotencyKey string
	Microcents     int64  `json:",omitzero"`
	Guest          bool   `json:"-"`
	Toll           string `json:"-"`
}

// Validate checks the charge.
func (c BudgetCharge) Validate() error {
	return cmp.Or(admin.MeteredAgent(c.AgentID).Validate(), checkCost(c.Cents, c.Microcents), cycles.MaxLength("idempotencyKey", c.IdempotencyKey, maxKeyLength))
}

// DailySpend is an agent's standing over the last 24 hours. RemainingCents is nil if it has no cap.
type DailySpend struct {
	SpentCents     int64  `json:"spentCents"`
	RemainingCents *int64 `json:"remainingCents"`
	// Evidence is the charge's receipt, or nil if no signing identity is configured.
	Evidence *cycles.EvidenceRef `json:"evidence,omitzero"`
}

// Charge records a charge. The money is gone, so no cap or budget refuses it; they refuse what comes after.
func (j *Decider) Charge(ctx context.Context, charge cycles.Valid[BudgetCharge]) (DailySpend, error) {
	c := charge.Get()
	request := MeterRequest{
		OwnerUID: c.OwnerUID, AgentID: c.AgentID, Action: names.CallablePrefix + store.Charge,
		Cents: c.Cents, Microcents: c.Microcents, IdempotencyKey: c.IdempotencyKey, Guest: c.Guest, Toll: c.Toll,
	}
	d, err := j.runForOwner(ctx, store.Charge, request, c, func(t trip) call {
		a := t.askByID(request, rules.InCents)
		shelf := store.AgentPolicies(t.tx.TenantID(), a.agentID)
		return call{
			needs:    append(t.scopeDocs(a), store.SpendDoc(t.tx, a.agentID), shelf.Doc),
			evaluate: func() (ruling, error) { return t.charge(a, shelf, c.IdempotencyKey) },
		}
	})
	standing := DailySpend{Evidence: d.Evidence()}
	if err == nil {
		err = json.Unmarshal([]byte(d.Answer), &standing)
	}
	return standing, err
}

func (t trip) charge(a ask, shelf store.Shelf, key string) (ruling, error) {
	sets, err := t.db.LoadPolicies(t.tx, shelf)
	if err := cmp.Or(a.check(), holds.NeedEnded(t.tx), err, store.CheckOpen(t.tx)); err != nil {
		return ruling{}, err
	}
	r, now := ruling{Decision: newDecision(store.Charge, a, rules.Verdict{}), receipt: asDecide(a, key)}, t.tx.Now()
	standing := DailySpend{SpentCents: store.LoadSpend(t.tx, a.agentID).Add(a.Estimate.Amount, now).Cents(now)}
	if lowest, capped := policy.Select(sets, a.Subject, true, now).SpendCap(); capped {
		standing.RemainingCents, r.Policy = new(max(*lowest.DailySpendCapCents-standing.SpentCents, 0)), lowest.Label()
	}
	r.Use, r.Answer = nil, string(store.ObjectOf(standing))
	r.debit = func(store.Decision) error {
		// The default agent's cost counts even if the plan has no room to make it: there is only one such name.
		t.admitSpender(store.OwnerTenant(t.tx, a.ownerUID), a)
		store.AddSpend(t.tx, a.agentID, a.Estimate)
		t.countSpent(a)
		// Each budget takes what it can on its own, so that one that is short does not hide the cost from the other.
		for _, b := range store.LoadChain(t.tx, cycles.USDMicrocents, store.SpellingsOf(t.tx, a.scopes()...)...) {
			if settled, refusal := (budget.Chain{b}).Charge(a.Estimate.Amount, budget.Overage{Policy: cycles.AllowIfAvailable}); refusal == nil {
				store.PutBudgets(t.tx, settled.Chain...)
			}
		}
		return nil
	}
	return r, nil
}
