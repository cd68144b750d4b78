package txn

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/names"
)

// maxLoads stops an operation that asks for something new on every run.
const maxLoads = 12

// attempt is one try at a group: what was read, and what the calls so far have changed.
type attempt struct {
	*Engine
	id       string
	tenantID string
	headPath string
	version
	now time.Time

	// memory is what the instance last knew of the tenant, if anything. If the attempt relies on it,
	// the commit must also prove what was presumed absent, and what was taken as unchanged.
	memory    *memory
	relies    bool
	presumed  map[string]bool
	unchanged []condition
	// isWary says that an attempt has failed lately, so that this one may well fail too.
	isWary bool

	docs          map[string]*document
	found         map[string][]string // paths by query name
	wanted        []string
	wantedQueries map[string]firestore.Query
	loads         int
	readLater     bool // the first batch had a document that was read after the head

	changed  []string
	deferred []work
	bytes    int
	outcomes map[*call]outcome
	witness  string
	// headBefore is the stored head, if a call has decoded it. The commit sends only what differs.
	headBefore any

	committedAt time.Time // the head's new update time
	unannounced []BatchRef
	foretelling sync.WaitGroup
}

// document is a document as the group sees it.
type document struct {
	snapshot *firestore.DocumentSnapshot
	value    any  // decoded from the snapshot on first use, or put by a call
	stored   bool // it exists in Firestore
	exists   bool // it exists after the calls so far
	changed  bool
	size     int
	// updatedAt is as it was read.
	updatedAt time.Time
}

func newAttempt(e *Engine, tenantID string) *attempt {
	a := &attempt{
		Engine: e, id: names.Random(), tenantID: tenantID, headPath: HeadPath(tenantID), now: e.Now().UTC(),
		docs: map[string]*document{}, found: map[string][]string{},
		wantedQueries: map[string]firestore.Query{}, outcomes: map[*call]outcome{},
	}
	a.want(a.headPath)
	return a
}

// HeadPath is the path of the document that guards all of a tenant's others.
func HeadPath(tenantID string) string { return "tenants/" + tenantID }

func (a *attempt) head() *document { return a.docs[a.headPath] }

func (a *attempt) want(path string) { a.wanted = append(a.wanted, path) }

func (a *attempt) hasWrites() bool { return len(a.changed) > 0 || len(a.deferred) > 0 }

func (a *attempt) isAwaited() bool {
	for c := range a.outcomes {
		if !c.isGone() {
			return true
		}
	}
	return false
}

// evaluate runs calls in order, each seeing the ones before, and returns those that need more loaded.
// The calls are concurrent, so it is fair for one that needs more to take its turn later.
func (a *attempt) evaluate(calls []*call) (unfinished []*call) {
	for _, c := range calls {
		if a.bytes >= a.Limits.GroupBytes {
			return nil // the rest stay queued for the next group
		}
		if c.isGone() {
			continue
		}
		tx := &Tx{attempt: a, ctx: c.ctx}
		result := tx.run(c.op)
		if tx.incomplete {
			if a.loads < maxLoads {
				unfinished = append(unfinished, c)
				continue
			}
			result = outcome{err: fmt.Errorf("txn: the operation still needs more after %d reads", maxLoads)}
		}
		if !c.stage() {
			continue
		}
		if result.err == nil {
			result.err = a.accept(tx)
		}
		a.outcomes[c] = result
	}
	return unfinished
}

func (tx *Tx) run(op func(*Tx) (any, error)) (result outcome) {
	defer func() {
		if cause := recover(); cause != nil {
			result = outcome{err: fmt.Errorf("txn: the operation panicked: %v\n%s", cause, debug.Stack())}
		}
		if tx.err != nil {
			result = outcome{err: tx.err}
		}
	}()
	var sealed error
	if writable := tx.attempt.Writable; writable != nil {
		sealed = writable(tx) // before op can change the head
	}
	value, err := op(tx)
	if sealed != nil && tx.hasWrites() {
		return outcome{err: sealed}
	}
	return outcome{value, err}
}

// accept makes a call's writes part of the group.
func (a *attempt) accept(tx *Tx) error {
	if !tx.hasWrites() {
		return nil
	}
	if err := a.checkOwn(a.head().snapshot); err != nil {
		return err
	}
	if head, _ := tx.lookup(a.headPath); !head.exists {
		return errors.New("txn: an operation that writes needs a head document to guard it")
	}
	if !a.head().changed {
		a.headBefore = a.head().value
	}
	for _, path := range tx.written {
		doc := tx.writes[path]
		before := a.docs[path]
		if before != nil {
			doc.stored = before.stored
		}
		if before != nil && before.changed {
			a.bytes -= before.size
		} else {
			a.changed = append(a.changed, path)
		}
		a.docs[path] = doc
		a.bytes += doc.size
	}
	for _, w := range tx.deferred {
		a.bytes += len(w.item)
	}
	a.deferred, a.witness = append(a.deferred, tx.deferred...), cmp.Or(tx.witness, a.witness)
	return nil
}
