package manage

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/rules/policy"
)

// recentDecisions is how many of a tenant's decisions are searched for the kinds that it uses.
const recentDecisions = 500

// Check says what a draft would change, and writes nothing. The tenant need not exist yet.
func (j Policies) Check(ctx context.Context, c *auth.Caller, tenantID string, draft policy.Draft) (policy.Review, error) {
	return j.review(ctx, c, tenantID, draft, func(tx *txn.Tx, policies []policy.Policy, changes []policy.Change) error {
		_, err := store.TenantPolicies(tenantID).Book(stamped(tx, policies, changes))
		return err
	})
}

// Apply makes all of a draft's changes in one commit, so that no call meets half of them.
func (j Policies) Apply(ctx context.Context, c *auth.Caller, tenantID string, draft policy.Draft) (policy.Review, error) {
	return j.review(ctx, c, tenantID, draft, func(tx *txn.Tx, policies []policy.Policy, changes []policy.Change) error {
		if _, err := auth.ChangeableTenant(tx, c); err != nil || len(changes) == 0 {
			return err
		}
		policies = stamped(tx, policies, changes)
		for i, change := range changes {
			if change.After != nil {
				changes[i].After = &policies[policy.IndexOf(policies, change.Name)]
			}
			logPolicyChange(tx, change.Before, changes[i].After, change.Fields)
		}
		return store.TenantPolicies(tenantID).Put(tx, policies)
	})
}

// stamped returns a copy of the policies in which the changed ones have their ids and dates.
func stamped(tx *txn.Tx, policies []policy.Policy, changes []policy.Change) []policy.Policy {
	policies = slices.Clone(policies)
	for i, change := range changes {
		if change.After == nil {
			continue
		}
		p := &policies[policy.IndexOf(policies, change.Name)]
		if p.UpdatedAt = store.Now(tx); change.Before == nil {
			// Lists go by this time, and so keep the draft's order.
			p.ID, p.CreatedAt = newPolicyID(tx.TenantID()), p.UpdatedAt.Add(time.Duration(i-len(changes)+1)*time.Microsecond)
		}
	}
	return policies
}

func (j Policies) review(ctx context.Context, c *auth.Caller, tenantID string, draft policy.Draft, conclude func(*txn.Tx, []policy.Policy, []policy.Change) error) (policy.Review, error) {
	used, err := j.usedKinds(ctx, tenantID)
	if err != nil {
		return policy.Review{}, err
	}
	type resolved struct {
		policies []policy.Policy
		changes  []policy.Change
	}
	r, err := withPolicies(ctx, j, c, tenantID, func(tx *txn.Tx, _ auth.Access, stored []policy.Policy) (resolved, error) {
		policies, changes, err := draft.Resolve(tenantID, stored, j.db.Kinds)
		if err != nil {
			return resolved{}, err
		}
		return resolved{policies, changes}, cmp.Or(conclude(tx, policies, changes), tx.Need())
	})
	setting := policy.Setting{TenantID: tenantID, Owned: store.IsOwnerTenant(tenantID), Kinds: j.db.Kinds, Used: used, Now: j.db.Now()}
	return policy.Review{Changes: r.changes, Warnings: setting.Warnings(r.policies)}.Shown(), err
}

func (j Policies) usedKinds(ctx context.Context, tenantID string) (kinds []string, _ error) {
	for _, action := range j.db.Plans.Actions() {
		kinds = append(kinds, actions.Fold(action.Name))
	}
	recent, err := store.List[store.Decision](ctx, j.db, j.db.DecisionsOf(tenantID).Select("v", "action").Limit(recentDecisions), nil)
	for _, d := range recent {
		kinds = append(kinds, actions.Fold(d.Action))
	}
	return kinds, err
}
