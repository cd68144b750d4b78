package catalog

import (
	"context"
	"errors"
	"fmt"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/wire/cycles"
)

var errNoReceipt = cycles.Errorf(cycles.NotFound, "no signed receipt has this id; a new one may take a moment")

// Receipt returns the signed receipt of a well-formed id. It says "not found" only if the index and the bucket both do.
func (j Catalog) Receipt(ctx context.Context, bucket archive.Archive, id string) ([]byte, error) {
	key := store.ReceiptKey(id)
	if place, known := j.places.Get(key); known {
		if receipt, err := receiptAt(ctx, bucket, id, place); err == nil {
			return receipt, nil
		}
		j.places.Remove(key) // the index may have been mended since
	}
	receipt, packedErr := j.packedReceipt(ctx, bucket, id)
	if receipt != nil {
		return receipt, nil
	}
	receipt, err := bucket.LooseReceipt(ctx, id)
	switch {
	case err == nil:
		return receipt, nil
	case !errors.Is(err, archive.ErrNotFound):
		return nil, txn.Unavailable(err)
	case packedErr != nil:
		return nil, txn.Unavailable(packedErr)
	}
	return nil, errNoReceipt
}

// packedReceipt returns neither a receipt nor an error if no pack has it.
func (j Catalog) packedReceipt(ctx context.Context, bucket archive.Archive, id string) ([]byte, error) {
	key := store.ReceiptKey(id)
	packs, err := j.list(ctx, j.having(key).Select("v", "keys", "offsets").Limit(maxCopies))
	for _, pack := range packs {
		places := receiptPlaces(pack)
		place, listed := places[key]
		if !listed {
			err = errPackIndex(pack.Name)
			continue
		}
		receipt, readErr := receiptAt(ctx, bucket, id, place)
		if readErr != nil {
			if !errors.Is(readErr, archive.ErrNotFound) { // the bucket need not keep a pack for ever
				err = readErr
			}
			continue
		}
		for key, place := range places {
			j.places.Add(key, place)
		}
		return receipt, nil
	}
	return nil, err
}

// receiptAt reads the place of an id's key. An id that only begins like that receipt's is not found, and is no fault of the index.
func receiptAt(ctx context.Context, bucket archive.Archive, id string, place archive.Place) ([]byte, error) {
	switch receipt, err := bucket.PackedReceipt(ctx, place); {
	case err != nil:
		return nil, err
	case receipt.ID == id:
		return receipt.Signed, nil
	case store.ReceiptKey(receipt.ID) == store.ReceiptKey(id):
		return nil, archive.ErrNotFound
	}
	return nil, errPackIndex(place.Pack)
}

func errPackIndex(pack string) error {
	return fmt.Errorf("the index of pack %s is damaged; 'governor reindex' rebuilds it", pack)
}

func receiptPlaces(pack store.ReceiptPack) map[string]archive.Place {
	places := make(map[string]archive.Place, len(pack.Offsets))
	for i := range min(len(pack.Keys), len(pack.Offsets)-1) {
		places[pack.Keys[i]] = archive.Place{Pack: pack.Name, Offset: pack.Offsets[i], Length: pack.Offsets[i+1] - pack.Offsets[i]}
	}
	return places
}
