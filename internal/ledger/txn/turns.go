package txn

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/names"
)

// Instances that share a tenant take turns, because overlapping attempts waste all but one.
// Only speed and fairness rest on this: the head's precondition keeps the ledger right without it.
const (
	// writersField lists the instances behind the head's latest commits, newest first, each once.
	writersField = "writers"
	maxWriters   = 16
	pollsPerTurn = 4
	maxYield     = time.Second
	// knockAfter is how many conflicts in a row suggest a rival that does not know it has company.
	knockAfter = 4
)

func readWriters(head *firestore.DocumentSnapshot) []string {
	field, _ := head.DataAt(writersField) // absent while there is no head
	list, _ := field.(string)
	return strings.Fields(list)
}

// rivals counts the instances that have committed since this one did.
// It is 0 for a newcomer, which cannot tell how old the list is.
func rivals(writers []string, self string) int { return max(slices.Index(writers, self), 0) }

func withWriter(writers []string, self string) []string {
	others := slices.DeleteFunc(slices.Clone(writers), func(writer string) bool { return writer == self })
	return append([]string{self}, others[:min(len(others), maxWriters-1)]...)
}

// yield leaves the head to rivals after a commit, until each has had a turn or seems to have gone.
// Watching the head costs a few reads, where an attempt that starts too early wastes a whole group's.
func (w *worker) yield(expected int, turn time.Duration) {
	if expected == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), min(2*time.Duration(expected)*turn, maxYield))
	defer cancel()
	time.Sleep(min(turn/2, maxYield))
	for ; w.isBusy(w.tenantID); time.Sleep(turn / pollsPerTurn) {
		head, err := w.Client.Doc(HeadPath(w.tenantID)).Get(ctx)
		if err != nil || rivals(readWriters(head), w.name) >= expected {
			return
		}
	}
}

// afterConflict is a short random pause, in proportion to how long a turn takes.
func afterConflict(turn time.Duration) time.Duration {
	return rand.N(min(turn, 100*time.Millisecond) + time.Millisecond)
}

// knock changes the head unconditionally. That fails the commit of a rival that would otherwise
// win every race, and this worker reads while the rival pauses.
func (w *worker) knock() {
	ctx, cancel := context.WithTimeout(context.Background(), w.Limits.RPCTimeout)
	defer cancel()
	// If it fails, so will the attempt that follows, which reports it.
	_, _ = w.Client.Doc(HeadPath(w.tenantID)).Update(ctx, []firestore.Update{{Path: lastCommitField, Value: names.Random()}})
}
