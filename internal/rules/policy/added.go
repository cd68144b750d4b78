package policy

import (
	"slices"

	"github.com/governor/governor/internal/wire/cycles"
)

// CheckOnlyAdds refuses, in a policy that adds to the operator's, what would replace a term of
// that one or count outside its own scope.
func (p Policy) CheckOnlyAdds() error {
	var field string
	switch {
	case p.AddedBy == "":
		return nil
	case p.Caps != nil:
		field = "caps"
	case p.Overage != "":
		field = "commit_overage_policy"
	case p.RateLimits.Commits != nil: // it would drop other callers' costs
		field = "rate_limits.max_commits_per_minute"
	case p.Lease != Lease{}:
		field = "reservation_ttl_override"
	case slices.ContainsFunc(p.Quotas(), func(q Quota) bool { return q.Window == PerTenantDay }):
		field = "window " + string(PerTenantDay)
	default:
		return nil
	}
	return cycles.Errorf(cycles.Forbidden, "%s: not in a policy from an API key with a scope_filter, which only adds limits within its scope", field)
}

// TakenOver returns a policy that someone other than its author has changed.
// If a filtered key added it, that key can then neither undo the change nor outrank it.
func (p Policy) TakenOver() Policy {
	if p.AddedBy != "" {
		p.AddedBy = p.ID
	}
	return p
}
