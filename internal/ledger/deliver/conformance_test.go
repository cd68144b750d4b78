package deliver_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/testkit/spectest"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

func TestEveryOperationOfTheSpecsHasARoute(t *testing.T) {
	s := newSender(t)
	operations := spectest.Operations(t)
	if len(operations) < 60 {
		t.Fatalf("the specs have only %v", operations)
	}
	served := func(operation string) bool {
		method, template, _ := strings.Cut(operation, " ")
		reply := s.Do(method, regexp.MustCompile(`\{\w+\}`).ReplaceAllString(template, "x"), "{}")
		return reply.Status < 500 && reply.Status != 405 && !strings.Contains(string(reply.Body), "no such route")
	}
	for id, operation := range operations {
		if !served(operation) {
			t.Errorf("%s is not served at %s", id, operation)
		}
	}
	if served("GET /v1/admin/nothing") {
		t.Error("the test cannot tell a missing route")
	}
}

func TestEveryEventTypeArrivesInThePayloadOfTheSpec(t *testing.T) {
	s := newSender(t)
	r := s.receiver()
	categories := strings.ReplaceAll(fmt.Sprintf("%q", admin.Categories), " ", ",")
	s.Post(s.subscribe(forOperator, r, onBudgets, `"event_categories": `+categories)+"/test", nil).Want(200)
	s.changeWebhooks()
	s.changeKeys()
	s.changeAndSpendBudgets()
	s.changeAndEnforcePolicies()
	for _, patch := range []string{`{"name": "Acme"}`, `{"status": "SUSPENDED"}`, `{"status": "ACTIVE"}`, `{"status": "CLOSED"}`} {
		s.Patch("/v1/admin/tenants/acme", patch).Want(200)
	}
	s.Tenant("other")
	s.Drain()

	arrived := r.got(typeOf)
	for _, kind := range admin.EventTypes {
		// A budget closes only with its tenant, and a subscription cannot even ask for the alerts that are never raised.
		if !slices.Contains(arrived, string(kind)) && kind != "budget.closed" {
			s.Post(forOperator, body(somewhere, fmt.Sprintf(`"event_types": [%q]`, kind))).WantError(400, cycles.InvalidRequest, "does not detect")
		}
	}
	for _, p := range r.all() {
		spectest.Event(t, p.body)
	}
}

func (s *sender) changeWebhooks() {
	deleted := s.subscribe(forAcme, s.receiver(), onBudgets)
	for _, patch := range []string{`{"name": "new"}`, `{"status": "PAUSED"}`, `{"status": "ACTIVE"}`} {
		s.Patch(deleted, patch).Want(200)
	}
	s.Delete(deleted).Want(204)
	s.subscribe(forAcme, s.failingReceiver(), onBudgets, noRetries, `"disable_after_failures": 1`)
	s.subscribe(forAcme, s.receiver(), onBudgets)
}

func (s *sender) changeKeys() {
	key := s.Key("acme")
	s.Patch("/v1/admin/api-keys/"+key.KeyID, `{"permissions": ["balances:read"]}`).Want(200)
	s.Delete("/v1/admin/api-keys/" + key.KeyID).Want(200)
	key.Get("/v1/balances?tenant=acme").Want(401)
	s.Key("acme", `"expires_at": "2030-01-30T12:01:00Z"`)
}

func tokens(n int) string { return fmt.Sprintf(`{"unit": "TOKENS", "amount": %d}`, n) }

func (s *sender) changeAndSpendBudgets() {
	const budget = "?scope=tenant:acme/agent:a&unit=TOKENS"
	s.budgets("a")
	s.Post("/v1/admin/budgets/freeze"+budget, "{}").Want(200)
	s.Post("/v1/admin/budgets/unfreeze"+budget, "{}").Want(200)
	s.Patch("/v1/admin/budgets"+budget, `{"commit_overage_policy": "ALLOW_WITH_OVERDRAFT", "overdraft_limit": `+tokens(50)+`}`).Want(200)
	s.reservation("expires", 1).Want(200)
	s.SweepAfter(5 * time.Minute)

	id := s.reservation("overdraws", 100).Want(200).Text("reservation_id")
	s.reservation("refused", 1).Want(409)
	s.acme.Post("/v1/reservations/"+id+"/commit", `{"idempotency_key": "c", "actual": `+tokens(140)+`}`).Want(200)
	s.Patch("/v1/admin/budgets"+budget, `{"overdraft_limit": `+tokens(10)+`}`).Want(200)
	for _, funding := range []struct {
		operation string
		amount    int
	}{{"REPAY_DEBT", 40}, {"CREDIT", 100}, {"DEBIT", 10}, {"RESET", 300}, {"RESET_SPENT", 100}} {
		s.Post("/v1/admin/budgets/fund"+budget+"&tenant_id=acme", fmt.Sprintf(`{"operation": %[1]q, "idempotency_key": %[1]q, "amount": %s}`, funding.operation, tokens(funding.amount))).Want(200)
	}
}

func (s *sender) changeAndEnforcePolicies() {
	policy := "/v1/admin/policies/" + s.Post("/v1/admin/policies", `{"tenant_id": "acme", "name": "calls", "scope_pattern": "agent:*",
		"action_quotas": [{"action_kind": "llm.completion", "max_calls": 2, "window": "per_hour_tumbling", "threshold_pct": 0.5}]}`).Want(201).Text("policy_id")
	s.reservation("held at the close", 1).Want(200)
	s.Post("/v1/admin/action-quota-counters/reset", `{"tenant_id": "acme", "scope": "tenant:acme/agent:a", "action_kind": "llm.completion",
		"window": "per_hour_tumbling", "window_key": "2030-01-30T12", "reason": "test"}`).Want(200)
	s.Patch("/v1/admin/tenants/acme", `{"observe_mode": "OBSERVE", "max_reservation_extensions": 1}`).Want(200)
	s.reservation("would pass", 1).Want(200)
	s.reservation("would not", 1000).Want(200)
	s.Patch(policy, `{"name": "renamed"}`).Want(200)
	s.Delete(policy)
}
