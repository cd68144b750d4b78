package txn

import (
	"cmp"
	"errors"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/receipts/receiptlog"
)

// chainField is the engine's own, not the head type's, so that no operation can write back a stale copy.
const chainField = "chain"

// chainState is a tenant's receipt log as the head holds it, in at most 63 hashes.
type chainState struct {
	Origin string `firestore:"origin"`
	Size   int64  `firestore:"size"`
	Peaks  []byte `firestore:"peaks"`
}

// Span is the stretch of the tenant's chain that a batch's items took.
type Span struct {
	Origin string   `firestore:"origin"`
	First  int64    `firestore:"first"`
	IDs    []string `firestore:"ids"`
	// Root is the chain's hash after the last of IDs.
	Root []byte `firestore:"root"`
}

// chain is a tenant's receipt log within an attempt.
type chain struct {
	origin string
	tree   *receiptlog.Tree
	err    error
	grew   bool
}

func readChain(head *firestore.DocumentSnapshot) chain {
	var fields struct {
		Chain chainState `firestore:"chain"`
	}
	var err error
	if head.Exists() {
		err = head.DataTo(&fields)
	}
	tree, misfit := receiptlog.RestoreTree(fields.Chain.Size, fields.Chain.Peaks)
	if err = errors.Join(err, misfit); err != nil {
		return chain{err: fmt.Errorf("%s: %w", chainField, err)}
	}
	return chain{origin: fields.Chain.Origin, tree: tree}
}

// Link is Defer for an item whose id takes the next place in the tenant's chain.
// The first link's origin names the chain for good, so that it survives a move to another URL.
func (tx *Tx) Link(topic, item, id, origin string) {
	if err := tx.attempt.chain.err; err != nil {
		tx.fail(tx.attempt.headPath, err)
	}
	tx.Defer(topic, item)
	last := &tx.deferred[len(tx.deferred)-1]
	last.id, last.origin = id, origin
}

// ChainSize returns how many ids earlier commits have linked, and whether the tenant exists.
func (tx *Tx) ChainSize() (size int64, exists bool) {
	head, loaded := tx.lookup(tx.attempt.headPath)
	if !loaded || !head.exists {
		return 0, false
	}
	if err := tx.attempt.chain.err; err != nil {
		tx.fail(tx.attempt.headPath, err)
		return 0, true
	}
	return tx.attempt.chain.tree.Size(), true
}

// ChainRoot returns the hash of the ids that ChainSize counts, or nil if there are none.
func (tx *Tx) ChainRoot() []byte {
	if size, _ := tx.ChainSize(); size == 0 {
		return nil
	}
	root := tx.attempt.chain.tree.Root()
	return root[:]
}

// link appends an item's id to the chain, and notes that in the item's batch.
func (c *chain) link(batch *Batch, w work) {
	c.origin, c.grew = cmp.Or(c.origin, w.origin), true
	if batch.Span == nil {
		batch.Span = &Span{Origin: c.origin, First: c.tree.Size()}
	}
	c.tree.Append(receiptlog.LeafHash(w.id))
	root := c.tree.Root()
	batch.Span.IDs, batch.Span.Root = append(batch.Span.IDs, w.id), root[:]
}

func (c *chain) headUpdates() []firestore.Update {
	if !c.grew {
		return nil
	}
	return []firestore.Update{{Path: chainField, Value: chainState{c.origin, c.tree.Size(), c.tree.Peaks()}}}
}
