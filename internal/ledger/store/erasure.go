package store

import (
	"context"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/admin"
)

// Erasing is on an erased owner's head until nothing else holds the uid. Whoever finds it there carries on.
type Erasing struct {
	// UID is what the stages look for.
	UID string `firestore:"uid"`
	// Stage is an index of erase's stages, and After is where that stage has got to.
	Stage int64  `firestore:"stage"`
	After string `firestore:"after"`
	// LoggedUntil is the position of the last record before the erasure's own.
	LoggedUntil string `firestore:"loggedUntil"`
	// Alias is set if UID is only another id of an erased owner, whose own erasure sees to billing.
	Alias bool `firestore:"alias,omitempty"`
}

// PutTombstone replaces an owner's head by one that names nobody. It lists what stays, so a new field of Tenant does not.
// The receipt chain is the engine's own field, and stays too.
func PutTombstone(tx *txn.Tx, erasing Erasing) {
	before, exists := TenantDoc(tx).Get(tx)
	profile := admin.NewProfile(tx.TenantID(), names.Erased, Now(tx))
	profile.Status, profile.ClosedAt = rules.Closed, Now(tx)
	if exists {
		profile.CreatedAt = before.CreatedAt
	}
	erasing.LoggedUntil = before.lastInLog(tx)
	TenantDoc(tx).Put(tx, Tenant{
		Profile: profile, Erased: true, Erasing: &erasing, Position: Position(profile.CreatedAt, profile.ID), Spellings: spellingsState{Listed: true},
		Decisions: before.Decisions, Logged: before.Logged, LoggedAt: before.LoggedAt, OpenMinute: before.OpenMinute, OpenSpend: before.OpenSpend,
	})
}

// IsErased reads the head of any tenant. Only the transaction's own is guarded.
func IsErased(tx *txn.Tx, tenantID string) bool {
	head, _ := txn.Doc[Tenant](txn.HeadPath(tenantID)).Peek(tx)
	return head.Erased
}

type eraserKey struct{}

// AsEraser marks the only operations that may write in an erased owner's tenant.
func AsEraser(ctx context.Context) context.Context { return context.WithValue(ctx, eraserKey{}, true) }

// writable is the one guard that keeps an erased owner from coming back. The head's precondition
// extends it to calls that race with the erasure, which are evaluated again.
func writable(tx *txn.Tx) error {
	if IsOwnerTenant(tx.TenantID()) && Head(tx).Erased && tx.Context().Value(eraserKey{}) == nil {
		return ErrErased
	}
	return nil
}
