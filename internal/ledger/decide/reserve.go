package decide

import (
	"cmp"
	"context"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/cycles"
)

// Decide records what a reservation would be told, and holds nothing.
func (j *Decider) Decide(ctx context.Context, caller *auth.Caller, body cycles.Valid[cycles.DecisionRequest]) (cycles.DecisionResponse, error) {
	request := body.Get()
	request.Metadata = request.Metadata.Within(objectLimit(caller))
	x := exchange{cycles.DecideEndpoint, "", request.IdempotencyKey, body.Get(), request}
	response, result, err := runPost[cycles.DecisionResponse](ctx, j, caller, x, func(p post) call {
		a := p.askBySubject(request.Subject, request.Action, request.Estimate)
		return p.gated(a, func(_ store.Tenant, verdict rules.Verdict) (ruling, error) {
			r := ruling{Decision: newDecision(p.operation, a, verdict)}
			if isUnitMismatch(verdict) {
				return p.refuse(r, verdict.Refusal)
			}
			response := p.decisionResponse(a, verdict)
			return p.answer(r, response, cycles.DecidePayload{Request: request, Response: response})
		})
	})
	if response.Evidence = result.Evidence(); caller.BaseProtocol {
		response.DenyDetail = nil // the replay of an answer from /v1 has one
	}
	return response, err
}

// isUnitMismatch finds the one refusal that is an error even where the others are a DENY.
func isUnitMismatch(verdict rules.Verdict) bool {
	return verdict.Refusal != nil && verdict.Refusal.ReasonCode == cycles.UnitMismatch
}

func (p post) decisionResponse(a ask, verdict rules.Verdict) cycles.DecisionResponse {
	response := cycles.DecisionResponse{Decision: cycles.Allow, AffectedScopes: a.Subject.Scopes()}
	if refusal := verdict.Refusal; refusal != nil {
		response.Decision, response.ReasonCode, response.RetryAfterMs = cycles.Deny, refusal.ReasonCode, refusal.RetryAfter.Milliseconds()
		if !p.baseProtocol {
			response.DenyDetail = &refusal.DenyDetail
		}
	} else if response.Caps = verdict.Policies.Terms().Caps; response.Caps != nil {
		response.Decision = cycles.AllowWithCaps
	}
	return response
}

// Reserve holds an estimate in every budget of its subject, or in none.
func (j *Decider) Reserve(ctx context.Context, caller *auth.Caller, body cycles.Valid[cycles.ReserveRequest]) (cycles.ReserveResponse, error) {
	id, request := store.NewReservationID(caller.TenantID), body.Get()
	request.Metadata = request.Metadata.Within(objectLimit(caller))
	x := exchange{cycles.ReserveEndpoint, "", request.IdempotencyKey, body.Get(), request}
	response, result, err := runPost[cycles.ReserveResponse](ctx, j, caller, x, func(p post) call {
		a := p.askBySubject(request.Subject, request.Action, request.Estimate)
		return p.gated(a, reserving{p, a, request, id}.conclude)
	})
	if response.Evidence = result.Evidence(); caller.BaseProtocol {
		response.DenyDetail = nil // the replay of an answer from /v1 has one
	}
	if response.ReservationID != "" {
		response.RemainingTTLMs = j.remainingTTLMs(result, response.ExpiresAtMs)
	}
	return response, err
}

type reserving struct {
	post
	ask     ask
	request cycles.ReserveRequest
	newID   string
}

func (p reserving) conclude(tenant store.Tenant, verdict rules.Verdict) (ruling, error) {
	switch {
	case p.baseProtocol && tenant.ObserveMode == cycles.Observe && tenant.Status == rules.Active:
		return p.letThrough(tenant, verdict)
	case isUnitMismatch(verdict):
		return p.refuse(ruling{Decision: newDecision(p.operation, p.ask, verdict)}, verdict.Refusal)
	case !p.baseProtocol && cmp.Or(p.request.ObserveMode, tenant.ObserveMode) == cycles.Observe:
		// The evidence schema has no place for an answer that holds nothing and is no dry run.
		return p.answer(p.observe(verdict), p.response(verdict, verdict.Chain), nil)
	case p.request.DryRun:
		return p.attested(ruling{Decision: newDecision(store.DryRun, p.ask, verdict)}, p.response(verdict, verdict.Chain))
	case verdict.Refusal != nil:
		return p.refuse(p.enforce(p.operation, p.ask, verdict, nil), verdict.Refusal)
	}
	return p.hold(tenant, verdict)
}

