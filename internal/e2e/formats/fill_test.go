package formats_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack/pubsubemu"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

// fill makes a folder with today's code, and leaves a document of each kind in it.
func fill(t *testing.T) (dir string) {
	dir = t.TempDir()
	s := start(t, dir, memory{Now: time.Date(2030, time.January, 15, 12, 0, 0, 0, time.UTC)})
	s.fillTenant()
	s.fillOwner()
	s.fillConfined()
	s.fillCustomers()
	s.fillKeyed()
	s.Drain()
	s.SweepAfter(10 * time.Minute)
	s.export(filepath.Join(dir, exportDir))

	// Work that is pending at the save: a webhook that awaits its retry, an unsigned receipt, and a sweep's bookmark.
	s.as(admin).Budget("tenant:acme/app:late", cycles.Credits, 5)
	s.Drain()
	s.PubSub.SetMode(pubsubemu.Drop)
	s.Unsigned = s.as(app).Post("/check", s.data(`, "action": "mail.Send"`)).Want(200).Text("result.evidence.evidence_id")
	s.Now = s.Clock.Now()
	s.Check(s.Ledger().Outbox.Republish(t.Context(), store.ReceiptsTopic, 0, 1, func([]txn.BatchRef) error { return nil }))

	s.readAll()
	s.Check(s.Stop())
	s.Check(os.WriteFile(filepath.Join(dir, answersFile), append(stacktest.Must(json.MarshalIndent(s.memory, "", " ")), '\n'), 0o600))
	return dir
}

// keep sends a request that succeeds, and remembers its answer.
func (s *folder) keep(caller, path, body string) stacktest.Reply {
	s.T.Helper()
	e := exchange{Caller: caller, Path: path, Body: body}
	reply := s.send(e).Want(200)
	e.Answer = string(reply.Body)
	s.Exchanges = append(s.Exchanges, e)
	return reply
}

func (s *folder) fillTenant() {
	operator := s.as(admin)
	s.APIKey = operator.Tenant("acme", `"metadata": {"team": "support"}`).Secret
	operator.Do(http.MethodPut, "/v1/admin/config/webhook-security", `{"allow_http": true, "blocked_cidr_ranges": []}`).Want(200)
	operator.Post("/v1/admin/webhooks?tenant_id=acme", `{"url": "http://hooks.example/in", "event_types": ["budget.created"],
		"headers": {"X-Team": "support"}, "thresholds": {"budget_utilization": [0.5]}}`).Want(201)
	s.receiving.Store(true)
	operator.Budget("tenant:acme", cycles.Tokens, 1000, `"overdraft_limit": {"unit": "TOKENS", "amount": 10}`)
	s.Drain()
	s.receiving.Store(false)
	s.keep(admin, "/v1/admin/budgets/fund?tenant_id=acme&scope=tenant:acme&unit=TOKENS",
		`{"operation": "CREDIT", "amount": {"unit": "TOKENS", "amount": 500}, "idempotency_key": "invoice"}`)
	operator.Post("/v1/admin/policies", `{"tenant_id": "acme", "name": "Support", "scope_pattern": "agent:*", "denied_action_kinds": ["payment.refund"],
		"action_quotas": [{"action_kind": "message.email.send", "max_calls": 1, "window": "per_run"}]}`).Want(201)

	reserve := func(key string) string {
		return "/v1/reservations/" + s.as(agent).Post("/v1/reservations", reservation(key, key, 100)).Want(200).Text("reservation_id")
	}
	s.Hold = reserve("held")
	s.keep(agent, reserve("committed")+"/commit", `{"idempotency_key": "c", "actual": {"unit": "TOKENS", "amount": 70}}`)
	s.keep(agent, reserve("released")+"/release", `{"idempotency_key": "r"}`)
	s.keep(agent, "/v1/decide", strings.Replace(reservation("decided", "decided", 1), `"ttl_ms": 3600000,`, "", 1))
	s.as(agent).Post("/v1/reservations", reservation("refused", "refused", 5000)).Want(409)
}

func (s *folder) fillOwner() {
	created := s.keep(app, "/agentsCreate", `{"data": {"name": "mailer"}}`)
	s.AgentID, s.TenantID = created.Text("result.agentId"), created.Text("result.tenantId")
	s.Subscribe(ownerUID, "pro", s.Now.AddDate(0, 1, 0))
	s.as(app).Post("/apiKeysCreate", `{"data": {"name": "runtime"}}`).Want(200)
	s.as(app).Post("/policyPut", s.data(`, "key": "limits", "rules": {"dailySpendCapCents": 500, "allowedDomains": ["*.example.com"],
		"actionQuotas": [{"actionKind": "mail.Send", "maxCalls": 50, "window": "per_day_tumbling"}]}`)).Want(200)
	meter := func(key, action string, units int) string {
		return s.keep(app, "/meter", s.data(fmt.Sprintf(`, "idempotencyKey": %q, "action": %q, "units": %d, "cents": 10,
			"url": "https://api.example.com/", "runId": "run"`, key, action, units))).Text("result.decisionId")
	}
	s.Debit, s.Credited, s.Slot = meter("a", "mail.Send", 7), meter("b", "mail.Send", 2), meter("c", "job.create", 1)
	meter("d", "mail.Send", 20)
	s.credit(s.Credited)
	s.keep(app, "/budgetCharge", s.data(`, "cents": 400, "idempotencyKey": "invoice"`))
	s.as(app).Post("/meter", s.data(`, "action": "mail.Send", "units": 100`)).Want(429)
}

