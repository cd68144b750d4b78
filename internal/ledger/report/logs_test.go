package report_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/spectest"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	tenants, keys, budgets = "/v1/admin/tenants", "/v1/admin/api-keys", "/v1/admin/budgets"
	adminEvents, auditLogs = "/v1/admin/events", "/v1/admin/audit/logs"
	traceID                = "0af7651916cd43dd8448eb211c80319c"
)

// history makes a change each second, and returns the id of the one key that it uses.
func history(s *stacktest.Stack) string {
	key := s.Tenant("acme")
	key.Header.Set("X-Cycles-Trace-Id", traceID)
	const acmeTokens, credit = "?scope=tenant:acme&unit=TOKENS", `{"operation": "CREDIT", "amount": {"unit": "TOKENS", "amount": 1}}`
	for _, step := range []func(){
		func() { s.Budget("tenant:acme", cycles.Tokens, 10) },
		func() { s.Post(tenants, `{"tenant_id": "other", "name": "x"}`).Want(201) },
		func() { key.Post(budgets+"/fund"+acmeTokens+"&tenant_id=acme", credit).Want(200) },
		func() { s.Post(budgets+"/unfreeze"+acmeTokens, nil).Want(409) },
		func() { s.Budget("tenant:acme/workspace:eng", cycles.Tokens, 10) },
		func() { key.Get("/v1/events").Want(403) },
		func() { s.Patch(tenants+"/other", `{"status": "CLOSED"}`).Want(200) },
	} {
		s.Clock.Advance(time.Second)
		step()
	}
	return key.KeyID
}

func TestEventFilters(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	history(s)
	for query, want := range map[string]string{
		"":                                 "tenant.closed api_key.auth_failed budget.created budget.funded tenant.created budget.created api_key.created tenant.created",
		"tenant_id=other&sort_dir=asc":     "tenant.created tenant.closed",
		"tenant_id=__x__/y":                "",
		"category=api_key":                 "api_key.auth_failed api_key.created",
		"category=tenant&tenant_id=acme":   "tenant.created",
		"event_type=budget.created":        "budget.created budget.created",
		"event_type=system.high_latency":   "",
		"scope=tenant:acme/":               "budget.created",
		"trace_id=" + traceID:              "api_key.auth_failed budget.funded",
		"search=CASCADE":                   "tenant.closed",
		"to=2030-01-30T12:00:00Z":          "api_key.created tenant.created",
		"to=1900-01-01T00:00:00Z":          "",
		"sort_by=event_type&scope=tenant:": "budget.funded budget.created budget.created",
		"from=2030-01-30T13:00:02%2B01:00&to=2030-01-30T12:00:03Z": "budget.funded tenant.created",
	} {
		stacktest.WantList(t, query, s.Walk(adminEvents+"?limit=2&"+query, "events", "event_type"), want)
	}

	reader := s.Key("acme", `"permissions": ["events:read"]`)
	stacktest.WantList(t, "a tenant's events", reader.Walk("/v1/events?limit=1&tenant_id=other", "events", "event_type"),
		"budget.created budget.funded budget.created tenant.created")
	reader.Get("/v1/events?category=api_key").Want(200, `{"events": []}`)
	s.Key("acme", `"permissions": ["events:read"]`, `"scope_filter": ["workspace:*"]`).
		Get("/v1/events").Want(200, `{"events": [{"scope": "tenant:acme/workspace:eng"}]}`)
	s.Get("/v1/events").Want(401)
}

func TestEventsHaveTheProtocolsPayloads(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	history(s)
	s.Patch(tenants+"/acme", `{"status": "CLOSED"}`).Want(200)
	schemas := map[string]string{"tenant": "EventDataTenantLifecycle", "budget": "EventDataBudgetLifecycle", "api_key": "EventDataApiKey"}
	var page struct{ Events []json.RawMessage }
	all := s.Events("")
	all.Decode(&page)
	for i, text := range page.Events {
		var event struct{ Data json.RawMessage }
		s.Get(adminEvents+"/"+all.Each("events", "event_id")[i]).Want(200, string(text)).Decode(&event)
		schema := schemas[all.Each("events", "category")[i]]
		if strings.HasSuffix(all.Each("events", "event_type")[i], "cascade") {
			schema = "EventDataTenantCascade"
		}
		spectest.Schema(t, spectest.Admin, schema, event.Data)
	}
	for _, id := range []string{"evt_" + traceID, "__x__"} {
		s.Get(adminEvents+"/"+id).WantError(404, cycles.EventNotFound, "")
	}
}

