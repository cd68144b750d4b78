package decide

import (
	"context"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/cycles"
)

// onReservation is the call on the reservation in the path. evaluate runs only for one that is still open.
// A suspended tenant may finish what it began.
func (p post) onReservation(evaluate func(store.Reservation) (ruling, error), needs ...txn.Ref) call {
	if p.endpoint != cycles.ExtendEndpoint && store.ReservationTenant(p.reservationID) == p.tx.TenantID() {
		needs = append(needs, p.settling.Recall(p.reservationID)...)
	}
	held, unreachable := holds.Reach(p.tx, p.access, p.reservationID)
	if unreachable == nil && held.Call != nil && !p.ofGateway {
		unreachable = cycles.Errorf(cycles.Forbidden, "this is the hold of a call to a model, which only the gateway settles")
	}
	return call{needs: needs, forbidden: unreachable, evaluate: func() (ruling, error) {
		tenant := store.Head(p.tx)
		if err := tenant.CheckStatus(); err != nil {
			return ruling{}, err
		}
		if tenant.Status == rules.Closed {
			return p.refuseOn(held, tenant.Status.Refusal())
		}
		if fault := held.CheckOpen(p.tx.Now()); fault != nil {
			return p.refuseOn(held, rules.RefusalOf(fault))
		}
		return evaluate(held)
	}}
}

// rulingOn starts the ruling on a call on a reservation.
func (p post) rulingOn(held store.Reservation, refusal *rules.Refusal) ruling {
	d := newDecision(p.operation, ask{ownerUID: held.OwnerUID, agentID: held.AgentID, agentName: held.Agent}, rules.Verdict{Refusal: refusal})
	d.Action, d.Scope, d.ReservationID, d.Use = held.Action, held.ScopePath, held.ID, nil
	d.Facts = &backtest.Facts{Exempt: held.Observed, DeadlineMs: held.DeadlineMs()}
	if held.Call != nil {
		d.Model = held.Call.Model
	}
	return ruling{Decision: d}
}

func (p post) refuseOn(held store.Reservation, refusal *rules.Refusal) (ruling, error) {
	refusal = p.access.Veil(refusal)
	return p.refuse(p.rulingOn(held, refusal), refusal)
}

// Commit ends a hold at its actual cost. If it is refused, the reservation stays active.
func (j *Decider) Commit(ctx context.Context, caller *auth.Caller, id string, body cycles.Valid[cycles.CommitRequest]) (cycles.CommitResponse, error) {
	request := body.Get()
	metadata := request.Metadata.Within(objectLimit(caller))
	request.Metadata, request.Metrics = metadata.Attestable(), request.Metrics.Kept(objectLimit(caller))
	x := exchange{cycles.CommitEndpoint, id, request.IdempotencyKey, body.Get(), request}
	response, result, err := runPost[cycles.CommitResponse](ctx, j, caller, x, func(p post) call {
		commit := func(held store.Reservation) (ruling, error) { return p.commit(held, request, metadata) }
		return p.onReservation(commit, store.TenantPolicies(p.tx.TenantID()).Doc)
	})
	response.Evidence = result.Evidence()
	return response, err
}

// commit keeps metadata on the reservation with its numbers as they were sent, which a receipt cannot always do.
func (p post) commit(held store.Reservation, request cycles.CommitRequest, metadata cycles.Object) (ruling, error) {
	r, unit := p.rulingOn(held, nil), held.Reserved.Unit
	settled, refusal, err := p.settle(&r, held, request.Actual)
	if err != nil {
		return r, err
	} else if refusal != nil {
		return p.refuseOn(held, refusal)
	}
	response := cycles.CommitResponse{Status: cycles.Committed, Charged: cycles.Amount{Unit: unit, Amount: settled.Charged}, Balances: p.balances(settled.Chain)}
	if unspent := held.Reserved.Amount - request.Actual.Amount; unspent > 0 {
		response.Released = &cycles.Amount{Unit: unit, Amount: unspent}
	}
	r.Unit, r.Amount = unit, settled.Charged
	r.keep = func(d store.Decision) {
		held.Charged, held.CommittedMetadata, held.Evidence.Commit = settled.Charged, metadata, d.Evidence()
		holds.End(p.tx, held, cycles.Committed)
	}
	return p.answer(r, response, cycles.CommitPayload{ReservationID: held.ID, Request: request, Response: response})
}

