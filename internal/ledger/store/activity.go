package store

import (
	"strconv"
	"time"

	"github.com/governor/governor/internal/ledger/activity"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/admin"
)

// A tenant counts its current minute on its head, which each commit writes anyway. The first count of a later
// minute moves the finished one to a document of its own. Sweep folds all tenants' minutes into one history,
// so a report reads that, and then only the minutes that are too recent to be in it.
const MinutesCollection = "minutes"

// OpenMinute is a tenant's counts in the last minute in which it was active.
type OpenMinute struct {
	Minute activity.Minute `firestore:"minute,omitempty"`
	Counts activity.Counts `firestore:"counts"`
}

type ClosedMinute struct {
	V int64 `firestore:"v"`
	OpenMinute
	OpenSpend
	ExpireAt time.Time `firestore:"expireAt"`
}

// spendOnlySuffix ends the id of a minute that has money and no counts.
const spendOnlySuffix = "-spend"

// closeMinute moves what the head holds of an earlier minute to that minute's document. The caller puts the head.
func (t *Tenant) closeMinute(tx *txn.Tx) {
	now := activity.MinuteOf(tx.Now())
	put := func(m activity.Minute, suffix string, closed ClosedMinute) {
		if closed.ExpireAt = (m + activity.Week).Time(); now-m < activity.Week {
			txn.Doc[ClosedMinute](tenantChild(tx.TenantID(), MinutesCollection, strconv.FormatInt(int64(m), 10)+suffix)).Put(tx, closed)
		}
	}
	if now > t.Minute {
		closed := ClosedMinute{OpenMinute: t.OpenMinute}
		if t.SpentMinute == t.Minute {
			closed.OpenSpend, t.OpenSpend = t.OpenSpend, OpenSpend{}
		}
		put(t.Minute, "", closed)
		t.OpenMinute = OpenMinute{Minute: now}
	}
	if t.SpentMinute != 0 && t.SpentMinute != now { // an earlier release has closed its counts, and left the money
		put(t.SpentMinute, spendOnlySuffix, ClosedMinute{OpenSpend: t.OpenSpend})
		t.OpenSpend = OpenSpend{}
	}
}

// countActivity adds to the head's minute. The caller puts the head.
func (t *Tenant) countActivity(tx *txn.Tx, counts activity.Counts) {
	t.closeMinute(tx)
	t.Counts = t.Counts.Plus(counts)
}

func countEvent(tx *txn.Tx, category admin.Category) {
	if head, exists := TenantDoc(tx).Get(tx); exists {
		head.countActivity(tx, activity.Counts{Events: map[string]int64{string(category): 1}})
		TenantDoc(tx).Put(tx, head)
	}
}

// activity is what a decision counts as. Settling a reservation is not a second allow.
func (d Decision) activity() (counts activity.Counts) {
	switch {
	case d.Outcome() == ObservedRefusal:
		counts.Observed = 1
	case d.Verdict == Deny:
		counts.Refused = map[string]int64{string(d.Reason): 1}
	case !d.IsOnHold():
		counts.Allowed = 1
	}
	return counts
}

type FoldedActivity struct {
	V int64 `firestore:"v"`
	// Until is the first minute that is not in History, which is JSON.
	Until   activity.Minute `firestore:"until"`
	History string          `firestore:"history"`
}

var FoldedActivityDoc = txn.Doc[FoldedActivity](tenantChild(SystemHead, "reports", "activity"))
