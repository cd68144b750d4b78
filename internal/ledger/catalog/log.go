package catalog

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/receiptlog"
	"github.com/governor/governor/internal/wire/admin"
)

const segmentsPerPage = 200

var errLogIndex = errors.New("the index of a tenant's log is damaged; 'governor reindex' rebuilds it")

// Log returns a page of a tenant's log, from the segment that begins at start up to the first gap.
func (j Catalog) Log(ctx context.Context, bucket archive.Archive, tenantID string, start int64) (receiptlog.Page, error) {
	page, err := j.ledgersLog(ctx, tenantID)
	if err != nil {
		return page, err
	}
	w := walk{Catalog: j, bucket: bucket, tenantID: tenantID, size: page.Size, next: start, packed: map[int64]archive.SegmentPlace{}}
	if w.looseStarts, err = bucket.LooseStarts(ctx, tenantID, start, segmentsPerPage); err != nil {
		return page, txn.Unavailable(err)
	}
	// A failure counts only at the start of a page. Later it ends the page, and the next one meets it.
	if err := w.fill(ctx); err != nil && len(w.segments) == 0 {
		return page, txn.Unavailable(err)
	}
	page.Segments = w.segments
	return page, nil
}

// ledgersLog returns the size and the hash of all that a tenant has been issued, signed or not.
func (j Catalog) ledgersLog(ctx context.Context, tenantID string) (receiptlog.Page, error) {
	if !admin.IsTenantID(tenantID) {
		return receiptlog.Page{}, store.ErrNoTenant
	}
	return txn.Run(ctx, j.db.Engine, tenantID, func(tx *txn.Tx) (receiptlog.Page, error) {
		size, exists := tx.ChainSize()
		if !exists {
			return receiptlog.Page{}, store.ErrNoTenant
		}
		return receiptlog.Page{Size: size, Root: tx.ChainRoot()}, nil
	})
}

// walk follows a log through packs and loose segments, which two releases may have stored by turns.
// A restored Firestore can leave two segments at one position. The older wins, and a loose one counts as older.
type walk struct {
	Catalog
	bucket   archive.Archive
	tenantID string
	size     int64

	segments []receiptlog.Segment
	next     int64 // where they end

	looseStarts []int64
	loose       map[int64]receiptlog.Segment // nil until the walk reaches one
	looseErr    error
	packed      map[int64]archive.SegmentPlace
	lastPack    string // how far the tenant's packs have been listed
}

func (w *walk) fill(ctx context.Context) error {
	for len(w.segments) < segmentsPerPage {
		read := w.readPacked
		if w.isLoose(w.next) {
			read = w.readLoose
		}
		run, err := read(ctx)
		if len(run) > 0 {
			w.segments, w.next = append(w.segments, run...), run[len(run)-1].End()
		}
		if err != nil || len(run) == 0 {
			return err
		}
	}
	return nil
}

func (w *walk) isLoose(first int64) bool {
	_, found := slices.BinarySearch(w.looseStarts, first)
	return found
}

func (w *walk) readLoose(ctx context.Context) ([]receiptlog.Segment, error) {
	if w.loose == nil {
		from, _ := slices.BinarySearch(w.looseStarts, w.next)
		starts := w.looseStarts[from:]
		var segments []receiptlog.Segment
		segments, w.looseErr = w.bucket.LooseSegments(ctx, w.tenantID, starts[:min(len(starts), segmentsPerPage-len(w.segments))])
		w.loose = map[int64]receiptlog.Segment{}
		for _, segment := range segments {
			w.loose[segment.First] = segment
		}
	}
	if segment, read := w.loose[w.next]; read {
		return []receiptlog.Segment{segment}, nil
	}
	return nil, w.looseErr
}

// readPacked reads as far as the places known so far lead, after looking up the first if need be.
func (w *walk) readPacked(ctx context.Context) ([]receiptlog.Segment, error) {
	if _, known := w.packed[w.next]; !known && (w.next < w.size || len(w.segments) == 0) {
		if err := w.lookUp(ctx); err != nil {
			return nil, err
		}
	}
	return w.bucket.PackedSegments(ctx, w.knownRun())
}

func (w *walk) knownRun() (run []archive.SegmentPlace) {
	for place, known := w.packed[w.next]; known && !w.isLoose(place.First) && len(w.segments)+len(run) < segmentsPerPage; place, known = w.packed[place.End] {
		run = append(run, place)
	}
	return run
}

// lookUp finds the next segment by its own key, since packs are only roughly in the log's order.
// Then it lists as many of the tenant's later packs as are likely to fill the page.
func (w *walk) lookUp(ctx context.Context) error {
	packs, err := w.learn(ctx, w.having(store.SegmentKey(w.tenantID, w.next)).Limit(maxCopies))
	if err != nil || len(packs) == 0 {
		return err
	}
	run := w.knownRun()
	if len(run) == 0 {
		return errLogIndex
	}
	wanted := min(segmentsPerPage-len(w.packed), int(w.size-run[len(run)-1].End))
	if wanted <= 0 {
		return nil
	}
	perPack := max(len(packs[0].Logs[store.LogKey(w.tenantID)]), 1)
	w.lastPack = max(w.lastPack, packs[0].Name)
	// This only saves queries, so a failure is left for the lookup of the segment that it concerns.
	if later, _ := w.learn(ctx, w.having(store.LogKey(w.tenantID)).StartAfter(w.lastPack).Limit(1+(wanted-1)/perPack)); len(later) > 0 {
		w.lastPack = later[len(later)-1].Name
	}
	return nil
}

// learn notes the places of the tenant's segments in the packs that a query finds.
func (w *walk) learn(ctx context.Context, query firestore.Query) ([]store.ReceiptPack, error) {
	log := store.LogKey(w.tenantID)
	packs, err := w.list(ctx, query.SelectPaths(firestore.FieldPath{"v"}, firestore.FieldPath{"logs", log}))
	for _, pack := range packs {
		for _, s := range pack.Logs[log] {
			rival, taken := w.packed[s.First]
			if s.First < w.next || s.End <= s.First || taken && cmp.Or(cmp.Compare(rival.TimeMs, s.TimeMs), cmp.Compare(rival.Pack, pack.Name)) <= 0 {
				continue
			}
			w.packed[s.First] = archive.SegmentPlace{
				Tenant: w.tenantID, First: s.First, End: s.End, TimeMs: s.TimeMs, Place: archive.Place{Pack: pack.Name, Offset: s.Offset, Length: s.Length},
			}
		}
	}
	return packs, err
}
