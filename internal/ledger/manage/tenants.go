package manage

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const tenantResource = "tenant"

// namedInBody makes a missing tenant a 400, as the protocol does where the body names it.
func namedInBody(err error) error {
	if errors.Is(err, store.ErrNoTenant) {
		return cycles.Errorf(cycles.TenantNotFound, "tenant_id: no tenant has this id").WithStatus(http.StatusBadRequest)
	}
	return err
}

// CreatedTenant is a tenant, and whether the request made it or only repeated the one that did.
type CreatedTenant struct {
	admin.Profile
	IsNew bool
}

// Create makes an operator's tenant.
func (j Tenants) Create(ctx context.Context, c *auth.Caller, body cycles.Valid[admin.TenantCreate]) (none CreatedTenant, _ error) {
	request := body.Get()
	if request.ParentID != "" {
		// No tenant is ever deleted, so this need not be in the transaction.
		if _, err := j.db.FetchTenant(ctx, request.ParentID); errors.Is(err, store.ErrNoTenant) {
			return none, cycles.Invalid("parent_tenant_id", "no tenant has this id")
		} else if err != nil {
			return none, err
		}
	}
	return auth.Run(ctx, j.callers, c, request.ID, func(tx *txn.Tx, _ auth.Access) (CreatedTenant, error) {
		if tenant, exists := store.TenantDoc(tx).Get(tx); exists {
			if _, different := request.Over(tenant.Profile); len(different) > 0 {
				return none, cycles.Errorf(cycles.DuplicateResource, "a tenant with this id exists, and differs in %s", strings.Join(different, ", "))
			}
			return CreatedTenant{Profile: tenant.Profile}, nil
		}
		profile, _ := request.Over(admin.NewProfile(request.ID, "", store.Now(tx)))
		store.PutNewTenant(tx, profile, "")
		store.Audit(tx, store.Change{Resource: tenantResource, ID: profile.ID, Created: true, Details: store.AuditDetails{After: profile}})
		return CreatedTenant{profile, true}, nil
	})
}

// Get returns any tenant's profile.
func (j Tenants) Get(ctx context.Context, _ *auth.Caller, id string) (admin.Profile, error) {
	tenant, err := j.db.FetchTenant(ctx, id)
	return tenant.Profile, err
}

// Update changes a tenant. Closing it takes effect in that commit, and then ends all that it owns.
func (j Tenants) Update(ctx context.Context, c *auth.Caller, id string, patch cycles.Valid[admin.TenantPatch]) (admin.Profile, error) {
	tenant, err := auth.Run(ctx, j.callers, c, id, func(tx *txn.Tx, _ auth.Access) (store.Tenant, error) {
		return patchTenant(tx, patch.Get(), "")
	})
	if err == nil && tenant.Closing != nil {
		err = j.finishClosing(ctx, id)
	}
	return tenant.Profile, err
}

func patchTenant(tx *txn.Tx, patch admin.TenantPatch, reason string) (store.Tenant, error) {
	tenant, exists := store.TenantDoc(tx).Get(tx)
	if !exists {
		return tenant, store.ErrNoTenant
	}
	before := tenant.Profile
	after, changes, err := patch.Apply(before, store.Now(tx))
	if err != nil || len(changes) == 0 {
		return tenant, err
	}
	details := store.AuditDetails{Reason: reason, Before: before, After: after}
	if tenant.Profile = after; after.Status == rules.Closed {
		tenant.Closing = store.BeginClosing(tx)
		details.EventKind, details.CorrelationID = admin.TenantClosed, cascade{*tenant.Closing, tx}.correlationID()
	}
	store.TenantDoc(tx).Put(tx, tenant)
	for _, made := range changes {
		details.ChangedFields = append(details.ChangedFields, made.Fields...)
		store.Emit(tx, store.Event{Type: made.Event, CorrelationID: details.CorrelationID, Data: admin.TenantData{
			TenantID: after.ID, PreviousStatus: before.Status, NewStatus: after.Status, ChangedFields: made.Fields,
		}})
	}
	store.Audit(tx, store.Change{Resource: tenantResource, ID: after.ID, Details: details})
	return tenant, nil
}

// List returns a page of all tenants, owners' included.
func (j Tenants) List(ctx context.Context, _ *auth.Caller, filter admin.TenantFilter, paging store.Paging) (store.Page[admin.Profile], error) {
	type profile = admin.Profile
	query := j.db.Client.Collection("tenants").Query
	for field, value := range map[string]string{"status": string(filter.Status), "parentId": filter.ParentID, "observeMode": string(filter.ObserveMode)} {
		if value != "" {
			query = query.Where(field, "==", value)
		}
	}
	return store.Listing[store.Tenant, profile]{
		Query: query, Field: "position", StoredOrder: "created_at",
		Rows:    func(t store.Tenant, add func(string, profile)) { add(t.Position, t.Profile) },
		Matches: filter.Matches,
		SortKeys: map[string]func(profile) string{
			"tenant_id": func(p profile) string { return p.ID },
			"name":      func(p profile) string { return p.Name },
			"status":    func(p profile) string { return string(p.Status) },
		},
	}.Page(ctx, j.db, paging)
}