func TestAuditFilters(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	keyID := history(s)
	for query, want := range map[string]string{
		"tenant_id=other":                                              "updateTenant createTenant",
		"key_id=" + keyID:                                              "listTenantEvents fundBudget",
		"trace_id=" + traceID + "&status=200":                          "fundBudget",
		"operation=fundBudget,createApiKey":                            "fundBudget createApiKey",
		"operation=fundBudget&operation=other":                         "fundBudget",
		"resource_type=budget&sort_dir=asc":                            "createBudget fundBudget unfreezeBudget createBudget",
		"resource_id=" + keyID:                                         "createApiKey",
		"error_code=INVALID_REQUEST,FUTURE":                            "unfreezeBudget",
		"status_min=400":                                               "listTenantEvents unfreezeBudget",
		"status_min=400&status_max=403":                                "listTenantEvents",
		"search=insufficient":                                          "listTenantEvents",
		"status_min=400&sort_by=status":                                "unfreezeBudget listTenantEvents",
		"from=2030-01-30T12:00:04Z&error_code_exclude=INVALID_REQUEST": "updateTenant listTenantEvents createBudget",
	} {
		stacktest.WantList(t, query, s.Walk(auditLogs+"?limit=1&"+query, "logs", "operation"), want)
	}
	s.Get(auditLogs+"?limit=1000").Want(200, `{"has_more": false}`)
}

func TestBadQueries(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	history(s)
	descending := s.Get(adminEvents + "?limit=1").Text("next_cursor")
	for list, queries := range map[string][]string{
		tenants: {"status=OPEN", "limit=-1", "limit=0", "sort_by=debt", "sort_dir=up", "search=" + strings.Repeat("x", 129), "cursor=" + descending},
		budgets: {
			"unit=EUR", "has_debt=yes", "utilization_min=NaN", "utilization_max=2", "utilization_min=0.6&utilization_max=0.5",
			"tenant_id=a/b", "scope_prefix=%FF", "cursor=e30", "limit=-1",
		},
		keys:        {"status=OPEN", "cursor=!", "limit=x", "status=ACTIVE&status=REVOKED"},
		adminEvents: {"event_type=x", "category=x", "from=today", "trace_id=X", "cursor=" + descending + "&sort_dir=asc", "from=2031-01-01T00:00:00Z&to=2030-01-01T00:00:00Z"},
		auditLogs:   {"status=200&status_min=100", "status_min=99", "status_min=500&status_max=400", "operation=" + strings.Repeat("x,", 26)},
	} {
		for _, query := range queries {
			name, _, _ := strings.Cut(query, "=")
			s.Get(list+"?"+query).WantError(400, cycles.InvalidRequest, name)
		}
	}
	s.Get(tenants+"?status=%zz").WantError(400, cycles.InvalidRequest, "query string")
}

func TestPagesAreStableWhileAListGrows(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	made := 0
	grow := func() {
		made++
		id := fmt.Sprintf("t%03d", made)
		s.Tenant(id)
		s.Budget("tenant:"+id, cycles.Tokens, 1)
	}
	for range 5 {
		grow()
	}
	for _, list := range [][3]string{
		{tenants + "?", "tenants", "tenant_id"}, {tenants + "?sort_by=name", "tenants", "tenant_id"}, {keys + "?", "keys", "key_id"},
		{budgets + "?sort_dir=desc", "ledgers", "ledger_id"}, {adminEvents + "?category=budget", "events", "event_id"},
		{auditLogs + "?resource_type=budget", "logs", "log_id"},
	} {
		before := s.Walk(list[0], list[1], list[2])
		s.Clock.Advance(time.Second)
		limit := fmt.Sprint("&limit=", len(before)/3)
		stacktest.WantList(t, list[0], s.Walk(list[0]+limit, list[1], list[2], grow), strings.Join(before, " "))
	}
}

func TestATenantsLogOutlivesAClockThatIsBehind(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	s.Tenant("acme")
	s.Clock.Advance(-time.Second)
	s.Budget("tenant:acme", cycles.Tokens, 1)
	stacktest.WantList(t, "events", s.Events("tenant_id=acme").Each("events", "event_type"), "tenant.created api_key.created budget.created")
}

func TestAPageReadsABoundedNumberOfRecords(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	s.Tenant("needle")
	client := s.FirestoreClient()
	batch := client.Batch() //nolint:staticcheck // the bulk writer is throttled
	for n := range 5000 {
		batch.Set(client.Doc(fmt.Sprint("tenants/hay-", n)), map[string]string{"position": fmt.Sprintf("f%015x-hay", n)})
	}
	if _, err := batch.Commit(t.Context()); err != nil {
		t.Fatal(err)
	}
	cursor := s.Get(tenants+"?search=needle").Want(200, `{"tenants": [], "has_more": true}`).Text("next_cursor")
	s.Get(tenants+"?search=needle&cursor="+cursor).Want(200, `{"tenants": [{"tenant_id": "needle"}], "has_more": false}`)
	s.Get(tenants+"?sort_by=name").WantError(400, cycles.InvalidRequest, "at most 5000")
	s.Get(tenants+"?sort_by=name&status=ACTIVE").Want(200, `{"tenants": [{"tenant_id": "needle"}]}`)
}

func TestManualOfLogs(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	manual.Run(t, "docs/events-and-audit.md", "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey)
}
