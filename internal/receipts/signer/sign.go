package signer

import (
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/receiptlog"
)

// ErrDamaged means that all was stored that can be, and that trying again will not store the rest.
var ErrDamaged = errors.New("the batch needs an operator")

// sign signs a batch's receipts and its segment of the log. The same batch always gives the same bytes.
//
// A missing key holds back the whole batch, so that an id in the log always resolves. A damaged receipt
// does not, because a gap would hold up the tenant's later exports: the rest comes with ErrDamaged.
func sign(ring envelope.Keyring, batch *txn.Batch) (*archive.Part, error) {
	span := batch.Span
	if span == nil || len(span.IDs) == 0 || len(span.IDs) != len(batch.Items) || len(span.Root) != tlog.HashSize {
		return nil, fmt.Errorf("%w: it does not say where its receipts stand in the log", ErrDamaged)
	}
	part := &archive.Part{
		Tenant: batch.TenantID, Time: batch.CreatedAt,
		Segment: receiptlog.Segment{Version: receiptlog.FormatVersion, First: span.First, IDs: span.IDs},
	}
	// The checkpoint takes the key that the receipts name: during a rotation the signer's newest may not be published yet.
	key, _ := ring.Public().Active(batch.CreatedAt.UnixMilli())
	var damage error
	for i, unsigned := range batch.Items {
		signed, err := ring.Sign(unsigned)
		if err == nil && signed.ID != span.IDs[i] {
			err = fmt.Errorf("%w: it is not the receipt that the log lists", envelope.ErrCorrupt)
		}
		switch {
		case errors.Is(err, envelope.ErrCorrupt):
			damage = errors.Join(damage, fmt.Errorf("item %d: %w", i, err))
			continue
		case err != nil:
			return nil, err
		case len(part.Receipts) == 0:
			key = signed.Key
		}
		part.Receipts = append(part.Receipts, archive.Receipt{ID: signed.ID, Signed: signed.JSON})
	}
	checkpoint := receiptlog.Checkpoint{Origin: span.Origin, Size: part.Segment.End(), Root: tlog.Hash(span.Root), Time: batch.CreatedAt}
	var err error
	if part.Segment.Checkpoint, err = checkpoint.Sign(ring, key); err != nil {
		return nil, fmt.Errorf("sign the checkpoint: %w", err)
	}
	// A pack with a checkpoint that does not parse could not be indexed again, for any of its tenants.
	if _, err := receiptlog.ParseCheckpoint(part.Segment.Checkpoint); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if damage != nil {
		return part, fmt.Errorf("%w: %w", ErrDamaged, damage)
	}
	return part, nil
}
