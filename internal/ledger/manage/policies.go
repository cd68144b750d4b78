package manage

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

var errNoPolicy = cycles.Errorf(cycles.NotFound, "no policy has this id")

func tenantOfPolicy(id string) string {
	_, tenantID, _ := strings.Cut(strings.TrimPrefix(id, policy.IDPrefix), "_")
	return tenantID
}

// withPolicies runs op with a copy of a tenant's policies, oldest first.
func withPolicies[T any](ctx context.Context, j Policies, c *auth.Caller, tenantID string, op func(*txn.Tx, auth.Access, []policy.Policy) (T, error)) (T, error) {
	return auth.Run(ctx, j.callers, c, tenantID, func(tx *txn.Tx, access auth.Access) (none T, _ error) {
		policies, err := j.db.LoadPolicies(tx, store.TenantPolicies(tenantID))
		if err != nil {
			return none, err
		}
		return op(tx, access, policies)
	})
}

// withPolicy runs op on one of them. Another tenant's policy does not exist, so that ids cannot be probed.
func withPolicy(ctx context.Context, j Policies, c *auth.Caller, id string, op func(*txn.Tx, auth.Access, []policy.Policy, int) (policy.Policy, error)) (policy.Policy, error) {
	tenantID := cmp.Or(c.TenantID, tenantOfPolicy(id))
	if !admin.IsTenantID(tenantID) {
		return policy.Policy{}, errNoPolicy
	}
	return withPolicies(ctx, j, c, tenantID, func(tx *txn.Tx, access auth.Access, policies []policy.Policy) (policy.Policy, error) {
		i := slices.IndexFunc(policies, func(p policy.Policy) bool { return p.ID == id })
		if i < 0 {
			return policy.Policy{}, errNoPolicy
		}
		if err := access.CheckScope(string(policies[i].ScopePattern)); err != nil {
			return policy.Policy{}, err
		}
		p, err := op(tx, access, policies, i)
		return p.Shown(), err
	})
}

// checkAuthor keeps a filtered key from changing a policy that it did not add.
func checkAuthor(access auth.Access, p policy.Policy) error {
	if key := access.FilteredKey(); key != "" && key != p.AddedBy {
		return access.Forbid("an API key with a scope_filter can change only the policies that it added, until someone else does")
	}
	return nil
}

// savePolicies writes a tenant's policies, of which one is new or changed.
func savePolicies(tx *txn.Tx, c *auth.Caller, policies []policy.Policy, changed policy.Policy) error {
	if _, err := auth.ChangeableTenant(tx, c); err != nil {
		return err
	}
	if slices.ContainsFunc(policies, func(p policy.Policy) bool { return p.Name == changed.Name && p.ID != changed.ID }) {
		return cycles.Errorf(cycles.DuplicateResource, "name: the tenant has a policy of this name")
	}
	s := store.TenantPolicies(tx.TenantID())
	if changed.AddedBy != "" && changed.AddedBy != changed.ID {
		added := slices.DeleteFunc(slices.Clone(policies), func(p policy.Policy) bool { return p.AddedBy == "" || p.AddedBy == p.ID })
		if len(added) > s.MaxCount/2 || len(store.ObjectOf(added)) > s.MaxBytes/2 { // the other half stays the operator's
			return cycles.Errorf(cycles.InvalidRequest, "the keys with a scope_filter together have room for %d policies and %d bytes of them", s.MaxCount/2, s.MaxBytes/2)
		}
	}
	return s.Put(tx, policies)
}

// NewPolicy is an active policy for a tenant, which only Draft makes.
type NewPolicy struct{ draft policy.Policy }

// newPolicyID ends in the tenant's id, so that an operator can name a policy by that alone.
func newPolicyID(tenantID string) string {
	return policy.IDPrefix + names.Random()[:16] + "_" + tenantID
}

// Draft checks a request for a new policy.
func (j Policies) Draft(tenantID string, pattern policy.Pattern, settings policy.Patch) (NewPolicy, error) {
	p, err := policy.Policy{ID: newPolicyID(tenantID), ScopePattern: pattern, Settings: settings.Apply(policy.Settings{Status: policy.Active})}.Normalize(j.db.Kinds)
	return NewPolicy{p}, cmp.Or(pattern.Validate(tenantID), err)
}

// Create adds a policy to its tenant.
func (j Policies) Create(ctx context.Context, c *auth.Caller, n NewPolicy) (policy.Policy, error) {
	return withPolicies(ctx, j, c, tenantOfPolicy(n.draft.ID), func(tx *txn.Tx, access auth.Access, policies []policy.Policy) (policy.Policy, error) {
		p := n.draft
		p.CreatedAt, p.UpdatedAt, p.AddedBy = store.Now(tx), store.Now(tx), access.FilteredKey()
		if err := cmp.Or(access.CheckScope(string(p.ScopePattern)), p.CheckOnlyAdds(), savePolicies(tx, c, append(policies, p), p)); err != nil {
			return p, namedInBody(err)
		}
		logPolicyChange(tx, nil, &p, nil)
		return p.Shown(), nil
	})
}

