package txn

import (
	"context"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/names"
)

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
