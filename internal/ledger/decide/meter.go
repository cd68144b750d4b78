package decide

import (
	"cmp"
	"context"
	"fmt"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/plans"
)

// Meter decides on a request and, if it is allowed, debits it in the same commit.
func (j *Decider) Meter(ctx context.Context, request cycles.Valid[MeterRequest]) (store.Decision, error) {
	r := request.Get()
	return j.runForOwner(ctx, store.Meter, r, r, func(t trip) call { return t.meter(store.Meter, r) })
}

// Check records what Meter would decide, and debits nothing.
func (j *Decider) Check(ctx context.Context, request cycles.Valid[MeterRequest]) (store.Decision, error) {
	r := request.Get()
	return j.runForOwner(ctx, store.Check, r, r, func(t trip) call { return t.meter(store.Check, r) })
}

func (t trip) meter(operation string, request MeterRequest) call {
	pricing := rules.Unpriced
	if request.cost() > 0 {
		pricing = rules.InCents
	}
	a := t.askByID(request, pricing)
	return t.gated(a, func(_ store.Tenant, verdict rules.Verdict) (r ruling, _ error) {
		if operation == store.Check {
			r.Decision = newDecision(operation, a, verdict)
		} else {
			r = t.enforce(operation, a, verdict, func() {
				store.PutBudgets(t.tx, verdict.Chain.Spend(a.Estimate.Amount)...)
				store.AddSpend(t.tx, a.agentID, a.Estimate)
				t.countSpent(a)
			})
		}
		if verdict.Refusal != nil && verdict.Refusal.RetryAfter > 0 {
			r.RetryAtMs = t.tx.Now().Add(verdict.Refusal.RetryAfter).UnixMilli()
		}
		r.receipt = asDecide(a, request.IdempotencyKey)
		return r, nil
	})
}

// asDecide attests a decision as the POST /v1/decide exchange that says the same, so that one
// verifier serves every door. Of the URL, which may hold secrets, it has only the host: receipts are public.
func asDecide(a ask, key string) func(store.Decision) cycles.Payload {
	return func(d store.Decision) cycles.Payload {
		response := cycles.DecisionResponse{Decision: cycles.Allow, AffectedScopes: a.Subject.Scopes()}
		switch {
		case d.Verdict == store.Deny:
			response.Decision, response.ReasonCode = cycles.Deny, d.Reason
		case d.Debited:
			response.ReasonCode = envelope.Debited
		case d.Operation == store.Charge:
			response.ReasonCode = envelope.Recorded
		}
		return cycles.DecidePayload{Response: response, Request: cycles.DecisionRequest{
			IdempotencyKey: cmp.Or(key, d.ID), Subject: a.Subject, Action: a.Action, Estimate: a.Estimate,
			Metadata: cycles.Object(fmt.Sprintf(`{"decision_id":%q,"operation":%q,"units":%d}`, d.ID, d.Operation, a.Units)),
		}}
	}
}

// TollRefused is the error of a callable whose own action the plan refuses.
type TollRefused struct{ store.Decision }

func (t TollRefused) Error() string { return t.Message }

// runForOwner runs a call from a door that has checked the owner itself. sent tells a retry from another request.
// If the request has a toll, the call first takes one unit of that, in the same commit: so a replay takes none,
// and a call that fails or is refused keeps none.
func (j *Decider) runForOwner(ctx context.Context, operation string, request MeterRequest, sent any, prepare func(trip) call) (store.Decision, error) {
	caller := auth.ForOwner(request.OwnerUID)
	if request.Attempt != "" {
		operation += " " + plans.Fold(request.Action) // one key from an app may pass through several handlers
	}
	key, err := newIdempotency(caller.TenantID, operation, request.IdempotencyKey, sent)
	if key.attempt = request.Attempt; err != nil {
		return store.Decision{}, err
	}
	op := func(t trip) (outcome, error) { return t.travel(key, prepare(t)) }
	if request.Toll == "" {
		result, err := j.run(ctx, caller, caller.TenantID, op)
		return result.Decision, err
	}
	toll, tollKey := MeterRequest{OwnerUID: request.OwnerUID, AgentID: request.AgentID, Action: request.Toll, Units: 1, Own: true, Guest: request.Guest}, unkeyed()
	result, err := j.run(ctx, caller, caller.TenantID, func(t trip) (outcome, error) {
		if earlier, _ := key.replay(t.tx); earlier.Replayed {
			return op(t)
		}
		return t.afterToll(tollKey, toll, op)
	})
	if err == nil && result.ID == tollKey.decisionID {
		err = TollRefused{result.Decision}
	}
	return result.Decision, err
}

// afterToll returns the toll's decision if that is a refusal, and otherwise op's.
func (t trip) afterToll(key idempotency, toll MeterRequest, op func(trip) (outcome, error)) (outcome, error) {
	paid, err := t.travel(key, t.meter(store.Meter, toll))
	if unloaded := t.tx.Need(); unloaded != nil {
		_, _ = op(t) // the engine discards this trip, which only learns what op needs
		return outcome{}, unloaded
	}
	if err != nil || paid.Verdict == store.Deny {
		return paid, err
	}
	result, err := op(t)
	if err == nil && result.Operation == store.Meter && result.Verdict == store.Deny {
		err = holds.Credit(t.tx, paid.OwnerUID, paid.ID)
	}
	return result, err
}

// Credit gives a debit's units back to the period that they were taken from. Repeating it changes nothing.
func (j *Decider) Credit(ctx context.Context, request cycles.Valid[CreditRequest]) error {
	r := request.Get()
	return txn.Do(ctx, j.db.Engine, names.OwnerTenant(r.OwnerUID), func(tx *txn.Tx) error { return holds.Credit(tx, r.OwnerUID, r.DecisionID) })
}
