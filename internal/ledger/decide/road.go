package decide

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/receiptlog"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/trace"
)

// trip is one run of a transaction. The engine may make several for one request.
type trip struct {
	*Decider
	tx     *txn.Tx
	access auth.Access
	trace  trace.IDs
}

// call is what an operation brings to the road.
type call struct {
	// needs are read in one batch, with the key's decision.
	needs []txn.Ref
	// forbidden turns the caller away even from a replay. It counts only once needs are read.
	forbidden error
	// evaluate applies the rules, and leaves every debit to its ruling.
	evaluate func() (ruling, error)
}

// ruling is a decision that is not recorded yet, and what goes with it. Each function may be nil.
type ruling struct {
	store.Decision
	// refusal is set if the call would have acted, and may not. restatedAs is its code, if the door gives it another.
	refusal    *rules.Refusal
	restatedAs cycles.Code
	// debit writes what the call takes or gives back, and its events.
	debit   func(store.Decision) error
	receipt func(store.Decision) cycles.Payload
	// keep writes what must name the decision's receipt.
	keep func(store.Decision)
}

// outcome is a decision, and what a replay of it sees afresh.
type outcome struct {
	store.Decision
	retryAfter time.Duration
	lease      budget.Lease
	// now is the tenant's time when the call was answered.
	now time.Time
}

// run takes a checked caller's request through one transaction, and returns once that is durable.
func (j *Decider) run(ctx context.Context, caller *auth.Caller, tenantID string, op func(trip) (outcome, error)) (outcome, error) {
	ids := trace.From(ctx)
	return holds.RunSoon(txn.FromMemory(ctx), j.db, tenantID, auth.Checked(j.callers, caller, func(tx *txn.Tx, access auth.Access) (outcome, error) {
		t := trip{j, tx, access, ids}
		result, err := op(t)
		if result.now = tx.Now(); err != nil {
			return result, err
		}
		return result, t.drawAllowance(result.Decision)
	}))
}

// travel is the one road: replay, evaluate, debit, attest, record.
func (t trip) travel(key idempotency, c call) (result outcome, err error) {
	if err := cmp.Or(t.tx.Need(append(key.docs(t.tx), c.needs...)...), c.forbidden); err != nil {
		return result, err
	}
	if store.Head(t.tx).Erased {
		return result, store.ErrErased
	}
	if key, err = key.forAttempt(t.tx); err != nil {
		return result, err
	}
	if result.Decision, err = key.replay(t.tx); result.Replayed || err != nil {
		return result, err
	}

	r, err := c.evaluate()
	if err != nil {
		return result, err
	}
	if r.refusal != nil {
		key, result.retryAfter = key.forRefusal(r.refusal.ReasonCode).forRefusal(r.restatedAs), r.refusal.RetryAfter
		if result.Decision, err = key.replay(t.tx); result.Replayed || err != nil {
			result.Use, result.RetryAtMs = r.Use, r.RetryAtMs // the window that refused it first may have ended
			return result, err
		}
	}

	r.ID, r.Fingerprint, r.Attempt = key.decisionID, key.fingerprint, key.attempt
	if r.debit != nil {
		err = r.debit(r.Decision)
	}
	if err := cmp.Or(err, t.attest(&r)); err != nil {
		return result, err
	}
	if result.Decision = store.AppendDecision(t.tx, r.Decision); r.keep != nil {
		r.keep(result.Decision)
	}
	return result, nil
}

// attest gives a decision its receipt. The envelope waits for the signer in the decision's own commit.
func (t trip) attest(r *ruling) error {
	if t.issuer == nil || r.receipt == nil {
		return nil
	}
	payload := r.receipt(r.Decision)
	unsigned, err := t.issuer.Issue(payload.ArtifactType(), payload, t.trace.Trace, t.tx.Now())
	if errors.Is(err, envelope.ErrInexactNumber) {
		return cycles.Errorf(cycles.InvalidRequest, "%v", err)
	}
	if err != nil {
		return err
	}
	t.tx.Link(store.ReceiptsTopic, unsigned.JSON, unsigned.ID, receiptlog.Origin(t.issuer.ServerID(), t.tx.TenantID()))
	r.EvidenceID, r.EvidenceURL = unsigned.ID, t.issuer.URL(unsigned.ID)
	return nil
}

// drawAllowance counts what the trip has written against an owner's day.
func (t trip) drawAllowance(d store.Decision) error {
	switch {
	case d.Debited && d.Use != nil && d.Use.Limit != nil:
		return t.db.DrawAllowance(t.tx, rules.DebitStorage)
	case d.IsOnHold() && d.Verdict == store.Allow && store.IsOwnerTenant(t.tx.TenantID()):
		store.CountStored(t.tx, t.tx.Growth()) // a hold is never refused its end
		return nil
	}
	return t.db.DrawAllowance(t.tx, 0)
}
