package store

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/trace"
)

// Tenant is the head document, which guards all of a tenant's others.
type Tenant struct {
	V int64 `firestore:"v"`
	admin.Profile
	// OwnerUID is empty for a tenant that an operator made.
	OwnerUID string `firestore:"ownerUid"`
	// Position is the tenant's place in the list of tenants.
	Position string `firestore:"position,omitempty"`
	// Decisions is the number of the latest decision.
	Decisions int64 `firestore:"decisions"`
	Agents    int64 `firestore:"agents"`
	Holds     Holds `firestore:"holds"`
	// OwnerKeys counts the keys that the owner has made and not revoked.
	OwnerKeys int64 `firestore:"ownerKeys"`
	// Logged counts events and audit records, and LoggedAt is the time of the latest.
	Logged   int64     `firestore:"logged"`
	LoggedAt time.Time `firestore:"loggedAt"`
	Closing  *Closing  `firestore:"closing,omitempty"`
	// Erased is set for good on the tenant of an owner who was erased.
	Erased  bool     `firestore:"erased,omitempty"`
	Erasing *Erasing `firestore:"erasing,omitempty"`
	// HasExtras says that the owner has lots or favours, which count whatever the plan file uses.
	HasExtras bool `firestore:"hasExtras,omitempty"`
	// Webhooks has a route for each of its subscriptions.
	Webhooks  []webhookRoute `firestore:"webhooks,omitempty"`
	Spellings spellingsState `firestore:"spellings"`
	// StoredToday is what an owner's calls have added to the operator's storage.
	StoredToday rules.Stored `firestore:"storedToday,omitempty"`
	OpenMinute
	OpenSpend
	// CustomPlans is set on the system's head alone, by RecordPlans.
	CustomPlans bool `firestore:"customPlans,omitempty"`
}

func TenantDoc(tx *txn.Tx) txn.Doc[Tenant] { return txn.Doc[Tenant](txn.HeadPath(tx.TenantID())) }

// Head returns the transaction's tenant for reading only. It is zero if there is none.
func Head(tx *txn.Tx) Tenant {
	tenant, _ := TenantDoc(tx).Peek(tx)
	return tenant
}

// ChangeHead writes what edit makes of the tenant. Events and audit records move the head on, so edit must not write any.
func ChangeHead(tx *txn.Tx, edit func(*Tenant)) Tenant {
	tenant, _ := TenantDoc(tx).Get(tx)
	edit(&tenant)
	TenantDoc(tx).Put(tx, tenant)
	return tenant
}

// FetchTenant reads a head outside any transaction. The id may be any text.
func (db *DB) FetchTenant(ctx context.Context, id string) (Tenant, error) {
	if !admin.IsTenantID(id) {
		return Tenant{}, ErrNoTenant
	}
	return Fetch(ctx, db, txn.Doc[Tenant](txn.HeadPath(id)), ErrNoTenant)
}

// TenantCollection is the path of one of a tenant's collections.
func TenantCollection(tenantID, collection string) string {
	return txn.HeadPath(tenantID) + "/" + collection
}

func tenantChild(tenantID, collection, id string) string {
	return TenantCollection(tenantID, collection) + "/" + id
}

// OwnerTenant returns an owner's tenant, and makes it on first use, named after the uid.
func OwnerTenant(tx *txn.Tx, ownerUID string) Tenant {
	tenant, exists := TenantDoc(tx).Get(tx)
	if !exists {
		return PutNewTenant(tx, admin.NewProfile(tx.TenantID(), ownerUID, Now(tx)), ownerUID)
	}
	return tenant
}

// CheckStatus fails on a corrupt record, against which no verdict could be attested.
func (t Tenant) CheckStatus() error {
	if !slices.Contains([]rules.TenantStatus{rules.Active, rules.Suspended, rules.Closed}, t.Status) {
		return fmt.Errorf("the tenant has the unknown status %q", t.Status)
	}
	return nil
}

