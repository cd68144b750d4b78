package limits

import (
	"cmp"
	"net/http"
	"time"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

func (d *differ) tenant() {
	if d.has.profile == nil {
		d.newTenant()
		return
	}
	before := *d.has.profile
	// Settings that the file leaves out take their defaults.
	base := before
	base.Settings = admin.NewProfile("", "", time.Time{}).Settings
	base.ExpiryPolicy = before.ExpiryPolicy
	after, _ := d.wants.Over(base)
	after.Status = cmp.Or(d.wants.status, before.Status)
	if after.ParentID != before.ParentID {
		d.addf(d.wants.at.at("parent_tenant_id"), "cannot change once the tenant exists; it is %s", cmp.Or(before.ParentID, "none"))
	}
	if after.ExpiryPolicy != before.ExpiryPolicy {
		d.addf(d.wants.at.at("reservation_expiry_policy"), "cannot change once the tenant exists; it is %s", before.ExpiryPolicy)
	}
	if d.wants.status == "" && before.Status == rules.Suspended {
		d.note(tenantKind, after.ID, "is suspended, and stays so. To lift that, write status: ACTIVE.")
	}
	fields := d.changedFields(before, after)
	if len(fields) == 0 {
		return
	}
	phase := loosening
	if after.Status == rules.Suspended || before.Status == rules.Active && before.ObserveMode != cycles.Enforce && after.ObserveMode == cycles.Enforce {
		phase = tightening
	}
	d.write(phase, http.MethodPatch, "/admin/tenants/"+after.ID, admin.TenantPatch{Status: d.wants.status, TenantFields: admin.TenantFields{
		Name: d.wants.Name, Metadata: d.wants.Metadata, OveragePolicy: after.OveragePolicy, ObserveMode: after.ObserveMode,
		DefaultTTLMs: &after.DefaultTTLMs, MaxTTLMs: &after.MaxTTLMs, MaxExtensions: &after.MaxExtensions,
	}}, d.change(update, tenantKind, after.ID, fields))
}

func (d *differ) newTenant() {
	request := d.wants.TenantCreate
	request.Name = cmp.Or(request.Name, &request.ID)
	if d.has.lacksParent {
		d.addf(d.wants.at.at("parent_tenant_id"), "no tenant has this id; list the parent first")
	}
	blank := admin.NewProfile(request.ID, "", time.Time{})
	created, _ := request.Over(blank)
	d.write(creatingTenant, http.MethodPost, "/admin/tenants", request, d.change(create, tenantKind, request.ID, d.statedFields(blank, created)))
	if d.wants.status == rules.Suspended {
		suspended := created
		suspended.Status = rules.Suspended
		d.write(tightening, http.MethodPatch, "/admin/tenants/"+request.ID, admin.TenantPatch{Status: rules.Suspended},
			d.change(update, tenantKind, request.ID, d.changedFields(created, suspended)))
	}
}
