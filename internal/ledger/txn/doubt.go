package txn

import (
	"slices"
	"time"
)

// A commit that reports failure may have landed, even with a failed condition, because the Firestore client resends commits
// by itself. So each commit leaves a document that tells: a witness that it writes anyway, or else a marker.

const witnessField = "commit"

// markerLifetime only has to outlast the calls that wait on a commit.
const markerLifetime = 24 * time.Hour

type marker struct {
	V        int64     `firestore:"v"`
	ExpireAt time.Time `firestore:"expireAt"`
}

// Witness returns the id of the operation's commit, for it to store in the field "commit" of a new document
// that nothing replaces. That saves the commit a marker.
func (tx *Tx) Witness(doc Ref) string {
	tx.witness = doc.Path()
	return tx.attempt.id
}

func (a *attempt) hasWitness() bool {
	doc := a.docs[a.witness]
	return doc != nil && doc.exists
}

// proofPath is fixed before the commit is sent.
func (a *attempt) proofPath() string {
	if a.hasWitness() {
		return a.witness
	}
	return a.headPath + "/commits/" + a.id
}

// isBy reports whether a document that was read names this commit.
func (doc *document) isBy(a *attempt) bool {
	id, _ := doc.snapshot.DataAt(witnessField) // absent from an earlier release's
	return id == a.id
}

// outlasts is false for a document that a TTL policy may delete by then, which leaves the head alone.
func (doc *document) outlasts(at time.Time) bool {
	field, _ := doc.snapshot.DataAt("expireAt") // absent if it has no TTL
	expireAt, expires := field.(time.Time)
	return !expires || expireAt.After(at)
}

func (a *attempt) hasLanded(current *attempt) bool {
	proof := current.docs[a.proofPath()]
	return proof.exists && (!a.hasWitness() || proof.isBy(a))
}

// mayLand is false once another commit has changed the head, or if what this one presumed absent was there under that head.
// A newer document proves nothing: this commit may have landed in the middle of the read, ahead of it.
func (a *attempt) mayLand(current *attempt) bool {
	for path := range a.presumed {
		if doc := current.docs[path]; doc != nil && doc.exists && !doc.updatedAt.After(a.headTime) && doc.outlasts(current.now.Add(markerLifetime)) {
			return false
		}
	}
	return a.headTime.Equal(current.headTime)
}

// resolveDoubts returns the earlier attempt that landed after all, if one did,
// and forgets those that no longer can or that nobody waits for.
func (w *worker) resolveDoubts(current *attempt) *attempt {
	for _, earlier := range w.inDoubt {
		if earlier.hasLanded(current) {
			w.inDoubt = nil // the rest were guarded by the same head
			return earlier
		}
	}
	w.inDoubt = slices.DeleteFunc(w.inDoubt, func(earlier *attempt) bool { return !earlier.mayLand(current) || !earlier.isAwaited() })
	return nil
}