func (p reserving) hold(tenant store.Tenant, verdict rules.Verdict) (ruling, error) {
	configured := cmp.Or(verdict.Policies.Terms().Overage, verdict.Chain.OveragePolicy(), tenant.OveragePolicy)
	return p.holdIn(&store.Reservation{
		Lease: p.grant(tenant, verdict), Reserved: p.ask.Estimate, TookSlot: verdict.Plan.Period == rules.LivePeriod,
		OveragePolicy: rules.Overage(p.request.OveragePolicy, configured, p.access.IsFiltered()),
	}, verdict, func() {})
}

// holdIn sets the estimate aside in the verdict's budgets, under the agent's daily cap, and wherever else more does.
func (p reserving) holdIn(held *store.Reservation, verdict rules.Verdict, more func()) (ruling, error) {
	chain := verdict.Chain.Hold(p.ask.Estimate.Amount)
	for _, b := range chain {
		held.HeldScopes = append(held.HeldScopes, b.Scope)
	}
	return p.open(held, p.response(verdict, chain), p.enforce(p.operation, p.ask, verdict, func() {
		store.PutBudgets(p.tx, chain...)
		held.Policy = store.HoldSpend(p.tx, p.ask.governedAgent(), p.ask.Estimate, verdict.Counted.Returnable)
		more()
	}))
}

// observe is the ruling on a request that is not enforced. Its decision and its event say what enforcing would have done.
func (p reserving) observe(verdict rules.Verdict) ruling {
	return ruling{Decision: newDecision(store.Observe, p.ask, verdict), debit: func(store.Decision) error {
		emitObserved(p.tx, p.ask, verdict)
		return nil
	}}
}

// letThrough answers an observed call for a client that stops without a reservation.
func (p reserving) letThrough(tenant store.Tenant, verdict rules.Verdict) (ruling, error) {
	r := p.observe(verdict)
	p.ask.Subject.Tenant = p.tx.TenantID() // a reservation's path starts there
	response := p.response(rules.Verdict{}, verdict.Chain)
	if r.Scope = response.ScopePath; p.request.DryRun {
		return p.attested(r, response)
	}
	response.Reserved = &cycles.Amount{Unit: p.ask.Estimate.Unit}
	return p.open(&store.Reservation{Lease: p.grant(tenant, verdict), Reserved: *response.Reserved, Observed: true}, response, r)
}

func (p reserving) grant(tenant store.Tenant, verdict rules.Verdict) budget.Lease {
	override := verdict.Policies.Terms().Lease
	return budget.Terms{
		DefaultTTLMs:  *cmp.Or(override.DefaultTTLMs, &tenant.DefaultTTLMs),
		MaxTTLMs:      *cmp.Or(override.MaxTTLMs, &tenant.MaxTTLMs),
		MaxExtensions: *cmp.Or(override.MaxExtensions, &tenant.MaxExtensions),
	}.Grant(p.request.TTLMs, p.request.GracePeriodMs, p.tx.Now())
}

// open has a ruling keep a new reservation, which comes with its lease and what it holds.
func (p reserving) open(held *store.Reservation, response cycles.ReserveResponse, r ruling) (ruling, error) {
	r.ReservationID, response.ReservationID, response.ExpiresAtMs = p.newID, p.newID, held.ExpiresAtMs
	r.Facts.DeadlineMs = held.DeadlineMs()
	r.keep = func(d store.Decision) {
		held.ID, held.Request, held.ScopePath, held.Evidence.Reserve = p.newID, store.ObjectOf(p.request), d.Scope, d.Evidence()
		held.DecisionID, held.OwnerUID, held.AgentID, held.Agent, held.Action = d.ID, d.OwnerUID, d.AgentID, d.Agent, d.Action
		holds.Begin(p.tx, *held)
		p.settling.Add(held.ID, settlingDocs(p.tx, *held))
	}
	return p.attested(r, response)
}

func (p reserving) attested(r ruling, response cycles.ReserveResponse) (ruling, error) {
	return p.answer(r, response, cycles.ReservePayload{Request: p.request, Response: response})
}

func (p reserving) response(verdict rules.Verdict, chain budget.Chain) cycles.ReserveResponse {
	decided := p.decisionResponse(p.ask, verdict)
	response := cycles.ReserveResponse{
		Decision: decided.Decision, Caps: decided.Caps, ReasonCode: decided.ReasonCode, DenyDetail: decided.DenyDetail,
		RetryAfterMs: decided.RetryAfterMs, AffectedScopes: decided.AffectedScopes,
		ScopePath: p.ask.Subject.ScopePath(), Balances: p.balances(chain),
	}
	if verdict.Refusal == nil {
		response.Reserved = new(p.ask.Estimate)
	}
	return response
}
