// Package outbox serves the functions that finish what requests left undone: it hands out deferred work, and repeats what was lost.
package outbox

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/diagnosis"
)

// Outbox is the work that waits. It is safe for concurrent use.
type Outbox struct{ db *store.DB }

// New returns the outbox.
func New(db *store.DB) Outbox { return Outbox{db} }

// Handle passes a topic's batch to do, and removes it once that has succeeded. A finished batch is skipped.
func (j Outbox) Handle(ctx context.Context, topic, batchID string, do func(*txn.Batch) error) error {
	batch, err := j.db.Batch(ctx, batchID)
	if err != nil || batch == nil || batch.Topic != topic {
		return err
	}
	if err := do(batch); err != nil {
		return err
	}
	return j.db.FinishBatch(ctx, batchID)
}

// Batches reads those of a topic's batches that still wait, in one request. Those that cannot be decoded come apart.
func (j Outbox) Batches(ctx context.Context, topic string, ids []string) (batches []*txn.Batch, unreadable map[string]error, err error) {
	ctx, cancel := context.WithTimeout(ctx, j.db.Limits.RPCTimeout)
	defer cancel()
	batches, unreadable, err = j.db.Batches(ctx, ids)
	return slices.DeleteFunc(batches, func(b *txn.Batch) bool { return b.Topic != topic }), unreadable, err
}

// ExpireHolds ends the holds that have run out in tenants that have made no call since.
func (j Outbox) ExpireHolds(ctx context.Context) error { return holds.Sweep(ctx, j.db) }

// RecordSweep notes that sweep has run, and the error of each chore that failed.
func (j Outbox) RecordSweep(ctx context.Context, failures map[string]error) error {
	run := store.LastSweep{V: txn.FormatVersion, Sweep: diagnosis.Sweep{At: j.db.Now()}}
	for _, chore := range slices.Sorted(maps.Keys(failures)) {
		run.Failures = append(run.Failures, diagnosis.ChoreFailure{Chore: chore, Error: diagnosis.ErrorText(failures[chore])})
	}
	return store.SetUnguarded(ctx, j.db, store.LastSweepDoc, run)
}

// Republish hands publish those of a topic's overdue batches whose turn has come. It looks at up to limit of them.
func (j Outbox) Republish(ctx context.Context, topic string, overdueAfter time.Duration, limit int, publish func([]txn.BatchRef) error) error {
	now := j.db.Now()
	overdue, err := j.db.NextOverdue(ctx, topic, now.Add(-overdueAfter), limit)
	if len(overdue) == 0 {
		return err
	}
	doc := store.OutboxPassDoc(topic)
	pass, readErr := store.FetchOrZero(ctx, j.db, doc)
	finished := len(overdue) < limit
	due := slices.DeleteFunc(overdue, func(b txn.BatchRef) bool { return !isDueAgain(b.CreatedAt, pass.Previous, now) })
	if err := errors.Join(err, readErr, publish(due)); err != nil {
		return err // and the pass stands, so that these batches keep their turn
	}
	if pass.V = txn.FormatVersion; pass.Current.IsZero() {
		pass.Current = now
	}
	if finished {
		pass.Previous, pass.Current = pass.Current, time.Time{}
	}
	return store.SetUnguarded(ctx, j.db, doc, pass)
}

// isDueAgain backs off as a batch ages, since each failed delivery slows its whole subscription.
// It asks whether a turn fell since the last look, so that a late or missed run skips none.
func isDueAgain(createdAt, lastLook, now time.Time) bool {
	age, interval := now.Sub(createdAt), 15*time.Minute
	switch {
	case age < 10*time.Minute:
		return true
	case age < time.Hour:
		interval = 5 * time.Minute
	}
	return lastLook.Before(createdAt.Add(age.Truncate(interval))) || lastLook.After(now)
}

// OldestUnsigned returns how long the oldest receipt of any tenant has awaited the signer, and whether one does.
func (j Outbox) OldestUnsigned(ctx context.Context) (age time.Duration, waiting bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, j.db.Limits.RPCTimeout)
	defer cancel()
	now := j.db.Now()
	// Another instance's clock may be a little ahead.
	for batch, err := range j.db.PendingBatches(ctx, store.ReceiptsTopic, now.Add(time.Minute)) {
		if err != nil {
			return 0, false, txn.Unavailable(err)
		}
		return max(now.Sub(batch.CreatedAt), 0), true, nil
	}
	return 0, false, nil
}