// Get returns one policy.
func (j Policies) Get(ctx context.Context, c *auth.Caller, id string) (policy.Policy, error) {
	return withPolicy(ctx, j, c, id, func(_ *txn.Tx, _ auth.Access, policies []policy.Policy, i int) (policy.Policy, error) {
		return policies[i], nil
	})
}

// Update applies a patch, which can be judged only with what it leaves unchanged. Counters carry on under the new limits.
func (j Policies) Update(ctx context.Context, c *auth.Caller, id string, patch policy.Patch) (policy.Policy, error) {
	return withPolicy(ctx, j, c, id, func(tx *txn.Tx, access auth.Access, policies []policy.Policy, i int) (policy.Policy, error) {
		before, after := policies[i], policies[i]
		after.Settings = patch.Apply(before.Settings)
		after, invalid := after.Normalize(j.db.Kinds)
		_, frozen := auth.ChangeableTenant(tx, c)
		changed, err := policy.ChangedFields(before, after)
		if err := cmp.Or(checkAuthor(access, before), frozen, invalid, after.CheckOnlyAdds(), err); err != nil || len(changed) == 0 {
			return before, err
		}
		if after.UpdatedAt = store.Now(tx); !access.IsFiltered() {
			after = after.TakenOver()
		}
		policies[i] = after
		logPolicyChange(tx, &before, &after, changed)
		return after, savePolicies(tx, c, policies, after)
	})
}

// Delete removes a policy, which frees its name and its room.
func (j Policies) Delete(ctx context.Context, c *auth.Caller, id string) error {
	_, err := withPolicy(ctx, j, c, id, func(tx *txn.Tx, access auth.Access, policies []policy.Policy, i int) (policy.Policy, error) {
		gone := policies[i]
		if err := checkAuthor(access, gone); err != nil {
			return gone, err
		}
		logPolicyChange(tx, &gone, nil, nil)
		return gone, savePolicies(tx, c, slices.Delete(policies, i, i+1), gone)
	})
	return err
}

// PolicyFilter selects policies. A zero field does not filter.
type PolicyFilter struct {
	Pattern    policy.Pattern
	Status     policy.Status
	HasQuotas  *bool
	References string
}

func (f PolicyFilter) matches(p policy.Policy) bool {
	return admin.Is(f.Pattern, p.ScopePattern) && admin.Is(f.Status, p.Status) &&
		(f.HasQuotas == nil || *f.HasQuotas == p.HasQuotas()) && (f.References == "" || p.References(f.References))
}

// List returns a page of a tenant's policies, oldest first.
func (j Policies) List(ctx context.Context, c *auth.Caller, tenantID string, filter PolicyFilter, paging store.Paging) (store.Page[policy.Policy], error) {
	paging.SortBy, paging.Ascending = "", true
	after, err := paging.Start("created_at")
	if err != nil {
		return store.Page[policy.Policy]{}, err
	}
	place := func(p policy.Policy) store.Cursor {
		return store.Cursor{SortBy: after.SortBy, Ascending: true, Place: p.CreatedAt.Format("2006-01-02T15:04:05.000000") + p.ID}
	}
	return withPolicies(ctx, j, c, tenantID, func(_ *txn.Tx, access auth.Access, policies []policy.Policy) (store.Page[policy.Policy], error) {
		policies = slices.DeleteFunc(policies, func(p policy.Policy) bool {
			return !filter.matches(p) || !access.Allows(string(p.ScopePattern)) || !after.Precedes(place(p))
		})
		for i, p := range policies {
			policies[i] = p.Shown()
		}
		slices.SortFunc(policies, func(a, b policy.Policy) int { return place(a).Compare(place(b)) })
		if len(policies) <= paging.Limit {
			return store.Page[policy.Policy]{Items: policies}, nil
		}
		return store.Page[policy.Policy]{Items: policies[:paging.Limit], NextCursor: place(policies[paging.Limit-1]).String()}, nil
	})
}

// policyOperations name a change alike in the audit log, whether it came alone or in a draft.
var policyOperations = map[admin.EventType]string{admin.PolicyCreated: "createPolicy", admin.PolicyUpdated: "updatePolicy", admin.PolicyDeleted: "deletePolicy"}

// logPolicyChange writes the event and the audit record of a change. A new policy has no before, and a deleted one no after.
func logPolicyChange(tx *txn.Tx, before, after *policy.Policy, changed []string) {
	p, eventType := cmp.Or(after, before), admin.PolicyUpdated
	details := store.AuditDetails{Scope: string(p.ScopePattern), ChangedFields: changed}
	if before == nil {
		eventType = admin.PolicyCreated
	} else {
		details.Before = before.Audited()
	}
	if after == nil {
		eventType = admin.PolicyDeleted
	} else {
		details.After = after.Audited()
	}
	store.Emit(tx, store.Event{Type: eventType, Scope: details.Scope, Data: struct {
		ID            string         `json:"policy_id"`
		Name          string         `json:"name"`
		ScopePattern  policy.Pattern `json:"scope_pattern"`
		ChangedFields []string       `json:"changed_fields,omitempty"`
	}{p.ID, p.Name, p.ScopePattern, changed}})
	store.Audit(tx, store.Change{Operation: policyOperations[eventType], Resource: "policy", ID: p.ID, Created: before == nil, Details: details})
}
