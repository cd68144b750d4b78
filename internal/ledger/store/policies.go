package store

import (
	"cmp"
	"fmt"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
)

// policyBook holds all of a tenant's policies, or all of an agent's rule sets, so that a
// decision reads two documents however many there are. As JSON they need no index entries.
type policyBook struct {
	V        int64  `firestore:"v"`
	Policies string `firestore:"policies"`
	// AllowLists and DenyLists count the policies that have one, for the overview to sum.
	AllowLists int `firestore:"allowLists,omitempty"`
	DenyLists  int `firestore:"denyLists,omitempty"`
}

// Shelf is where a book is kept, and how much it may hold.
type Shelf struct {
	Doc                txn.Doc[policyBook]
	MaxCount, MaxBytes int
}

func TenantPolicies(tenantID string) Shelf {
	return Shelf{txn.Doc[policyBook](tenantChild(tenantID, "policies", "tenant")), policy.MaxPerTenant, 256 << 10}
}

func AgentPolicies(tenantID, agentID string) Shelf {
	return Shelf{txn.Doc[policyBook](tenantChild(tenantID, "policies", agentID)), 20, 64 << 10}
}

// LoadPolicies returns the policies on some shelves, in a slice of the caller's own. It must not change what they point to.
func (db *DB) LoadPolicies(tx *txn.Tx, shelves ...Shelf) (all []policy.Policy, _ error) {
	for _, s := range shelves {
		book, _ := s.Doc.Get(tx)
		seen := db.memo.Recall(s.Doc.Path())
		if tx.Need() == nil && seen.text != book.Policies {
			// A rule from a later release must stop this one, not be skipped.
			seen = remembered{text: book.Policies}
			if err := json.Unmarshal([]byte(cmp.Or(book.Policies, "[]")), &seen.policies, json.RejectUnknownMembers(true)); err != nil {
				return nil, fmt.Errorf("%s: %w", s.Doc, err)
			}
			db.remember(s.Doc.Path(), seen)
		}
		all = append(all, seen.policies...)
	}
	return all, tx.Need()
}

// RecallPolicies returns what a shelf held when the instance last saw it.
func (db *DB) RecallPolicies(s Shelf) []policy.Policy { return db.memo.Recall(s.Doc.Path()).policies }

func (s Shelf) Put(tx *txn.Tx, policies []policy.Policy) error {
	book, err := s.Book(policies)
	if len(policies) == 0 {
		s.Doc.Delete(tx)
	} else if err == nil {
		s.Doc.Put(tx, book)
	}
	return err
}

// Book returns what Put would store, or says why the shelf has no room.
func (s Shelf) Book(policies []policy.Policy) (book policyBook, _ error) {
	text, err := json.Marshal(policies)
	if err != nil {
		return book, err
	}
	if len(policies) > s.MaxCount || len(text) > s.MaxBytes {
		return book, cycles.Errorf(cycles.InvalidRequest, "there is room for %d policies and %d bytes of them, and this would make %d policies and %d bytes",
			s.MaxCount, s.MaxBytes, len(policies), len(text))
	}
	book.Policies = string(text)
	for _, p := range policies {
		book.AllowLists += min(len(p.AllowedKinds), 1)
		book.DenyLists += min(len(p.DeniedKinds), 1)
	}
	return book, nil
}

// remembered is the book that the instance last saw at a path. It saves parsing the same text again.
type remembered struct {
	text     string
	policies []policy.Policy
}

// remember starts afresh once 8 MiB of text has been remembered, since the hints' bound is only a count.
func (db *DB) remember(path string, book remembered) {
	if db.memoBytes.Add(int64(len(book.text))) > 8<<20 {
		db.memo.Purge()
		db.memoBytes.Store(int64(len(book.text)))
	}
	db.memo.Add(path, book)
}
