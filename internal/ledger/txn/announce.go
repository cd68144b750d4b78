package txn

import (
	"context"
	"time"
)

// foretoldWithin is the longest that a commit may take for its early message to count. The signer looks for a little longer.
const foretoldWithin = 400 * time.Millisecond

// foretell announces the linked batches beside their commit. Call landed as soon as that has succeeded.
func (a *attempt) foretell(batches []*Batch) (landed func()) {
	var linked, rest []BatchRef
	for _, b := range batches {
		ref := BatchRef{ID: b.ID, Topic: b.Topic}
		if a.unannounced = append(a.unannounced, ref); b.Span != nil {
			linked = append(linked, ref)
		} else {
			rest = append(rest, ref)
		}
	}
	if len(linked) == 0 || a.Foretell == nil || a.isWary {
		return func() {}
	}
	started, ctx := time.Now(), a.logContext()
	a.foretelling.Go(func() { a.Foretell(ctx, linked) })
	return func() {
		if time.Since(started) <= foretoldWithin {
			a.unannounced = rest
		}
	}
}

// announce returns once each batch of a commit that landed has had its message.
func (a *attempt) announce() {
	if len(a.unannounced) > 0 && a.Announce != nil {
		a.Announce(a.logContext(), a.unannounced)
	}
	a.foretelling.Wait()
}

// logContext lends a line about a whole group the ids of one of its calls.
func (a *attempt) logContext() context.Context {
	for c := range a.outcomes {
		return context.WithoutCancel(c.ctx)
	}
	return context.Background()
}
