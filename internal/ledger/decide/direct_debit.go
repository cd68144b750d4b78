package decide

import (
	"cmp"
	"context"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/cycles"
)

// ApplyEvent debits a cost that had no reservation. It permits nothing, so no plan or quota counts or refuses it.
func (j *Decider) ApplyEvent(ctx context.Context, caller *auth.Caller, body cycles.Valid[cycles.EventRequest]) (cycles.EventResponse, error) {
	eventID, request := "dbt_"+names.Random(), body.Get()
	request.Metadata, request.Metrics = request.Metadata.Within(objectLimit(caller)), request.Metrics.Kept(objectLimit(caller))
	x := exchange{cycles.EventEndpoint, "", request.IdempotencyKey, body.Get(), request}
	response, _, err := runPost[cycles.EventResponse](ctx, j, caller, x, func(p post) call {
		a := p.askBySubject(request.Subject, request.Action, request.Actual)
		return call{append(p.scopeDocs(a), p.policyDocs(a)...), a.forbidden, func() (ruling, error) { return p.applyEvent(a, request, eventID) }}
	})
	return response, err
}

func (p post) applyEvent(a ask, request cycles.EventRequest, eventID string) (ruling, error) {
	tenant := store.Head(p.tx)
	governed, err := p.govern(a)
	if err := cmp.Or(a.check(), err, tenant.CheckStatus()); err != nil {
		return ruling{}, err
	}
	chain, unbudgeted := rules.Chain(a.budgets(p.tx), a.Request, a.ownerUID != "")
	configured := cmp.Or(governed.Policies.Terms().Overage, chain.OveragePolicy(), tenant.OveragePolicy)
	settled, fault := chain.Charge(request.Actual.Amount, p.access.Overage(rules.Overage(request.OveragePolicy, configured, p.access.IsFiltered())))
	if !settled.Covers(request.Actual.Amount) {
		if err := holds.NeedEnded(p.tx); err != nil {
			return ruling{}, err
		}
	}
	refusal := p.access.Veil(cmp.Or(tenant.Status.Refusal(), unbudgeted, rules.RefusalOf(fault)))

	r := ruling{Decision: newDecision(p.operation, a, rules.Verdict{Refusal: refusal})}
	if r.Use, r.Request = nil, store.ObjectOf(request); refusal != nil {
		return p.refuse(r, refusal)
	}
	r.debit = func(store.Decision) error {
		store.PutBudgets(p.tx, settled.Chain...)
		if rules.Microcents(request.Actual) > 0 && p.admitSpender(tenant, a) {
			store.AddSpend(p.tx, a.governedAgent(), request.Actual)
		}
		p.countSpent(a)
		emitDebts(p.tx, chain, settled.Chain, "")
		return nil
	}
	return p.answer(r, cycles.EventResponse{
		Status: cycles.EventApplied, EventID: eventID, Balances: p.balances(settled.Chain),
		Charged: &cycles.Amount{Unit: request.Actual.Unit, Amount: settled.Charged},
	}, nil)
}

// admitSpender makes the agent that an event names, if it is new and the plan has room. It reports false
// for one that cannot exist: such a name has no daily cap, and must not make a document of its own.
func (t trip) admitSpender(tenant store.Tenant, a ask) bool {
	if a.Subject.Agent == "" || !a.isNewAgent(t.tx) {
		return true
	}
	if rules.AgentRefusal(t.db.CurrentPlan(t.tx, a.ownerUID), tenant.Agents) != nil {
		return false
	}
	store.AddAgent(t.tx, a.ownerUID, a.agentName)
	return true
}
