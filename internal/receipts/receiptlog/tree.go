// Package receiptlog orders a tenant's receipts in an RFC 6962 tree, and signs its checkpoints.
package receiptlog

import (
	"errors"
	"math/bits"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// Tree is a Merkle tree reduced to what appending needs: one hash for each set bit of its size.
// The zero value is the empty tree.
type Tree struct {
	size  int64
	peaks []tlog.Hash // roots of the complete subtrees, largest first
}

// LeafHash returns the tree's hash of an evidence id. It does not reveal the id.
func LeafHash(id string) tlog.Hash { return tlog.RecordHash([]byte(id)) }

// RestoreTree returns the tree that gave size and peaks.
func RestoreTree(size int64, peaks []byte) (*Tree, error) {
	if size < 0 || len(peaks) != bits.OnesCount64(uint64(size))*tlog.HashSize {
		return nil, errors.New("the receipt log's stored hashes do not fit its size")
	}
	tree := &Tree{size: size}
	for ; len(peaks) > 0; peaks = peaks[tlog.HashSize:] {
		tree.peaks = append(tree.peaks, tlog.Hash(peaks))
	}
	return tree, nil
}

// Size returns the number of leaves.
func (t *Tree) Size() int64 { return t.size }

// Peaks returns the state to store with Size.
func (t *Tree) Peaks() []byte {
	var peaks []byte
	for _, peak := range t.peaks {
		peaks = append(peaks, peak[:]...)
	}
	return peaks
}

// Append adds a leaf.
func (t *Tree) Append(hash tlog.Hash) {
	for n := t.size; n&1 == 1; n >>= 1 {
		last := len(t.peaks) - 1
		hash, t.peaks = tlog.NodeHash(t.peaks[last], hash), t.peaks[:last]
	}
	t.peaks = append(t.peaks, hash)
	t.size++
}

// Root returns the hash of a tree that is not empty.
func (t *Tree) Root() tlog.Hash {
	root := t.peaks[len(t.peaks)-1]
	for i := len(t.peaks) - 2; i >= 0; i-- {
		root = tlog.NodeHash(t.peaks[i], root)
	}
	return root
}

// RootWith returns the hash that the tree would have with one or more ids appended.
func (t *Tree) RootWith(ids []string) tlog.Hash {
	grown := Tree{t.size, slices.Clone(t.peaks)}
	for _, id := range ids {
		grown.Append(LeafHash(id))
	}
	return grown.Root()
}