// settle gives a ruling the debit that turns what a reservation holds into what was spent, or says why not.
func (p post) settle(r *ruling, held store.Reservation, actual cycles.Amount) (none budget.Settlement, _ *rules.Refusal, _ error) {
	if unit := held.Reserved.Unit; actual.Unit != unit {
		return none, rules.RefusalOf(&cycles.Error{
			Code: cycles.UnitMismatch, Message: "actual.unit: the reservation is in " + string(unit),
			Details: &cycles.ErrorDetails{Scope: held.ScopePath, RequestedUnit: actual.Unit, ExpectedUnits: []cycles.Unit{unit}},
		}), nil
	}
	if held.Observed {
		return none, nil, nil
	}
	before, isOver := held.Chain(p.tx), actual.Amount > held.Reserved.Amount
	counted, tooFast, err := p.limitCommit(held)
	if err != nil || tooFast != nil {
		return none, tooFast, err
	}
	settled, fault := before.Commit(held.Reserved, actual.Amount, p.access.Overage(held.OveragePolicy))
	if isOver && !settled.Covers(actual.Amount) {
		err = holds.NeedEnded(p.tx)
	}
	r.debit = func(store.Decision) error {
		store.PutBudgets(p.tx, settled.Chain...)
		count(p.tx, counted)
		held.Policy.Commit(p.tx, actual)
		p.countCommitted(held, actual)
		if debt := emitDebts(p.tx, before, settled.Chain, held.ID); isOver {
			holds.EmitOverage(p.tx, held, actual.Amount, debt)
		}
		return nil
	}
	return settled, rules.RefusalOf(fault), err
}

// Release ends a hold and gives it back. An operator's release goes into the audit log.
func (j *Decider) Release(ctx context.Context, caller *auth.Caller, id string, body cycles.Valid[cycles.ReleaseRequest]) (cycles.ReleaseResponse, error) {
	request := body.Get()
	x := exchange{cycles.ReleaseEndpoint, id, request.IdempotencyKey, request, request}
	response, result, err := runPost[cycles.ReleaseResponse](ctx, j, caller, x, func(p post) call {
		return p.onReservation(func(held store.Reservation) (ruling, error) { return p.release(held, request, caller.IsOperator()) })
	})
	response.Evidence = result.Evidence()
	return response, err
}

func (p post) release(held store.Reservation, request cycles.ReleaseRequest, isAudited bool) (ruling, error) {
	r := p.rulingOn(held, nil)
	r.debit = func(store.Decision) error { return holds.Return(p.tx, held) }
	r.keep = func(d store.Decision) {
		held.Evidence.Release = d.Evidence()
		holds.End(p.tx, held, cycles.Released)
		if isAudited {
			details := store.AuditDetails{Scope: held.ScopePath, Reason: request.Reason}
			store.Audit(p.tx, store.Change{Resource: store.ReservationResource, ID: held.ID, Amount: held.Reserved, Details: details})
		}
	}
	response := cycles.ReleaseResponse{Status: cycles.Released, Released: held.Reserved, Balances: p.balances(held.Chain(p.tx).Release(held.Reserved.Amount))}
	return p.answer(r, response, cycles.ReleasePayload{ReservationID: held.ID, Request: request, Response: response})
}

// Extend moves a hold's expiry out.
func (j *Decider) Extend(ctx context.Context, caller *auth.Caller, id string, body cycles.Valid[cycles.ExtendRequest]) (cycles.ExtendResponse, error) {
	request := body.Get()
	request.Metadata = request.Metadata.Within(objectLimit(caller))
	x := exchange{cycles.ExtendEndpoint, id, request.IdempotencyKey, body.Get(), request}
	response, result, err := runPost[cycles.ExtendResponse](ctx, j, caller, x, func(p post) call {
		return p.onReservation(func(held store.Reservation) (ruling, error) {
			var fault *cycles.Error
			if held.Lease, fault = held.Extend(request.ExtendByMs, p.tx.Now()); fault != nil {
				return p.refuseOn(held, rules.RefusalOf(fault))
			}
			r := p.rulingOn(held, nil)
			r.Request, r.keep = store.ObjectOf(request), func(store.Decision) { holds.Extend(p.tx, held) }
			return p.answer(r, cycles.ExtendResponse{Status: cycles.Active, ExpiresAtMs: held.ExpiresAtMs}, nil)
		})
	})
	response.RemainingTTLMs = j.remainingTTLMs(result, response.ExpiresAtMs)
	return response, err
}
