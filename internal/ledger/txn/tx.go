package txn

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"

	"cloud.google.com/go/firestore"
)

// FormatVersion is stored as "v" in every document. A document of a later version is refused, not misread.
const FormatVersion = 1

// maxDocumentBytes leaves room under Firestore's 1 MiB for the error in measure's estimate.
const maxDocumentBytes = 900 << 10

// ErrTooLarge means that an operation tried to write more than a document holds.
var ErrTooLarge = errors.New("the document would be too large")

var errIncomplete = errors.New("txn: more must be read first")

// Tx is one operation's view of its tenant's documents. A failure in Get, Put or Defer
// is remembered, and fails the operation whatever it returns.
type Tx struct {
	attempt    *attempt
	ctx        context.Context
	writes     map[string]*document
	written    []string
	deferred   []work
	witness    string
	incomplete bool
	err        error
}

// Now is the time at which the operation happens, in UTC. It does not move during a run,
// and is never before the tenant's last commit.
func (tx *Tx) Now() time.Time { return tx.attempt.now }

// TenantID names the tenant that the operation runs for.
func (tx *Tx) TenantID() string { return tx.attempt.tenantID }

// Context holds the values of the call behind the operation, such as its trace ids.
func (tx *Tx) Context() context.Context { return tx.ctx }

// SetContext replaces the context for the rest of this run.
func (tx *Tx) SetContext(ctx context.Context) { tx.ctx = ctx }

// Ref is a Doc of any type.
type Ref interface{ Path() string }

// Need returns an error, for the operation to return, until the documents are loaded.
// The engine then reads what the whole group needs in one batch and runs the operation again.
// Each Need that depends on an earlier one's documents costs the group a round trip.
// The head is loaded with the first batch, needed or not.
func (tx *Tx) Need(refs ...Ref) error {
	for _, ref := range refs {
		tx.lookup(ref.Path())
	}
	if tx.incomplete {
		return errIncomplete
	}
	return tx.err
}

func (tx *Tx) lookup(path string) (*document, bool) {
	if doc := tx.writes[path]; doc != nil {
		return doc, true
	}
	if doc := tx.attempt.find(path); doc != nil {
		return doc, true
	}
	tx.attempt.want(path)
	tx.incomplete = true
	return nil, false
}

func (tx *Tx) write(path string, doc *document) {
	if tx.writes == nil {
		tx.writes = map[string]*document{}
	}
	if tx.writes[path] == nil {
		tx.written = append(tx.written, path)
	}
	tx.writes[path] = doc
}

func (tx *Tx) hasWrites() bool { return len(tx.writes) > 0 || len(tx.deferred) > 0 }

func (tx *Tx) fail(path string, err error) {
	if tx.err == nil {
		tx.err = fmt.Errorf("%s: %w", path, err)
	}
}

// Doc is the path of a document of type T: a struct with firestore tags,
// among them V int64 `firestore:"v"`, which Put fills in.
type Doc[T any] string

// Path returns the document's path from the root of the database.
func (d Doc[T]) Path() string { return string(d) }

// Get returns a copy of the document, as the calls before this one left it, and whether it exists.
// A document that is not loaded reads as absent, and the operation runs again once it is.
func (d Doc[T]) Get(tx *Tx) (T, bool) {
	value, exists := d.Peek(tx)
	unshare(reflect.ValueOf(&value).Elem())
	return value, exists
}

// Peek is Get without the deep copy. The caller must not change what the document's pointers, slices and maps hold.
func (d Doc[T]) Peek(tx *Tx) (value T, exists bool) {
	doc, loaded := tx.lookup(d.Path())
	if !loaded || !doc.exists {
		return value, false
	}
	if doc.value == nil {
		decoded, err := Decode[T](doc.snapshot)
		if err != nil {
			tx.fail(d.Path(), err)
			return value, false
		}
		doc.value = decoded
	}
	return doc.value.(T), true
}

// Put creates or replaces the document, which need not be loaded. The caller must not change value afterwards.
// If T has an OwnFields method, only the fields that it names are replaced.
func (d Doc[T]) Put(tx *Tx, value T) {
	fields := reflect.ValueOf(&value).Elem()
	fields.FieldByName("V").SetInt(FormatVersion)
	size, err := measure(fields)
	if err == nil && size > maxDocumentBytes {
		err = ErrTooLarge
	}
	if err != nil {
		tx.fail(d.Path(), err)
	}
	tx.write(d.Path(), &document{value: value, exists: true, changed: true, size: size + len(d)})
}

// Delete removes the document, if it exists.
func (d Doc[T]) Delete(tx *Tx) {
	tx.write(d.Path(), &document{changed: true, size: len(d)})
}

// Query starts a query for Find over a collection.
func (tx *Tx) Query(collection string) firestore.Query {
	return tx.attempt.Client.Collection(collection).Query
}

// Find is Need for a query over the tenant's documents, and costs a round trip of its own.
// Calls in a group that give the same name share one result. That result is what was stored before
// the group: it lacks what the group has created, and Get may show a document changed or gone since.
func Find[T any](tx *Tx, name string, query firestore.Query) ([]Doc[T], error) {
	paths, ok := tx.attempt.found[name]
	if !ok {
		tx.attempt.wantedQueries[name] = query
		tx.incomplete = true
		return nil, errIncomplete
	}
	docs := make([]Doc[T], len(paths))
	for i, path := range paths {
		docs[i] = Doc[T](path)
	}
	return docs, nil
}

// Decode converts a document that was read outside a transaction, and checks its format version.
// A type that other tooling also writes has a Salvage method, which gets the fields if they do not convert.
func Decode[T any](snapshot *firestore.DocumentSnapshot) (T, error) {
	var value T
	if err := snapshot.DataTo(&value); err != nil {
		shared, ok := any(&value).(interface{ Salvage(map[string]any) })
		if !ok {
			return value, err
		}
		shared.Salvage(snapshot.Data())
	}
	if version := reflect.ValueOf(value).FieldByName("V").Int(); version > FormatVersion {
		return value, fmt.Errorf("has format version %d, but this release reads only up to %d", version, FormatVersion)
	}
	return value, nil
}
