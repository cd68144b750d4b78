package api

import (
	"cmp"
	"net/http"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/deliver"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/webhooks"
)

type webhookDoor struct{ hooks deliver.Webhooks }

func (d webhookDoor) routes() []route {
	const read, write = admin.WebhooksRead, admin.WebhooksWrite
	return []route{
		{"POST /v1/admin/webhooks", withAdmin("createWebhookSubscription", d.createWebhook)},
		{"GET /v1/admin/webhooks", withAdmin("listWebhookSubscriptions", listing("subscriptions", webhookFilter, d.hooks.List))},
		{"GET /v1/admin/webhooks/{id}", withAdmin("getWebhookSubscription", showing(d.hooks.Get))},
		{"PATCH /v1/admin/webhooks/{id}", withAdmin("updateWebhookSubscription", d.updateWebhook)},
		{"DELETE /v1/admin/webhooks/{id}", withAdmin("deleteWebhookSubscription", d.deleteWebhook)},
		{"POST /v1/admin/webhooks/{id}/test", withAdmin("testWebhookSubscription", showing(d.hooks.Test))},
		{"GET /v1/admin/webhooks/{id}/deliveries", withAdmin("listWebhookDeliveries", d.listDeliveries)},
		{"POST /v1/admin/webhooks/{id}/replay", withAdmin("replayEvents", withStatus(http.StatusAccepted, answeringOn(d.hooks.Replay)))},
		{"GET /v1/admin/config/webhook-security", withAdmin("getWebhookSecurityConfig", d.getWebhookSecurity)},
		{"PUT /v1/admin/config/webhook-security", withAdmin("updateWebhookSecurityConfig", answering(d.hooks.SetSecurity))},
		{"POST /v1/x-governor/webhooks/check", withAdmin("checkWebhookSubscription", asTrial(answering(d.hooks.Check)))},

		{"POST /v1/webhooks", withKey("createTenantWebhook", d.createWebhook, write)},
		{"GET /v1/webhooks", withEither("listTenantWebhooks", d.listTenantWebhooks, read)},
		{"GET /v1/webhooks/{id}", withEither("getTenantWebhook", showing(d.hooks.Get), read)},
		{"PATCH /v1/webhooks/{id}", withEither("updateTenantWebhook", d.updateWebhook, write)},
		{"DELETE /v1/webhooks/{id}", withEither("deleteTenantWebhook", d.deleteWebhook, write)},
		{"POST /v1/webhooks/{id}/test", withEither("testTenantWebhook", showing(d.hooks.Test), write)},
		{"GET /v1/webhooks/{id}/deliveries", withEither("listTenantWebhookDeliveries", d.listDeliveries, read)},
	}
}

// webhookOwner reads a tenant's id, or the name that stands for the operator.
func (p *parameters) webhookOwner(name string) string {
	if p.text(name) == admin.SystemTenant {
		return admin.SystemTenant
	}
	return p.tenantID(name)
}

func (d webhookDoor) createWebhook(r *request, caller *auth.Caller) (response, error) {
	p, owner := r.parameters(), caller.TenantID
	if caller.IsOperator() {
		owner = cmp.Or(p.webhookOwner("tenant_id"), admin.SystemTenant)
		// Ignoring an empty value would turn an unset shell variable into a subscription to every tenant.
		if p.values.Has("tenant") || p.values.Has("tenant_id") && p.text("tenant_id") == "" {
			p.check(cycles.Invalid("tenant_id", "must name the tenant; leave it out to subscribe to all tenants"))
		}
	}
	body, err := decodeBody[webhooks.Create](r)
	if err := cmp.Or(p.err, err); err != nil {
		return response{}, err
	}
	if err := d.hooks.CheckTarget(r.Context(), caller, body.Get().URL); err != nil {
		return response{}, err
	}
	created, err := d.hooks.Create(r.Context(), caller, owner, body)
	return response{status: http.StatusCreated, body: created}, err
}

func webhookFilter(p *parameters) webhooks.Filter {
	return webhooks.Filter{
		TenantID: p.webhookOwner("tenant_id"), Search: p.search(), EventType: choice(p, "event_type", admin.EventTypes...),
		Status: choice(p, "status", webhooks.Statuses...),
	}
}

func (d webhookDoor) listTenantWebhooks(r *request, caller *auth.Caller) (response, error) {
	return listing("subscriptions", func(p *parameters) webhooks.Filter {
		owner := p.webhookOwner("tenant")
		if caller.IsOperator() && owner == "" {
			p.check(cycles.Errorf(cycles.InvalidRequest, "tenant query parameter is required when using admin key authentication"))
		}
		return webhooks.Filter{TenantID: owner, Status: choice(p, "status", webhooks.Statuses...)}
	}, d.hooks.List)(r, caller)
}

func (d webhookDoor) updateWebhook(r *request, caller *auth.Caller) (response, error) {
	patch, err := decodeBody[webhooks.Patch](r)
	if err == nil {
		err = d.hooks.CheckTarget(r.Context(), caller, patch.Get().URL)
	}
	if err != nil {
		return response{}, err
	}
	subscription, err := d.hooks.Update(r.Context(), caller, r.PathValue("id"), patch)
	return ok(subscription), err
}

func (d webhookDoor) deleteWebhook(r *request, caller *auth.Caller) (response, error) {
	return response{status: http.StatusNoContent}, d.hooks.Delete(r.Context(), caller, r.PathValue("id"))
}

func (d webhookDoor) listDeliveries(r *request, caller *auth.Caller) (response, error) {
	p := r.parameters()
	filter, paging := deliver.DeliveryFilter{Status: choice(p, "status", webhooks.DeliveryStatuses...), Queued: p.window("")}, p.paging()
	if p.err != nil {
		return response{}, p.err
	}
	page, err := d.hooks.ListDeliveries(r.Context(), caller, r.PathValue("id"), filter, paging)
	return listed("deliveries", page, err)
}

func (d webhookDoor) getWebhookSecurity(r *request, _ *auth.Caller) (response, error) {
	guard, err := d.hooks.Guard(r.Context())
	return ok(guard.Security), err
}
