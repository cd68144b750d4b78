// Package auth knows who is calling: it checks API keys, says what each may reach, and records the ones that it refuses.
package auth

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// lastUsedPrecision keeps a key's last use from costing each call a write.
const lastUsedPrecision = time.Hour

// Caller is who asks. An API key is only a claim until an operation has checked it.
type Caller struct {
	store.Actor
	// TenantID is the tenant of the key or the owner, and empty for an operator.
	TenantID string
	// BaseProtocol is set for a client that knows only v0.1.25 of the protocol.
	BaseProtocol bool
	// AuthTenant is the Identity Platform tenant that an owner signed in to, if any.
	AuthTenant string
	// Guest says that an owner signed in anonymously.
	Guest bool

	credential admin.Credential
	needs      admin.Permissions // any one will do
	checked    atomic.Bool
}

// Operator returns the caller for a request whose admin key the door has checked.
// onBehalf is for the routes that a tenant could call itself.
func Operator(origin store.Origin, onBehalf bool) *Caller {
	if onBehalf {
		return &Caller{Actor: store.Actor{Origin: origin, Type: admin.ActorOnBehalf}}
	}
	return &Caller{Actor: store.Actor{Origin: origin, Type: admin.ActorAdmin}}
}

// Owner returns the caller for a callable whose user the door has checked.
func Owner(operation, uid string) *Caller {
	return &Caller{Actor: store.Actor{Origin: store.Origin{Operation: operation}, Type: admin.ActorOwner, OwnerUID: uid}, TenantID: names.OwnerTenant(uid)}
}

// ForOwner returns the caller for a door that meters an owner. Events name the system, since trusted code may be the one who asks.
func ForOwner(uid string) *Caller { return ForTenant(names.OwnerTenant(uid)) }

// ForTenant returns the caller for Governor's own work in a tenant.
func ForTenant(tenantID string) *Caller {
	return &Caller{Actor: store.Actor{Type: admin.ActorSystem}, TenantID: tenantID}
}

// KeyHolder returns the caller for a request with an API key, which must hold one of the permissions, if any are given.
func KeyHolder(origin store.Origin, secret string, anyOf ...admin.Permission) (*Caller, error) {
	credential, wellFormed := admin.ParseSecret(secret)
	switch {
	case secret == "":
		return nil, Unidentified("missing_key", "X-Cycles-API-Key is missing")
	case !wellFormed:
		return nil, Unidentified("invalid_format", unknownKeyMessage)
	}
	actor := store.Actor{Origin: origin, Type: admin.ActorKey, KeyID: credential.KeyID}
	return &Caller{Actor: actor, TenantID: credential.TenantID, credential: credential, needs: anyOf}, nil
}

const unknownKeyMessage = "the API key is not valid"

var errUnknownKey = Unidentified("key_not_found", unknownKeyMessage)

// IsOperator reports whether the caller holds the admin key.
func (c *Caller) IsOperator() bool {
	return c.Type == admin.ActorAdmin || c.Type == admin.ActorOnBehalf
}

// Unchecked reports whether the caller has a key that no operation has accepted yet.
func (c *Caller) Unchecked() bool { return c.Type == admin.ActorKey && !c.checked.Load() }

// Run is txn.Run for an authorized operation. The tenant's id may be any text from a request.
func Run[T any](ctx context.Context, checker *Checker, c *Caller, tenantID string, op func(*txn.Tx, Access) (T, error)) (none T, _ error) {
	if !admin.IsTenantID(tenantID) {
		return none, store.ErrNoTenant
	}
	return txn.Run(ctx, checker.db.Engine, tenantID, Checked(checker, c, op))
}

// Checked makes op run only for a caller who may, and attributes its events and audit records to that caller.
// The key is read in one batch with op's first Need, so checking it costs no round trip. A remembered key is proved by the commit.
func Checked[T any](checker *Checker, c *Caller, op func(*txn.Tx, Access) (T, error)) func(*txn.Tx) (T, error) {
	return func(tx *txn.Tx) (none T, _ error) {
		store.Attribute(tx, &c.Actor)
		access, err := checker.authorize(tx, c)
		if unloaded := tx.Need(); unloaded != nil {
			// The engine discards this run, which only learns what op needs.
			_, _ = op(tx, Access{OwnerUID: checker.owners.Recall(tx.TenantID())})
			return none, unloaded
		}
		if err != nil {
			checker.realKeys.Remove(c.credential.Hash) // so that a revoked key stays out of the queue
			return none, err
		}
		c.checked.Store(true)
		return op(tx, access)
	}
}

func (checker *Checker) authorize(tx *txn.Tx, c *Caller) (Access, error) {
	access := Access{OwnerUID: store.Head(tx).OwnerUID}
	if access.OwnerUID != "" {
		checker.owners.Add(tx.TenantID(), access.OwnerUID)
	}
	if c.Type == admin.ActorKey {
		key, err := checkKey(tx, c)
		if err != nil {
			return access, err
		}
		access.Key = &key
	}
	if !c.IsOperator() && c.TenantID != tx.TenantID() {
		return access, ErrOtherTenant
	}
	return access, nil
}

// ErrOtherTenant refuses a caller who reaches for what another tenant owns.
var ErrOtherTenant = cycles.Errorf(cycles.Forbidden, "this belongs to another tenant")

func checkKey(tx *txn.Tx, c *Caller) (admin.Key, error) {
	stored, _ := store.KeyDoc(c.KeyID).Get(tx)
	key := stored.At(tx.Now())
	if store.Head(tx).Erased && c.TenantID == tx.TenantID() {
		return key, errUnknownKey // as it will be, once the erasure has reached it
	}
	if err := admit(stored, c.credential, tx.Now()); err != nil {
		return key, err
	}
	if len(c.needs) > 0 && !key.Permissions.Grant(c.needs...) {
		return key, refusedKey(key, "insufficient_permissions",
			cycles.Errorf(cycles.InsufficientPermissions, "the API key lacks the permission %s", c.needs[0]))
	}
	if key.TenantID == tx.TenantID() && tx.Now().Sub(key.LastUsedAt) >= lastUsedPrecision {
		stored.LastUsedAt = tx.Now()
		store.KeyDoc(key.ID).Put(tx, stored)
	}
	return key, nil
}

// admit says why a credential does not work as this key, which is zero if there is none.
func admit(k store.Key, credential admin.Credential, now time.Time) error {
	if !k.IsOpenedBy(credential) {
		return errUnknownKey
	}
	if fault := k.At(now).Fault(); fault != nil {
		return refusedKey(k.Key, strings.ToLower(string(fault.Code)), fault)
	}
	return nil
}

// Authenticate checks a caller by itself, for a query that runs outside any transaction.
func (checker *Checker) Authenticate(ctx context.Context, c *Caller) (Access, error) {
	if c.IsOperator() {
		return Access{}, nil
	}
	return Run(ctx, checker, c, c.TenantID, func(_ *txn.Tx, access Access) (Access, error) { return access, nil })
}

// ChangeableTenant returns the tenant, unless it is missing or its status forbids the caller's change.
func ChangeableTenant(tx *txn.Tx, c *Caller) (store.Tenant, error) {
	tenant, exists := store.TenantDoc(tx).Get(tx)
	if !exists {
		return tenant, store.ErrNoTenant
	}
	return tenant, tenant.CheckChange(c.IsOperator())
}
