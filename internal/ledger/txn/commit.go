package txn

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"
)

const lastCommitField = "lastCommit"

func (a *attempt) commit() error {
	batch := a.Client.Batch() //nolint:staticcheck // the only call that commits atomically without taking locks
	written := slices.DeleteFunc(slices.Clone(a.changed), func(path string) bool { return path == a.headPath })
	for _, path := range written {
		a.addWrite(batch, path)
	}
	a.addConditions(batch)
	outbox := a.packOutbox()
	for _, b := range outbox {
		batch.Set(a.Client.Doc(batchPath(b.ID)), b)
	}
	if !a.hasWitness() {
		batch.Set(a.Client.Doc(a.proofPath()), marker{V: FormatVersion, ExpireAt: a.now.Add(markerLifetime)})
	}
	a.addHead(batch)

	ctx, cancel := context.WithTimeout(context.Background(), a.Limits.RPCTimeout)
	defer cancel()
	defer a.forgetGlimpses()
	landed := a.foretell(outbox)
	results, err := batch.Commit(ctx)
	if err != nil {
		return localAsInvalid(ctx, err)
	}
	landed()
	for i, path := range written {
		a.docs[path].updatedAt = results[i].UpdateTime
	}
	a.committedAt = results[len(results)-1].UpdateTime
	return nil
}

// addWrite holds a remembered document to its own update time too. That is free, and keeps an edit by hand from being undone.
func (a *attempt) addWrite(batch *firestore.WriteBatch, path string) { //nolint:staticcheck // see commit
	ref, doc := a.Client.Doc(path), a.docs[path]
	var before *document
	if a.relies && a.guard(path) == ByHead {
		before = a.memory.docs[path]
	}
	switch {
	case !doc.exists && a.presumed[path]:
		batch.Delete(ref, absent)
	case !doc.exists:
		batch.Delete(ref)
	case a.presumed[path], before != nil && !before.exists:
		batch.Create(ref, doc.value)
	case before != nil:
		batch.Update(ref, updatesOf(doc.value, nil), firestore.LastUpdateTime(before.updatedAt))
	default:
		batch.Set(ref, doc.value, fieldMask(doc.value)...)
	}
}

// condition is a document's update time, which is zero for one that is absent.
type condition struct {
	path      string
	updatedAt time.Time
}

// absent is firestore.Exists turned round, which the client supports and has no name for.
var absent = reflect.Zero(reflect.TypeOf(firestore.Exists)).Interface().(firestore.Precondition)

// addConditions proves what was relied on and is not written. Only a write takes a condition, so these are writes that
// change nothing: a delete of what must be absent, or of a field that no document has. They keep the old update time.
func (a *attempt) addConditions(batch *firestore.WriteBatch) { //nolint:staticcheck // see commit
	for path := range a.presumed {
		if !a.docs[path].changed {
			batch.Delete(a.Client.Doc(path), absent)
		}
	}
	for _, c := range a.unchanged {
		if c.updatedAt.IsZero() {
			batch.Delete(a.Client.Doc(c.path), absent)
		} else {
			batch.Update(a.Client.Doc(c.path), []firestore.Update{{Path: "governorNoSuchField", Value: firestore.Delete}}, firestore.LastUpdateTime(c.updatedAt))
		}
	}
}

// fieldMask confines a write to the OwnFields of a type whose documents other tooling also writes.
// No head guards that tooling's fields, so copying them from the read could undo a later write.
func fieldMask(value any) []firestore.SetOption {
	shared, ok := value.(interface{ OwnFields() []string })
	if !ok {
		return nil
	}
	var paths []firestore.FieldPath
	for _, name := range shared.OwnFields() {
		paths = append(paths, firestore.FieldPath{name})
	}
	return []firestore.SetOption{firestore.Merge(paths...)}
}

// addHead must come last, and in one write. The emulator shows a commit's writes one by one, in order,
// so a reader who saw a new head ahead of the rest would pass the precondition with stale documents.
func (a *attempt) addHead(batch *firestore.WriteBatch) { //nolint:staticcheck // see commit
	head, updates := a.Client.Doc(a.headPath), append(a.headUpdates(), a.chain.headUpdates()...)
	if a.head().stored {
		batch.Update(head, updates, firestore.LastUpdateTime(a.headTime))
		return
	}
	fields := map[string]any{}
	for _, update := range updates {
		if update.Value != firestore.Delete {
			fields[update.Path] = update.Value
		}
	}
	batch.Create(head, fields)
}

// headUpdates always has the commit's id, because a write that changes nothing keeps the old update time.
func (a *attempt) headUpdates() []firestore.Update {
	updates := []firestore.Update{
		{Path: lastCommitField, Value: a.id}, {Path: writersField, Value: strings.Join(withWriter(a.writers, a.name), " ")}, {Path: clockField, Value: a.now},
	}
	if !a.head().changed {
		return updates
	}
	return append(updates, updatesOf(a.head().value, a.headBefore)...)
}
