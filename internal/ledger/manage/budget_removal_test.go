package manage_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

const botTokens, removeBudget = "?scope=tenant:acme/agent:bot&unit=TOKENS", "/v1/x-governor/budgets/remove"

func TestARemovedBudgetBindsNothingAndForgetsNothing(t *testing.T) {
	s, key := withAcme(t)
	s.Budget("tenant:acme/agent:Bot", cycles.Tokens, 10)
	reserve := func(tokens int) stacktest.Reply {
		return key.Post("/v1/reservations", fmt.Sprintf(`{"idempotency_key": "%d", "subject": {"tenant": "acme", "agent": "bot"},
			"action": {"kind": "web.search", "name": "n"}, "estimate": {"unit": "TOKENS", "amount": %[1]d}}`, tokens))
	}
	commit := func(held stacktest.Reply, tokens int) {
		key.Post("/v1/reservations/"+held.Want(200).Text("reservation_id")+"/commit",
			fmt.Sprintf(`{"idempotency_key": "%d", "actual": {"unit": "TOKENS", "amount": %[1]d}}`, tokens)).Want(200)
	}
	first, second := reserve(4), reserve(6)

	s.Post(budgets+"/freeze"+botTokens, nil).Want(200)
	s.Post(removeBudget+botTokens, nil).WantError(409, cycles.BudgetFrozen, "unfreeze")
	s.Post(budgets+"/unfreeze"+botTokens, nil).Want(200)
	key.Post(removeBudget+botTokens, nil).Want(401)
	s.Post(removeBudget+botTokens, nil).Want(200)
	s.Post(removeBudget+botTokens, nil).Want(404)
	stacktest.WantList(t, "budgets", s.Get(budgets).Each("ledgers", "scope"), "tenant:acme")
	s.Get("/v1/x-governor/budgets/near-limit").Want(200, `{"exhausted": {"count": 0}}`)

	commit(first, 3)
	commit(reserve(500), 500)
	s.Budget("tenant:acme/agent:bot", cycles.Tokens, 20).Want(201, `{"spent": {"amount": 3}, "reserved": {"amount": 6}}`)
	commit(second, 5)
	s.Get(budgets+"/lookup"+botTokens).Want(200, `{"spent": {"amount": 8}, "reserved": {"amount": 0}, "remaining": {"amount": 12}}`)
	s.Get(budgets+"/lookup"+acmeTokens).Want(200, `{"spent": {"amount": 508}}`)
}

func TestRemovingABudgetAndMakingItAgainNeitherLosesNorMakesMoney(t *testing.T) {
	s, key := withAcme(t)
	create := func() stacktest.Reply {
		return s.Budget("tenant:acme/agent:bot", cycles.Tokens, 10, `"renewal": "DAILY", "rollover_policy": "CARRY_FORWARD"`)
	}
	remove := func() { s.Post(removeBudget+botTokens, nil).Want(200) }
	fund := func(operation string, tokens int) {
		s.Post(budgets+"/fund"+botTokens+"&tenant_id=acme", fmt.Sprintf(`{"operation": %q, "amount": {"unit": "TOKENS", "amount": %d}}`, operation, tokens)).Want(200)
	}
	create()
	fund("CREDIT", 5)
	remove()
	create().Want(201, `{"allocated": {"amount": 15}}`)

	fund("DEBIT", 12)
	key.Post("/v1/events", `{"idempotency_key": "e", "subject": {"tenant": "acme", "agent": "bot"},
		"action": {"kind": "web.search", "name": "n"}, "actual": {"unit": "TOKENS", "amount": 4}}`).Want(201)
	remove()
	create().Want(201, `{"allocated": {"amount": 3}, "spent": {"amount": 3}, "is_over_limit": true}`)

	remove()
	s.Clock.Advance(5 * 24 * time.Hour)
	create().Want(201, `{"allocated": {"amount": 10}, "spent": {"amount": 0}}`)
}

func TestABudgetIsRemovedOnceWhateverFails(t *testing.T) {
	s, _ := withAcme(t)
	for i, mode := range faults.Modes {
		s.Budget("tenant:acme/agent:bot", cycles.Tokens, 10)
		node := s.Another()
		node.Faults.FailNext(t, mode)
		s.At(node.URL).Post(removeBudget+botTokens, nil).Want(200)
		if reasons := s.Audit("operation=removeBudget").Each("logs", "metadata.reason"); len(reasons) != i+1 || reasons[0] != "removed" {
			t.Errorf("%s: the audit log has %q", mode, reasons)
		}
	}
}
