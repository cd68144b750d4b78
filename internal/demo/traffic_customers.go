package demo

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"firebase.google.com/go/v4/auth"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/plans"
)

// customer is a user of a sample app.
type customer struct {
	uid, email string
	// entitlement is what they have bought, if anything.
	entitlement string
	// granted customers have the best plan from an operator.
	granted bool
	// perMinute is how often they call, each time for this share of the unpaid plan's limit, at about this cost.
	perMinute, share float64
	cents            int64
}

// sampleCustomers names the plan file's own entitlements, since it may be the user's.
func sampleCustomers(table *plans.Table) []customer {
	var paid string
	for _, plan := range table.Plans() {
		if paid == "" && len(plan.Entitlements()) > 0 {
			paid = plan.Entitlements()[0]
		}
	}
	return []customer{
		{uid: "demo-user", email: "subscriber@example.com", entitlement: paid, perMinute: 1, share: 0.1, cents: 9},
		{uid: "demo-tester", email: "tester@example.com", granted: true, perMinute: 0.3, share: 0.02, cents: 6},
		{uid: "demo-unlisted", email: "paid-but-refused@example.com", entitlement: "builder_yearly", perMinute: 0.3, share: 0.1, cents: 3},
		{uid: "demo-heavy", email: "over-the-limit@example.com", perMinute: 0.5, share: 0.05, cents: 4},
		{uid: "demo-newcomer", email: "newcomer@example.com", perMinute: 0.1, share: 0.01, cents: 2},
	}
}

// sampleAction picks an action that the unpaid plan allows and limits, and returns that limit.
func sampleAction(table *plans.Table) (name string, limit int64) {
	const usual = "postbox.send"
	name, limit = usual, 1
	for _, action := range slices.Backward(table.Actions()) {
		if free := action.Limit(table.Plans()[0]); free != nil && *free > 0 && !action.Live {
			if name, limit = action.Name, *free; name == usual {
				break
			}
		}
	}
	return name, limit
}

func setUpCustomers(ctx context.Context, stack *localstack.Stack, operator client) (agents []agent, _ error) {
	table := stack.Instance.Config.Plans
	action, limit := sampleAction(table)
	for _, c := range sampleCustomers(table) {
		if err := c.signUp(ctx, stack, operator); err != nil {
			return nil, fmt.Errorf("%s: %w", c.email, err)
		}
		agents = append(agents, agent{c.perMinute, func(ctx context.Context, size float64) error {
			call := struct {
				UID    string `json:"ownerUid"`
				Action string `json:"action"`
				Units  int64  `json:"units"`
				Cents  int64  `json:"cents"`
			}{c.uid, action, max(1, int64(c.share*float64(limit))), int64(float64(c.cents) * size)}
			err := localstack.Call(ctx, stack.URL+"/server/meter", stack.ServerKey, call, nil)
			if refusal, ok := errors.AsType[*localstack.CallError](err); ok && (refusal.Status == "RESOURCE_EXHAUSTED" || refusal.Status == "PERMISSION_DENIED") {
				return nil
			}
			return err
		}})
	}
	return agents, nil
}

func (c customer) signUp(ctx context.Context, stack *localstack.Stack, operator client) error {
	users, err := stack.Instance.Auth()
	if err != nil {
		return err
	}
	// An Auth emulator of the user's own may have them from an earlier run.
	if _, err := users.CreateUser(ctx, new(auth.UserToCreate).UID(c.uid).Email(c.email).Password(names.Random())); err != nil && !auth.IsUIDAlreadyExists(err) && !auth.IsEmailAlreadyExists(err) {
		return err
	}
	all, until := stack.Instance.Config.Plans.Plans(), time.Now().AddDate(0, 1, 0)
	switch {
	case c.entitlement != "":
		return stack.Subscribe(ctx, c.uid, c.entitlement, until)
	case c.granted && len(all) > 1:
		grant := fmt.Sprintf(`{"plan": %q, "expiresAtMs": %d, "reason": "tests the next release"}`, all[len(all)-1].Name, until.UnixMilli())
		return operator.post(ctx, "x-governor/owners/"+c.uid+"/grants", grant, http.StatusCreated, nil)
	}
	return nil
}
