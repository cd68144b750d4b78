// Package store owns the stored documents: their paths, their types, what is derived when one is written, and the logs.
// A function that takes a *txn.Tx is part of the caller's transaction.
package store

import (
	"sync/atomic"
	"time"

	"cloud.google.com/go/firestore"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/plans"
)

// DB is the database, with the configuration that its documents are read under.
type DB struct {
	*txn.Engine
	Plans *plans.Table
	// UsesExtras says that the plans need each owner's extras.
	UsesExtras bool
	Kinds      actions.Registry
	// Spelled has the tenants that keep a list of spellings.
	Spelled   Hints[bool]
	memo      Hints[remembered]
	memoBytes atomic.Int64
}

// New returns a database. It contacts nothing.
func New(config txn.Config, table *plans.Table, kinds actions.Registry) *DB {
	config.Shared, config.CheckOwn, config.Writable, config.GuardOf = []string{SystemDoc.Path()}, checkOwn, writable, guardOf
	return &DB{Engine: txn.New(config), Plans: table, UsesExtras: table.UsesPurchaseDetails(), Kinds: kinds, Spelled: NewHints[bool](), memo: NewHints[remembered]()}
}

// Now reads the clock outside a transaction.
func (db *DB) Now() time.Time { return db.Engine.Now().UTC() }

// Under starts a query over one of a tenant's collections.
func (db *DB) Under(tenantID, collection string) firestore.Query {
	return db.Client.Collection(TenantCollection(tenantID, collection)).Query
}

// Hints is what one instance last saw of up to 10,000 things. It saves reads, and no verdict rests on it.
type Hints[T any] struct{ *lru.Cache[string, T] }

// NewHints returns an empty memory.
func NewHints[T any]() Hints[T] {
	cache, _ := lru.New[string, T](10_000) // only a size of zero fails
	return Hints[T]{cache}
}

// Recall returns zero for what is not known.
func (h Hints[T]) Recall(key string) T {
	fact, _ := h.Get(key)
	return fact
}
