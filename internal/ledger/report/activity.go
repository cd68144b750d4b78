package report

import (
	"cmp"
	"context"

	"cloud.google.com/go/firestore"
	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/ledger/activity"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
)

// settlingMinutes leaves time for a slow commit, and for an instance whose clock is behind.
const settlingMinutes = 2

// historyUntil returns the stored history with the minutes before end added, where the stored one ended, and how many it added.
func (j Summaries) historyUntil(ctx context.Context, end activity.Minute) (h activity.History, storedUntil activity.Minute, added int, _ error) {
	stored, err := store.FetchOrZero(ctx, j.db, store.FoldedActivityDoc)
	if err := cmp.Or(err, json.Unmarshal([]byte(cmp.Or(stored.History, "null")), &h)); err != nil {
		return h, 0, 0, err
	}
	start := max(stored.Until, activity.MinuteOf(j.db.Now())-activity.Week)
	err = j.eachMinute(ctx, ofCounts, start, end, func(_ string, m store.ClosedMinute) {
		h.Add(m.Minute, m.Counts)
		added++
	})
	return h, stored.Until, added, err
}

// minutePart is the counts or the money of a minute, by their stored fields.
type minutePart struct {
	minuteField, valueField string
	minute                  func(store.ClosedMinute) activity.Minute
}

var (
	ofCounts = minutePart{"minute", "counts", func(m store.ClosedMinute) activity.Minute { return m.Minute }}
	ofSpend  = minutePart{"spentMinute", "spent", func(m store.ClosedMinute) activity.Minute { return m.SpentMinute }}
)

// eachMinute visits each tenant's minutes in a span once. Heads are read first: a minute that
// moves out of one meanwhile is then seen twice rather than never, and its final counts win.
func (j Summaries) eachMinute(ctx context.Context, part minutePart, start, end activity.Minute, visit func(tenantID string, _ store.ClosedMinute)) error {
	if start >= end {
		return nil
	}
	inSpan := func(q firestore.Query) firestore.Query {
		fields := append([]string{"v", part.minuteField, part.valueField}, store.HeadMarks...)
		return q.Select(fields...).Where(part.minuteField, ">=", start).Where(part.minuteField, "<", end)
	}
	open := map[string]store.ClosedMinute{}
	err := store.Stream(ctx, j.db, inSpan(j.db.Client.Collection("tenants").Query), func(head store.ClosedMinute, ref *firestore.DocumentRef) {
		open[ref.ID] = head
	})
	if err != nil {
		return err
	}
	err = store.Stream(ctx, j.db, inSpan(j.db.Client.CollectionGroup(store.MinutesCollection).Query), func(closed store.ClosedMinute, ref *firestore.DocumentRef) {
		tenantID := ref.Parent.Parent.ID
		if part.minute(open[tenantID]) == part.minute(closed) {
			delete(open, tenantID)
		}
		visit(tenantID, closed)
	})
	for tenantID, m := range open {
		visit(tenantID, m)
	}
	return err
}

// FoldActivity moves the minutes that have settled into the history. It writes nothing while Governor is idle.
func (j Summaries) FoldActivity(ctx context.Context) error {
	now := activity.MinuteOf(j.db.Now())
	end := now - settlingMinutes
	h, storedUntil, added, err := j.historyUntil(ctx, end)
	if err != nil || added == 0 {
		return err
	}
	h.Trim(now)
	return j.replaceHistory(ctx, store.FoldedActivityDoc, storedUntil, store.FoldedActivity{Until: end, History: string(store.ObjectOf(h))})
}

// replaceHistory writes nothing if another sweep has moved the history on from where it was read.
func (j Summaries) replaceHistory(ctx context.Context, doc txn.Doc[store.FoldedActivity], readUntil activity.Minute, folded store.FoldedActivity) error {
	return j.db.Record(ctx, nil, store.SystemHead, func(tx *txn.Tx) {
		if stored, _ := doc.Get(tx); stored.Until == readUntil {
			store.TenantDoc(tx).Put(tx, store.Head(tx)) // a write needs a head to guard it
			doc.Put(tx, folded)
		}
	})
}

// Activity returns what all tenants did in a range, up to the latest commit.
func (j Summaries) Activity(ctx context.Context, r activity.Range) (activity.Series, error) {
	ctx, cancel := context.WithTimeout(ctx, j.db.Limits.CallTimeout)
	defer cancel()
	now := activity.MinuteOf(j.db.Now())
	h, _, _, err := j.historyUntil(ctx, now+1)
	return h.Series(r, now), err
}
