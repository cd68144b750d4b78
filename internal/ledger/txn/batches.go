package txn

import (
	"cmp"
	"context"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/names"
)

// Batch reads a batch. It returns nil if the batch is finished or never existed.
func (e *Engine) Batch(ctx context.Context, id string) (*Batch, error) {
	batches, unreadable, err := e.Batches(ctx, []string{id})
	if len(batches) == 0 {
		return nil, cmp.Or(err, unreadable[id])
	}
	return batches[0], nil
}

// Batches reads batches in one request. One that is finished or never existed is in neither result.
// One that cannot be decoded has its error in unreadable, and does not fail the others.
func (e *Engine) Batches(ctx context.Context, ids []string) (batches []*Batch, unreadable map[string]error, _ error) {
	var refs []*firestore.DocumentRef
	for _, id := range ids {
		if names.IsID("", id) {
			refs = append(refs, e.Client.Doc(batchPath(id)))
		}
	}
	if len(refs) == 0 {
		return nil, nil, nil
	}
	snapshots, err := e.Client.GetAll(ctx, refs)
	if err != nil {
		return nil, nil, fmt.Errorf("read the outbox: %w", err)
	}
	unreadable = map[string]error{}
	for _, snapshot := range snapshots {
		if !snapshot.Exists() {
			continue
		}
		batch, err := Decode[Batch](snapshot)
		if batch.ID = snapshot.Ref.ID; err != nil {
			unreadable[batch.ID] = fmt.Errorf("batch %s: %w", batch.ID, err)
			continue
		}
		batches = append(batches, &batch)
	}
	return batches, unreadable, nil
}

// FinishBatch removes a batch whose work is durable elsewhere. It is safe to repeat.
func (e *Engine) FinishBatch(ctx context.Context, id string) error {
	_, err := e.Client.Doc(batchPath(id)).Delete(ctx)
	return err
}

// FinishBatches removes batches, in one commit with the document that says where their work went. It is safe to repeat.
func FinishBatches[T any](ctx context.Context, e *Engine, ids []string, doc Doc[T], value T) error {
	commit := e.Client.Batch() //nolint:staticcheck // see attempt.commit
	// First, since the emulator shows a commit's writes one by one.
	commit.Set(e.Client.Doc(doc.Path()), value)
	for _, id := range ids {
		commit.Delete(e.Client.Doc(batchPath(id)))
	}
	_, err := commit.Commit(ctx)
	return err
}
