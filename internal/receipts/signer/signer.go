// Package signer turns the unsigned receipts of many commits into packs of signed receipts and checkpoints.
package signer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/governor/governor/internal/ledger/catalog"
	"github.com/governor/governor/internal/ledger/outbox"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/envelope"
)

// batchesPerRead bounds memory: that many batches of the largest size come to 32 MiB.
const batchesPerRead = 64

// Signer moves batches from the outbox to the bucket.
type Signer struct {
	Ring    envelope.Keyring
	Bucket  archive.Archive
	Outbox  outbox.Outbox
	Catalog catalog.Catalog
}

// Outcomes has for each batch nil once it is stored and indexed, or else why it is not.
// A batch that is not in the outbox has no entry.
type Outcomes map[string]error

func (o Outcomes) set(batchIDs []string, err error) {
	for _, id := range batchIDs {
		o[id] = err
	}
}

// Sign stores batches in as few packs as hold them. One batch's fault never fails another.
// A batch leaves the outbox only with its pack's index, so a crash at any point repeats work and loses none.
func (s Signer) Sign(ctx context.Context, batchIDs []string) Outcomes {
	outcomes := Outcomes{}
	var draft archive.Draft
	var drafted []string
	flush := func() {
		outcomes.set(drafted, s.store(ctx, &draft, drafted))
		draft, drafted = archive.Draft{}, nil
	}
	for ids := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(batchIDs))), batchesPerRead) {
		batches, unreadable, err := s.Outbox.Batches(ctx, store.ReceiptsTopic, ids)
		if err != nil {
			outcomes.set(ids, err)
		}
		for id, err := range unreadable {
			outcomes[id] = err
		}
		for _, batch := range batches {
			switch part, err := sign(s.Ring, batch); {
			case part == nil:
				outcomes[batch.ID] = err
			case err != nil:
				outcomes[batch.ID] = s.storeDamaged(ctx, *part, err)
			default:
				for !draft.Add(*part) {
					flush()
				}
				drafted = append(drafted, batch.ID)
			}
		}
	}
	if len(drafted) > 0 {
		flush()
	}
	return outcomes
}

// storeDamaged leaves the batch in the outbox. Packed alone, it has the same name each time that sweep brings it back.
func (s Signer) storeDamaged(ctx context.Context, part archive.Part, damage error) error {
	var alone archive.Draft
	alone.Add(part)
	if err := s.store(ctx, &alone, nil); err != nil {
		return err
	}
	return damage
}

func (s Signer) store(ctx context.Context, draft *archive.Draft, finished []string) error {
	contents, err := s.Bucket.PutPack(ctx, draft)
	if errors.Is(err, archive.ErrConflict) {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if err != nil {
		return err
	}
	return s.Catalog.Record(ctx, contents, finished)
}
