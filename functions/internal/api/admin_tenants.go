package api

import (
	"net/http"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/manage"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

type tenantDoor struct{ tenants manage.Tenants }

func (d tenantDoor) routes() []route {
	return []route{
		{"POST /v1/admin/tenants", withAdmin("createTenant", d.createTenant)},
		{"GET /v1/admin/tenants", withAdmin("listTenants", listing("tenants", tenantFilter, d.tenants.List))},
		{"GET /v1/admin/tenants/{id}", withAdmin("getTenant", showing(d.tenants.Get))},
		{"PATCH /v1/admin/tenants/{id}", withAdmin("updateTenant", answeringOn(d.tenants.Update))},
		{"PATCH " + ownersPath + "/{uid}", withAdmin("updateOwner", onOwner(d.updateOwner))},
	}
}

func (d tenantDoor) createTenant(r *request, caller *auth.Caller) (response, error) {
	body, err := decodeBody[admin.TenantCreate](r)
	if err != nil {
		return response{}, err
	}
	tenant, err := d.tenants.Create(r.Context(), caller, body)
	if tenant.IsNew {
		return response{status: http.StatusCreated, body: tenant.Profile}, err
	}
	return ok(tenant.Profile), err
}

func (d tenantDoor) updateOwner(r *request, caller *auth.Caller, uid ownerUID) (response, error) {
	body, err := decodeBody[admin.OwnerPatch](r)
	if err != nil {
		return response{}, err
	}
	tenant, err := d.tenants.SetOwnerStatus(r.Context(), caller, uid, body)
	return ok(tenant), err
}

func tenantFilter(p *parameters) admin.TenantFilter {
	return admin.TenantFilter{
		Status: choice(p, "status", admin.TenantStatuses...), ParentID: p.tenantID("parent_tenant_id"), Search: p.search(),
		ObserveMode: choice(p, "observe_mode", cycles.ObserveDisabled, cycles.Observe, cycles.Enforce),
	}
}
