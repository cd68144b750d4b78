package store

import (
	"strconv"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
)

const ReceiptPacksCollection = "receiptPacks"

// ReceiptPack is the index of one pack in the bucket, from which it can be made again. It holds no whole evidence id.
type ReceiptPack struct {
	V    int64  `firestore:"v"`
	Name string `firestore:"-"`
	// Keys are what the pack is found by: those of its receipts, in order, and then those of its logs and segments.
	Keys []string `firestore:"keys"`
	// Offsets has where each receipt begins, and last where they end.
	Offsets []int64 `firestore:"offsets"`
	// Logs has each tenant's segments under its LogKey, so that a query can select one tenant's.
	Logs map[string][]PackedSegment `firestore:"logs"`
}

// PackedSegment is the part of a log from First up to End, and its bytes in the pack.
type PackedSegment struct {
	First  int64 `firestore:"first"`
	End    int64 `firestore:"end"`
	TimeMs int64 `firestore:"timeMs"`
	Offset int64 `firestore:"offset"`
	Length int64 `firestore:"length"`
}

func ReceiptPackDoc(name string) txn.Doc[ReceiptPack] {
	return txn.Doc[ReceiptPack](ReceiptPacksCollection + "/" + name)
}

// ReceiptKey is the first 128 bits of an evidence id: enough to find the receipt, and too little to fetch it.
func ReceiptKey(evidenceID string) string { return evidenceID[:32] }

// LogKey finds the packs that hold any of a tenant's log.
func LogKey(tenantID string) string { return "t" + names.Derive("log", tenantID) }

// SegmentKey finds the packs that hold the segment which begins at first.
func SegmentKey(tenantID string, first int64) string {
	return "s" + names.Derive("segment", tenantID, strconv.FormatInt(first, 10))
}
