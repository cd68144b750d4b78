package main

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const plansWithAModel = `
plans: [{name: free}, {name: pro, entitlements: [pro]}]
actions: {chat: {per: owner, limits: {free: 5, pro: 100}}}
packs: {chats_50: {action: chat, units: 50}}
spend: {limits: {free: 0.25, pro: 15}}
models: {small: {provider: openai, maxOutputTokens: 16, price: {input: 1, output: 10}}}`

// on adds the flags that name a stack.
func on(s *stacktest.Stack, args ...string) []string {
	return append(args, "--url", s.URL, "--admin-key", s.AdminKey)
}

func TestAPIKeyCreateMakesAKeyThatOnlySpends(t *testing.T) {
	s := stacktest.New(t, localstack.Options{NoReceipts: true, PlansFile: stacktest.TempFile(t, plansWithAModel)})
	s.Tenant("acme")
	s.Budget("tenant:acme", cycles.USDMicrocents, 1e9)
	create := func(flags ...string) stacktest.Client {
		return s.WithKey(strings.TrimSuffix(expectOutput(t, 0, on(s, append([]string{"api-key", "create", "--tenant", "acme"}, flags...)...)...), "\n"))
	}
	const amount = `{"unit": "USD_MICROCENTS", "amount": 5}`
	asking := func(id, subject, field string) string {
		return fmt.Sprintf(`{"idempotency_key": %q, "subject": {%s}, "action": {"kind": "llm.completion", "name": "m"}, %q: %s}`, id, subject, field, amount)
	}
	const bot = `"tenant": "acme", "agent": "bot"`
	free, pinned := create(), create("--agent", "bot")
	for _, key := range []stacktest.Client{free, pinned} {
		reserve := func(id string) string {
			return "/v1/reservations/" + key.Post("/v1/reservations", asking(key.KeyID+id, bot, "estimate")).Want(http.StatusOK).Text("reservation_id")
		}
		once := `{"idempotency_key": "` + key.KeyID + `"`
		key.Post("/v1/decide", asking(key.KeyID, bot, "estimate")).Want(http.StatusOK, `{"decision": "ALLOW"}`)
		held := reserve("a")
		key.Post(held+"/extend", once+`, "extend_by_ms": 1000}`).Want(http.StatusOK)
		key.Post(held+"/commit", once+`, "actual": `+amount+`}`).Want(http.StatusOK)
		key.Post(reserve("b")+"/release", once+"}").Want(http.StatusOK)
		key.Post("/v1/events", asking(key.KeyID, bot, "actual")).Want(http.StatusCreated)
		key.Get("/v1/balances?tenant=acme&agent=bot").Want(http.StatusOK)
		key.With("X-Governor-Agent", "bot").Post("/gateway/openai/v1/chat/completions", `{"model": "small", "messages": [{"role": "user", "content": "Hi"}]}`).Want(http.StatusOK)

		key.Post("/v1/admin/budgets/fund?scope=tenant:acme&unit=USD_MICROCENTS", once+`, "operation": "CREDIT", "amount": `+amount+`}`).Want(http.StatusForbidden)
		key.Post("/v1/admin/policies", `{"name": "mine", "scope_pattern": "tenant:acme/agent:bot"}`).Want(http.StatusForbidden)
	}
	for _, subject := range []string{`"tenant": "acme"`, `"tenant": "acme", "agent": "other"`, bot + `, "workspace": "beside-the-budget"`} {
		free.Post("/v1/decide", asking(subject, subject, "estimate")).Want(http.StatusOK)
		pinned.Post("/v1/decide", asking("pinned"+subject, subject, "estimate")).WantError(http.StatusForbidden, cycles.Forbidden, "scope_filter")
	}

	key := expectJSON[admin.NewKey](t, 0, on(s, "api-key", "create", "--tenant", "acme", "--name", "Nightly job")...)
	s.WithKey(key.Secret).Get("/v1/auth/introspect").Want(http.StatusOK, `{"capabilities": {"manage_budgets": false, "manage_policies": false, "manage_webhooks": false}}`)

	expectCommand(t, 1, "there is no tenant nobody", "", on(s, "api-key", "create", "--tenant", "nobody")...)
	expectCommand(t, 1, "name", "", on(s, "api-key", "create", "--tenant", "acme", "--name", strings.Repeat("n", 999))...)
	expectCommand(t, 1, "answered 401", "", "api-key", "create", "--tenant", "acme", "--url", s.URL, "--admin-key", "wrong")
	expectCommand(t, 2, "--tenant is required", "", on(s, "api-key", "create")...)
	expectCommand(t, 2, "--tenant: must be", "", on(s, "api-key", "create", "--tenant", "Acme")...)
	expectCommand(t, 2, "api-key create", "", on(s, "api-key", "list", "--tenant", "acme")...)
	for _, agent := range []string{"--agent=bot", "-agent=bot"} {
		expectCommand(t, 2, "--name needs a value before --agent", "", on(s, "api-key", "create", "--tenant", "acme", "--name", agent)...)
	}
	expectCommand(t, 1, "there is no tenant nobody", "", on(s, "api-key", "create", "--tenant", "nobody", "--agent", "bot")...)
	for _, agent := range []string{"", "--json", "*", "bot/toolset:x"} {
		expectCommand(t, 2, "--agent", "", on(s, "api-key", "create", "--tenant", "acme", "--agent", agent)...)
	}
	s.Get("/v1/admin/api-keys?search=Nightly").Want(http.StatusOK, `{"keys": [{"key_id": "`+key.ID+`"}]}`)
	if keys := s.Get("/v1/admin/api-keys").Each("keys", "name"); len(keys) != 4 {
		t.Errorf("a call that failed made a key: %q", keys)
	}
}

func TestAPIKeyCreateWarnsOfAnAgentsBudgetThatTheKeyMisses(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	s.Tenant("acme")
	for _, scope := range []string{"/workspace:prod/agent:Bot", "/workspace:prod/agent:bot2", "/agent:bot", "/agent:bot/toolset:web"} {
		s.Budget("tenant:acme"+scope, cycles.Tokens, 5)
	}
	printed := expectCommand(t, 0, "the budget of tenant:acme/workspace:prod/agent:Bot does not cover", "", on(s, "api-key", "create", "--tenant", "acme", "--agent", "bot")...)
	if strings.Count(printed, "Warning") != 1 {
		t.Error(printed)
	}
}

func TestKeysPointsToAPIKeys(t *testing.T) {
	for _, args := range [][]string{{"keys"}, {"keys", "create"}, {"keys", "create", "acme"}, {"keys", "create", "--tenant", "acme"}} {
		expectCommand(t, 2, "governor api-key create", "", args...)
	}
}