var ErrNoTenant = cycles.Errorf(cycles.TenantNotFound, "no tenant has this id")

// ErrErased turns away a call for an erased owner before it can write the uid again.
var ErrErased = cycles.Errorf(cycles.TenantClosed, "the owner was erased")

// Now is the transaction's time as Firestore gives it back, so that an answer equals a later read.
func Now(tx *txn.Tx) time.Time { return tx.Now().Truncate(time.Microsecond) }

// PutNewTenant writes a tenant's first head, and returns it as the event has left it.
func PutNewTenant(tx *txn.Tx, profile admin.Profile, ownerUID string) Tenant {
	TenantDoc(tx).Put(tx, Tenant{
		Profile: profile, OwnerUID: ownerUID, Position: Position(profile.CreatedAt, profile.ID), Spellings: spellingsState{Listed: true},
	})
	Emit(tx, Event{Type: admin.TenantCreated, Data: admin.TenantData{TenantID: profile.ID, NewStatus: profile.Status}})
	return Head(tx)
}

// Closing is on a closed tenant's head until all that it owns has ended. The status alone already stops
// every change, so the cascade may take many commits, and whoever finds it unfinished carries on.
type Closing struct {
	// Stage is an index of manage's closingStages, and After is where that stage has got to.
	Stage int64  `firestore:"stage"`
	After string `firestore:"after"`
	// The cascade's records name the request that closed the tenant.
	Origin     Origin `firestore:"origin"`
	RequestID  string `firestore:"requestId"`
	TraceID    string `firestore:"traceId"`
	TraceFlags string `firestore:"traceFlags"`
}

// BeginClosing remembers the request that the transaction runs for.
func BeginClosing(tx *txn.Tx) *Closing {
	ids := trace.From(tx.Context())
	return &Closing{Origin: actorOf(tx).Origin, RequestID: ids.Request, TraceID: ids.Trace, TraceFlags: ids.Flags}
}

// Holds is what the head knows of the tenant's active reservations. It lets a call see,
// with no read of its own, that none of them has run out.
type Holds struct {
	Active int64 `firestore:"active"`
	// DueMs is never later than any active hold's deadline. It may be earlier, once the hold that set it has gone.
	DueMs int64 `firestore:"dueMs"`
	// Leases counts the reservations made and extended.
	Leases int64 `firestore:"leases"`
}

func (h Holds) AreDue(now time.Time) bool { return h.Active > 0 && now.UnixMilli() > h.DueMs }

// CheckOpen keeps a closed tenant as it was.
func CheckOpen(tx *txn.Tx) error {
	if Head(tx).Status == rules.Closed {
		return cycles.Errorf(cycles.TenantClosed, "the tenant is closed, and so read-only")
	}
	return nil
}

// Anyone can become an owner by signing in, so what an owner's calls store is bounded by the call and by the day.

func IsOwnerTenant(tenantID string) bool { return strings.HasPrefix(tenantID, names.OwnerTenantPrefix) }

// DrawAllowance counts what the operation has written, less some free bytes, against an owner's day.
// Its error, for the operation to return, drops those writes.
func (db *DB) DrawAllowance(tx *txn.Tx, free int) error {
	if !IsOwnerTenant(tx.TenantID()) {
		return nil
	}
	growth := tx.Growth()
	if growth == 0 {
		return nil
	}
	tenant := Head(tx)
	usedUp := tenant.StoredToday.Refusal(tx.Now())
	if usedUp != nil && (tenant.Status != rules.Active || db.CurrentPlan(tx, tenant.OwnerUID).Rank == 0) {
		return usedUp
	}
	CountStored(tx, growth-free)
	return nil
}

// CountStored counts against the day, and refuses nothing.
func CountStored(tx *txn.Tx, bytes int) {
	if bytes > 0 {
		ChangeHead(tx, func(t *Tenant) { t.StoredToday = t.StoredToday.Add(bytes, tx.Now()) })
	}
}
