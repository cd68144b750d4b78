package demo

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/httpcall"
)

const cent = cycles.MicrocentsPerCent

func sampleBudget(tenant, below string, unit cycles.Unit, amount int64) [2]string {
	return [2]string{"budgets", fmt.Sprintf(`{"tenant_id": %q, "scope": "tenant:%[1]s%s", "unit": %q, "allocated": {"unit": %[3]q, "amount": %d}}`, tenant, below, unit, amount)}
}

// sampleRecords are what an operator would have made, each with its route below /v1/admin.
var sampleRecords = [][2]string{
	{"tenants", `{"tenant_id": "support", "name": "Customer support"}`},
	sampleBudget("support", "", cycles.USDMicrocents, 250_00*cent),
	sampleBudget("support", "/workspace:prod", cycles.USDMicrocents, 120_00*cent),
	sampleBudget("support", "/workspace:prod/agent:triage-bot", cycles.USDMicrocents, 55_00*cent),
	sampleBudget("support", "/workspace:prod/agent:reply-bot", cycles.USDMicrocents, 20_00*cent),
	sampleBudget("support", "/workspace:staging", cycles.USDMicrocents, 25_00*cent),
	{"policies", `{"tenant_id": "support", "name": "Support agents", "key": "agents", "scope_pattern": "agent:*",
		"description": "No code runs, and customers get a bounded amount of mail.", "denied_action_kinds": ["code.exec", "code.exec.shell", "crm.record.delete"],
		"action_quotas": [{"action_kind": "message.email.send", "max_calls": 90, "window": "per_day_tumbling"},
			{"action_kind": "llm.completion", "max_calls": 2000, "window": "per_day_tumbling"}]}`},
	{"policies", `{"tenant_id": "support", "name": "Staging only reads", "key": "staging", "scope_pattern": "workspace:staging",
		"allowed_action_kinds": ["llm.completion", "web.search", "db.query"]}`},

	{"tenants", `{"tenant_id": "research", "name": "Market research"}`},
	sampleBudget("research", "", cycles.Tokens, 5_000_000),
	sampleBudget("research", "/agent:summarizer", cycles.Tokens, 600_000),
	{"policies", `{"tenant_id": "research", "name": "Polite crawling", "scope_pattern": "agent:crawler",
		"action_quotas": [{"action_kind": "web.search", "max_calls": 150, "window": "per_day_tumbling"}]}`},

	{"tenants", `{"tenant_id": "platform", "name": "Platform engineering", "observe_mode": "OBSERVE"}`},
	sampleBudget("platform", "", cycles.Credits, 10_000),
	{"policies", `{"tenant_id": "platform", "name": "No unattended deploys", "scope_pattern": "agent:*", "denied_action_kinds": ["code.deploy"]}`},
}

// habits are what the tenants' agents do: how often in a minute, and at about what cost.
var habits = []struct {
	tenant, workspace, agent, kind, model string
	perMinute                             float64
	unit                                  cycles.Unit
	cost                                  int64
}{
	{"support", "prod", "triage-bot", "llm.completion", "large-model", 2.5, cycles.USDMicrocents, 29 * cent},
	{"support", "prod", "triage-bot", "llm.completion", "small-model", 1.5, cycles.USDMicrocents, 4 * cent},
	{"support", "prod", "reply-bot", "message.email.send", "", 1.7, cycles.USDMicrocents, 6 * cent},
	{"support", "prod", "reply-bot", "code.exec", "", 0.3, cycles.USDMicrocents, 2 * cent},
	{"support", "staging", "test-bot", "db.write", "", 0.15, cycles.USDMicrocents, 2 * cent},
	{"research", "", "crawler", "web.search", "", 2, cycles.Tokens, 800},
	{"research", "", "summarizer", "llm.completion", "small-model", 2, cycles.Tokens, 7000},
	{"platform", "", "release-bot", "code.deploy", "", 0.35, cycles.Credits, 20},
	{"platform", "", "release-bot", "file.read", "", 0.6, cycles.Credits, 2},
}

func setUpSamples(ctx context.Context, stack *localstack.Stack) (agents []agent, err error) {
	operator := client{stack.URL, "X-Admin-API-Key", stack.AdminKey}
	for _, record := range sampleRecords {
		if err := operator.post(ctx, "admin/"+record[0], jsontext.Value(record[1]), http.StatusCreated, nil); err != nil {
			return nil, err
		}
	}
	runtimes := map[string]client{}
	for _, h := range habits {
		if _, made := runtimes[h.tenant]; !made {
			if runtimes[h.tenant], err = operator.newKey(ctx, h.tenant); err != nil {
				return nil, err
			}
		}
		runtime, subject := runtimes[h.tenant], cycles.Subject{Tenant: h.tenant, Workspace: h.workspace, Agent: h.agent}
		agents = append(agents, agent{h.perMinute, func(ctx context.Context, size float64) error {
			return runtime.spend(ctx, subject, cycles.Action{Kind: h.kind, Name: cmp.Or(h.model, h.kind)}, cycles.Amount{Unit: h.unit, Amount: roundCost(h.unit, float64(h.cost)*size)})
		}})
	}
	customers, err := setUpCustomers(ctx, stack, operator)
	return append(agents, customers...), err
}

func roundCost(unit cycles.Unit, cost float64) int64 {
	if unit == cycles.USDMicrocents {
		return int64(cost/cent) * cent
	}
	return int64(cost)
}

func (c client) newKey(ctx context.Context, tenantID string) (client, error) {
	var key struct {
		Secret string `json:"key_secret"`
	}
	request := struct {
		TenantID    string            `json:"tenant_id"`
		Name        string            `json:"name"`
		Permissions admin.Permissions `json:"permissions"`
	}{tenantID, "Agent runtime", admin.SpendOnly}
	err := c.post(ctx, "admin/api-keys", request, http.StatusCreated, &key)
	return client{c.url, "X-Cycles-API-Key", key.Secret}, err
}

// spend reserves a cost and commits it, as an agent runtime does around an action. A refusal is no error.
func (c client) spend(ctx context.Context, subject cycles.Subject, action cycles.Action, cost cycles.Amount) error {
	var held cycles.ReserveResponse
	request := cycles.ReserveRequest{IdempotencyKey: names.Random(), Subject: subject, Action: action, Estimate: cost}
	err := c.post(ctx, "reservations", request, http.StatusOK, &held)
	if err == nil && held.ReservationID != "" {
		err = c.post(ctx, "reservations/"+held.ReservationID+"/commit", cycles.CommitRequest{IdempotencyKey: names.Random(), Actual: cost}, http.StatusOK, nil)
	}
	if httpcall.RefusalIn(err).Status == http.StatusConflict {
		return nil
	}
	return err
}