// fillConfined leaves what filtered and pinned keys, capitals, an observed call and an unknown entitlement store.
func (s *folder) fillConfined() {
	operator := s.as(admin)
	operator.Tenant("globex", `"observe_mode": "OBSERVE"`)
	operator.Budget("tenant:globex", cycles.Tokens, 100)
	narrow := operator.Key("globex", `"scope_filter": ["agent:bot"]`)
	narrow.Post("/v1/admin/budgets", `{"scope": "tenant:globex/agent:Bot", "unit": "TOKENS", "allocated": {"unit": "TOKENS", "amount": 5}}`).Want(201)
	narrow.Post("/v1/admin/policies", `{"name": "Own", "scope_pattern": "agent:bot", "denied_action_kinds": ["db.write"]}`).Want(201)
	narrow.Post("/cycles/v1/reservations", strings.Replace(reservation("observed", "run", 9), "acme", "globex", 1)).Want(200)
	s.keep(admin, "/v1/admin/budgets/lookup?unit=TOKENS&scope=tenant:globex/agent:BOT", "")
	s.keep(admin, "/v1/admin/policies?tenant_id=globex", "")
	s.as(app).Post("/apiKeysCreate", s.data(`, "name": "pinned"`)).Want(200)
	s.Subscribe("buyer", "unlisted", s.Now.AddDate(0, 1, 0))
}

// fillKeyed leaves policies with keys, a removed budget, a decision with every fact that a backtest reads, and dollars that are spent.
func (s *folder) fillKeyed() {
	const denial = `{"name": "%s", "scope_pattern": "*", "denied_action_kinds": ["%[1]s"]}`
	operator := s.as(admin)
	key := operator.Tenant("initech")
	operator.Budget("tenant:initech", cycles.USDMicrocents, 100)
	operator.Budget("tenant:initech/agent:bot", cycles.USDMicrocents, 0)
	operator.Post("/v1/x-governor/budgets/remove?scope=tenant:initech/agent:bot&unit=USD_MICROCENTS", nil).Want(200)
	operator.Post("/v1/x-governor/tenants/initech/policies/apply", `{"policies": [`+fmt.Sprintf(denial, "db.write")+`, `+fmt.Sprintf(denial, "file.delete")+`]}`).Want(200)
	call := func(kind, cost string) string {
		return fmt.Sprintf(`{"idempotency_key": %q, %q: {"unit": "USD_MICROCENTS", "amount": 5},
			"subject": {"tenant": "initech", "agent": "bot", "dimensions": {"run_id": "run"}},
			"action": {"kind": %[1]q, "name": "n", "policy_keys": {"host": "a.example", "recipient_domain": "b.example", "resource_type": "row"}}}`, kind, cost)
	}
	key.Post("/v1/decide", call("db.write", "estimate")).Want(200, `{"decision": "DENY"}`)
	key.Post("/v1/events", call("llm.completion", "actual")).Want(201)
	s.keep(admin, "/v1/admin/budgets?tenant_id=initech", "")
	s.keep(admin, "/v1/admin/policies?tenant_id=initech", "")
}

func (s *folder) readAll() {
	for _, path := range strings.Fields(`admin/tenants admin/api-keys?tenant_id=acme admin/budgets?tenant_id=acme admin/policies?tenant_id=acme
		admin/action-quota-counters?tenant_id=acme admin/config/webhook-security x-governor/activity x-governor/spend x-governor/receipts/status
		admin/events?tenant_id=acme admin/audit/logs?tenant_id=acme`) {
		s.keep(admin, "/v1/"+path, "")
	}
	hook := s.keep(admin, "/v1/admin/webhooks", "").Text("subscriptions.0.subscription_id")
	s.keep(admin, "/v1/admin/webhooks/"+hook+"/deliveries", "")
	s.keep(agent, "/v1/reservations", "")
	s.keep(agent, s.Hold, "")
	for _, name := range []string{"usageGet", "policyList", "decisionsList"} {
		s.keep(app, "/"+name, s.data(""))
	}
	s.keep(app, "/agentsList", `{"data": null}`)
	s.keep(app, "/apiKeysList", `{"data": null}`)
}
