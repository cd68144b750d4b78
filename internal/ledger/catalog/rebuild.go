package catalog

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/wire/admin"
)

const (
	packsPerPage = 100
	// packsAtOnce bounds the memory that a page takes from the instance's decisions.
	packsAtOnce = 8
)

// Rebuild indexes a page of the bucket's packs again, starting after a pack's name.
// It writes what the signer wrote, so it is safe to repeat, and to run beside the signer.
func (j Catalog) Rebuild(ctx context.Context, operator *auth.Caller, bucket archive.Archive, after string) (page admin.Reindexed, _ error) {
	packs, err := bucket.Packs(ctx, after, packsPerPage)
	if err != nil {
		return page, txn.Unavailable(err)
	}
	damaged := make([]bool, len(packs))
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(packsAtOnce)
	for i, pack := range packs {
		group.Go(func() error {
			contents, err := bucket.Contents(groupCtx, pack)
			if damaged[i] = errors.Is(err, archive.ErrNotAPack); damaged[i] {
				return nil
			}
			if err != nil {
				return err
			}
			return j.Record(groupCtx, contents, nil)
		})
	}
	if err := group.Wait(); err != nil {
		return page, txn.Unavailable(err)
	}
	for i, pack := range packs {
		if damaged[i] {
			page.Damaged = append(page.Damaged, pack)
		}
	}
	if page.Indexed = len(packs) - len(page.Damaged); len(packs) == packsPerPage {
		page.Next = packs[len(packs)-1]
	}
	return page, j.db.Record(ctx, &operator.Actor, store.SystemHead, func(tx *txn.Tx) {
		store.Audit(tx, store.Change{Resource: "config", ID: "receipt-index", Details: store.AuditDetails{After: page}})
	})
}
