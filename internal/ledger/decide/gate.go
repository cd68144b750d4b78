package decide

import (
	"cmp"
	"errors"

	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/cycles"
)

// ErrNoPlanFile stops an instance that would apply the built-in plans where the deployment has its own.
// Under those, the deployment's actions would be unlisted, and so unlimited.
var ErrNoPlanFile = errors.New("this function has no plan file, but Governor's deployment has one: set GOVERNOR_PLANS_FILE to the same file")

// gated is the call of one who asks before acting. conclude says what follows from the verdict.
func (t trip) gated(a ask, conclude func(store.Tenant, rules.Verdict) (ruling, error)) call {
	return call{needs: t.gateDocs(a), forbidden: a.forbidden, evaluate: func() (ruling, error) {
		if err := a.check(); err != nil {
			return ruling{}, err
		}
		tenant, exists := store.TenantDoc(t.tx).Peek(t.tx)
		if !exists && a.ownerUID != "" {
			tenant = store.OwnerTenant(t.tx, a.ownerUID)
		}
		verdict, err := t.evaluate(tenant, a)
		if err != nil {
			return ruling{}, err
		}
		return conclude(tenant, verdict)
	}}
}

// evaluate loads the state that bears on a request and applies the rules. It writes nothing.
func (t trip) evaluate(tenant store.Tenant, a ask) (_ rules.Verdict, err error) {
	if err := cmp.Or(tenant.CheckStatus(), t.checkPlanFile(a)); err != nil {
		return rules.Verdict{}, err
	}
	state := rules.State{Tenant: tenant.Status}
	if a.ownerUID != "" {
		state.Plan = t.planState(tenant, a)
	}
	if a.Pricing != rules.Unpriced {
		state.Budgets = a.budgets(t.tx)
	}
	if state.Governance, err = t.govern(a); err != nil {
		return rules.Verdict{}, err
	}
	verdict := rules.Evaluate(state, a.Request, t.tx.Now())
	if refusal := verdict.Refusal; refusal != nil && refusal.ReasonCode == cycles.InvalidRequest {
		return rules.Verdict{}, cycles.Errorf(cycles.InvalidRequest, "%s", refusal.Message)
	}
	if verdict.Refusal.MayLiftWithHolds() {
		err = holds.NeedEnded(t.tx)
	}
	verdict.Refusal = t.access.Veil(verdict.Refusal)
	return verdict, cmp.Or(t.tx.Need(), err)
}

// checkPlanFile goes by a recent copy of the note, which itself follows a deployment by up to a minute.
func (t trip) checkPlanFile(a ask) error {
	if t.lacksPlanFile && a.ownerUID != "" && store.SystemDoc.Glance(t.tx).CustomPlans {
		return ErrNoPlanFile
	}
	return nil
}

func (t trip) planState(tenant store.Tenant, a ask) *rules.PlanState {
	state := &rules.PlanState{Table: t.db.Plans, Account: t.db.Account(t.tx, a.ownerUID), NewAgent: a.isNewAgent(t.tx), Agents: tenant.Agents}
	state.Standing = state.Account.At(t.db.Plans, t.tx.Now())
	state.Meter = state.Standing.MeterFor(t.db.Plans, a.PlanAction(), a.agentID != "", t.tx.Now())
	state.Tally = store.ReadTally(t.tx, a.agentID, state.Meter)
	if a.Model != nil {
		state.Spent = store.ReadTally(t.tx, "", state.Standing.SpendMeter(t.db.Plans, t.tx.Now()))
	}
	if t.db.UsesExtras {
		t.periods.Add(t.tx.TenantID(), state.Standing.Period)
	}
	return state
}

// enforce is the ruling on a request that acts if it is allowed. It then takes its quotas and its plan's units,
// and pay spends or holds its money, in the verdict's chain and under the agent's daily cap.
func (t trip) enforce(operation string, a ask, verdict rules.Verdict, pay func()) ruling {
	r := ruling{Decision: newDecision(operation, a, verdict), refusal: verdict.Refusal}
	r.Debited = r.refusal == nil
	r.debit = func(d store.Decision) error {
		if !d.Debited {
			emitDenied(t.tx, a, verdict.Refusal)
			return nil
		}
		count(t.tx, verdict.Counted)
		if a.isNewAgent(t.tx) {
			store.AddAgent(t.tx, a.ownerUID, a.agentName)
		}
		if d.Use != nil {
			store.TakeUse(t.tx, a.ownerUID, a.agentID, verdict.Plan)
			holds.KeepSlot(t.tx, d)
		}
		pay()
		return nil
	}
	return r
}
