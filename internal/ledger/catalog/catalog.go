// Package catalog keeps the index of the bucket's packs, and finds receipts and logs through it.
// The index only says where to look: what is read there is checked, and the bucket alone can rebuild it.
package catalog

import (
	"context"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/archive"
)

// maxCopies is how many packs with one key are considered. A batch is in several only after a fault.
const maxCopies = 8

// Catalog is the index. It is safe for concurrent use.
type Catalog struct {
	db *store.DB
	// places spares an export a query for each receipt of a pack. It is by store.ReceiptKey.
	places store.Hints[archive.Place]
}

// New returns the catalog.
func New(db *store.DB) Catalog { return Catalog{db, store.NewHints[archive.Place]()} }

// Record indexes a stored pack, and in the same commit removes the batches that it finishes. It is safe to repeat.
func (j Catalog) Record(ctx context.Context, contents archive.Contents, finished []string) error {
	ctx, cancel := context.WithTimeout(ctx, j.db.Limits.RPCTimeout)
	defer cancel()
	if err := txn.FinishBatches(ctx, j.db.Engine, finished, store.ReceiptPackDoc(contents.Pack), indexOf(contents)); err != nil {
		return fmt.Errorf("index pack %s: %w", contents.Pack, err)
	}
	return nil
}

func indexOf(contents archive.Contents) store.ReceiptPack {
	index := store.ReceiptPack{V: txn.FormatVersion, Offsets: []int64{}, Logs: map[string][]store.PackedSegment{}}
	for i, r := range contents.Receipts {
		if i == 0 {
			index.Offsets = append(index.Offsets, r.Offset)
		}
		index.Keys, index.Offsets = append(index.Keys, store.ReceiptKey(r.ID)), append(index.Offsets, r.Offset+r.Length)
	}
	for _, s := range contents.Segments {
		log := store.LogKey(s.Tenant)
		if index.Logs[log] == nil {
			index.Keys = append(index.Keys, log)
		}
		index.Keys = append(index.Keys, store.SegmentKey(s.Tenant, s.First))
		index.Logs[log] = append(index.Logs[log], store.PackedSegment{First: s.First, End: s.End, TimeMs: s.TimeMs, Offset: s.Offset, Length: s.Length})
	}
	return index
}

// having starts a query for the packs with a key, oldest first.
func (j Catalog) having(key string) firestore.Query {
	return j.db.Client.Collection(store.ReceiptPacksCollection).Where("keys", "array-contains", key).OrderBy(firestore.DocumentID, firestore.Asc)
}

func (j Catalog) list(ctx context.Context, query firestore.Query) ([]store.ReceiptPack, error) {
	return store.List(ctx, j.db, query, func(pack *store.ReceiptPack, name string) { pack.Name = name })
}
