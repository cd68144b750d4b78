package api

import (
	"context"
	"errors"
	"strings"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const minStatus, maxStatus = 100, 599

type logDoor struct {
	logs     report.Logs
	receipts receiptDoor
}

func (d logDoor) routes() []route {
	return []route{
		{"GET /v1/admin/events", withAdmin("listEvents", listing("events", eventFilter, d.logs.ListEvents))},
		{"GET /v1/admin/events/{id}", withAdmin("getEvent", showing(d.logs.Event))},
		{"GET /v1/events", withKey("listTenantEvents", listing("events", eventFilter, d.logs.ListEvents), admin.EventsRead)},
		{"GET /v1/admin/audit/logs", withAdmin("listAuditLogs", listing("logs", auditFilter, d.logs.ListAudit))},
		{"GET /v1/x-governor/decisions", withAdmin("listDecisions", listing("decisions", decisionSearch, d.searchDecisions))},
		{"GET /v1/x-governor/tenants/{tenant}/decisions/{id}", withAdmin("getDecision", d.getDecision)},
	}
}

func eventFilter(p *parameters) admin.EventFilter {
	return admin.EventFilter{
		LogFilter: p.logFilter(), ScopePrefix: p.text("scope"), CorrelationID: p.text("correlation_id"),
		Type: choice(p, "event_type", admin.EventTypes...), Category: choice(p, "category", admin.Categories...),
	}
}

func auditFilter(p *parameters) admin.AuditFilter {
	filter := admin.AuditFilter{
		LogFilter: p.logFilter(), KeyID: p.text("key_id"), ResourceID: p.text("resource_id"),
		Operations: p.list("operation"), ResourceTypes: p.list("resource_type"),
		ErrorCodes: p.list("error_code"), ExcludedCodes: p.list("error_code_exclude"),
		MinStatus: p.number("status_min", minStatus, maxStatus), MaxStatus: p.number("status_max", minStatus, maxStatus),
	}
	switch status := p.number("status", minStatus, maxStatus); {
	case status != 0 && filter.MinStatus+filter.MaxStatus != 0:
		p.check(cycles.Invalid("status", "cannot be combined with status_min or status_max"))
	case status != 0:
		filter.MinStatus, filter.MaxStatus = status, status
	case filter.MaxStatus != 0 && filter.MinStatus > filter.MaxStatus:
		p.check(cycles.Invalid("status_min", "must not be above status_max"))
	}
	return filter
}

func decisionSearch(p *parameters) report.DecisionSearch {
	span, id := p.logFilter(), p.text("id")
	p.check(report.CheckSearchID("id", id))
	return report.DecisionSearch{
		ID:       id,
		TenantID: p.tenantID("tenant_id"), Agent: p.text("agent"), Action: p.text("action"), From: span.From, To: span.To,
		Verdict: choice(p, "verdict", store.Allow, store.Deny, store.ObservedRefusal),
		Reason:  cycles.Code(strings.ToUpper(p.text("reason_code"))),
	}
}

func (d logDoor) searchDecisions(ctx context.Context, caller *auth.Caller, search report.DecisionSearch, paging store.Paging) (page store.Page[report.DecisionRecord], err error) {
	if envelope.IsID(search.ID) {
		if search.ReceiptIssuedAtMs, err = d.receiptIssuedAtMs(ctx, search.ID); err != nil {
			return page, err
		}
	}
	return d.logs.SearchDecisions(ctx, caller, search, paging)
}

// receiptIssuedAtMs is 0 if no signed receipt has the id.
func (d logDoor) receiptIssuedAtMs(ctx context.Context, id string) (int64, error) {
	var signed []byte
	stored, err := d.receipts.archive()
	if err == nil {
		signed, err = d.receipts.catalog.Receipt(ctx, stored, id)
	}
	if fault, isFault := errors.AsType[*cycles.Error](err); isFault && fault.Code == cycles.NotFound {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	receipt, err := envelope.Parse(signed)
	if err != nil {
		return 0, err
	}
	return receipt.IssuedAtMs, nil
}

func (d logDoor) getDecision(r *request, _ *auth.Caller) (response, error) {
	decision, err := d.logs.FindDecision(r.Context(), r.PathValue("tenant"), r.PathValue("id"))
	return ok(decision), err
}
