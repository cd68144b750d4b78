package report

import (
	"context"
	"slices"
	"time"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/wire/cycles"
)

// CheckSearchID takes the id of a decision, a reservation or a receipt.
func CheckSearchID(field, id string) error {
	if id == "" || names.IsID(store.DecisionIDPrefix, id) || store.ReservationTenant(id) != "" || envelope.IsID(id) {
		return nil
	}
	return cycles.Invalid(field, "must be the whole id of a decision (dec_…), a reservation (rsv_…) or a receipt (64 hex digits)")
}

// searchByID pages through the one or two decisions that an id leads to.
func (j Logs) searchByID(ctx context.Context, search DecisionSearch, paging store.Paging) (page store.Page[DecisionRecord], _ error) {
	at, err := paging.Start(decisionOrder)
	if err != nil {
		return page, err
	}
	found, err := j.decisionsWithID(ctx, search)
	for _, d := range found {
		isInSpan := !d.At.Before(search.From) && (search.To.IsZero() || !d.At.After(search.To))
		if !isInSpan || !search.matches(recordOf(d)) || !at.Precedes(store.Cursor{Place: d.Position}) {
			continue
		}
		if len(page.Items) == paging.Limit {
			page.NextCursor = at.String()
			break
		}
		page.Items, at.Place = append(page.Items, recordOf(d)), d.Position
	}
	return page, err
}

// decisionsWithID returns them newest first. Only a decision's own id has an index. The others lead to a time, which has one.
func (j Logs) decisionsWithID(ctx context.Context, search DecisionSearch) ([]store.Decision, error) {
	id := search.ID
	switch {
	case names.IsID(store.DecisionIDPrefix, id):
		return store.List[store.Decision](ctx, j.db, j.db.Client.CollectionGroup(store.DecisionsCollection).Where("id", "==", id), nil)
	case envelope.IsID(id):
		return j.decidedAt(ctx, "", search.ReceiptIssuedAtMs, func(d store.Decision) bool { return d.EvidenceID == id })
	}
	held, err := store.FetchOrZero(ctx, j.db, store.ReservationDoc(id))
	if err != nil || held.ID == "" {
		return nil, err
	}
	tenantID := store.ReservationTenant(id)
	ended, err := j.decidedAt(ctx, tenantID, held.FinalizedAtMs, func(d store.Decision) bool {
		return d.ReservationID == id && d.Verdict == store.Allow && (d.Operation == store.Commit || d.Operation == store.Release)
	})
	if err != nil {
		return nil, err
	}
	made, err := store.FetchOrZero(ctx, j.db, store.DecisionDoc(tenantID, held.DecisionID))
	return slices.DeleteFunc(append(ended, made), func(d store.Decision) bool { return d.ReservationID != id }), err
}

// decidedAt finds a decision among those of one millisecond. It finds none at 0.
func (j Logs) decidedAt(ctx context.Context, tenantID string, ms int64, matches func(store.Decision) bool) ([]store.Decision, error) {
	if ms == 0 {
		return nil, nil
	}
	from := time.UnixMilli(ms)
	listing := store.Listing[store.Decision, store.Decision]{
		Query: j.decisionsTagged(DecisionSearch{TenantID: tenantID}), Field: "position", StoredOrder: decisionOrder, Matches: matches,
		Within: store.Window{From: from, To: from.Add(time.Millisecond - time.Microsecond)},
		Rows:   func(d store.Decision, add func(string, store.Decision)) { add(d.Position, d) },
	}
	page, err := listing.Page(ctx, j.db, store.Paging{Limit: 1})
	return page.Items, err
}
