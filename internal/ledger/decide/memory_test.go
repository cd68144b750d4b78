package decide_test

import (
	"testing"
	"time"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

// wantFromMemory ends the test unless the first instance makes the call without a read.
func wantFromMemory(stack *stacktest.Stack, call func()) {
	stack.T.Helper()
	call()
	before := stack.Faults.Reads.Load()
	if call(); stack.Faults.Reads.Load() != before {
		stack.T.Fatal("the instance does not remember the tenant, so the test proves nothing")
	}
}

func TestWhatAnotherInstanceChangesHoldsFromTheNextCall(t *testing.T) {
	for name, c := range map[string]struct {
		change func(elsewhere stacktest.Client, keyID string)
		status int
	}{
		"a revoked key": {func(a stacktest.Client, keyID string) { a.Delete("/v1/admin/api-keys/" + keyID).Want(200) }, 401},
		"a policy": {func(a stacktest.Client, _ string) {
			a.Policy("acme", root, `"denied_action_kinds": ["llm.completion"]`)
		}, 409},
		"a new budget": {func(a stacktest.Client, _ string) { a.Budget(botScope, cycles.Tokens, 0) }, 409},
	} {
		t.Run(name, func(t *testing.T) {
			s := newAcme(t)
			s.admin.Budget(root, cycles.Tokens, 1000)
			wantFromMemory(s.stack, func() { s.hold(bot, 1) })
			c.change(s.admin.At(s.stack.Another().URL), s.KeyID)
			s.reserve(bot, 1).Want(c.status)
		})
	}
}

func TestASubscriptionFromOtherToolingHoldsFromTheNextCall(t *testing.T) {
	stack := stacktest.New(t, localstack.Options{PlansFile: stacktest.TempFile(t,
		`{"plans": [{"name": "free"}, {"name": "pro", "entitlements": ["pro"]}], "actions": {"chat": {"limits": {"free": 4, "pro": 100}}}}`)})
	backend, subscription := stack.Backend("ada"), stack.FirestoreClient().Doc("subscriptions/ada")
	wantLimit := func(limit string) func() {
		return func() { backend.Meter("chat", 1).Want(200, `{"result": {"limit": `+limit+`}}`) }
	}
	wantFromMemory(stack, wantLimit("4"))
	_, err := subscription.Set(t.Context(), map[string]any{"proActive": true, "plan": "pro", "expiresAtMs": time.Now().AddDate(50, 0, 0).UnixMilli()})
	stack.Check(err)
	wantFromMemory(stack, wantLimit("100"))
	_, err = subscription.Delete(t.Context())
	stack.Check(err)
	backend.Meter("chat", 1).Want(429)
}

func TestAnOperatorsNewThresholdIsAnnouncedFromMemory(t *testing.T) {
	for threshold, wait := range map[string]time.Duration{"0.29": 0, "0.2895": time.Minute} {
		t.Run(threshold, func(t *testing.T) {
			s := newAcme(t)
			s.admin.Budget(root, cycles.Tokens, 1000)
			s.hold(bot, 287)
			wantFromMemory(s.stack, func() { s.hold(bot, 1) })
			s.admin.At(s.stack.Another().URL).Post("/v1/admin/webhooks", `{"url": "http://127.0.0.1:1/", "event_types": ["tenant.closed"],
				"thresholds": {"budget_utilization": [`+threshold+`]}}`).Want(201)
			s.stack.Clock.Advance(wait)
			s.hold(bot, 1)
			s.stack.Events("event_type=budget.threshold_crossed").Want(200, `{"events": [{"data": {"threshold": `+threshold+`}}]}`)
		})
	}
}
