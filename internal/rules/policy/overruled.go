package policy

import (
	"fmt"
	"slices"
	"strings"
)

// overruledBy finds exceptions that cannot work, since a policy with a key of its own only adds limits.
// The others apply to every call that this one does.
func (p reviewed) overruledBy(others []reviewed, owned bool) (warnings []Warning) {
	for _, other := range others {
		warn := func(field, problem string) {
			warnings = append(warnings, Warning{Code: Overruled, Policy: p.Name, Other: other.Name, Field: field, Message: fmt.Sprintf(
				"%q %s. To make an exception, give both the same key, and %[1]q the higher priority.", p.Name, problem)})
		}
		if kinds := slices.DeleteFunc(slices.Clone(p.AllowedKinds), func(kind string) bool { return !other.refuses(kind) }); len(kinds) > 0 {
			warn("allowed_action_kinds", fmt.Sprintf("allows %s, but %q applies too and refuses that", strings.Join(kinds, ", "), other.Name))
		}
		if fields := p.limitsAbove(other.Policy); len(fields) > 0 && p.countsWithin(other, owned) {
			for _, field := range fields {
				warn(field, fmt.Sprintf("has a limit that no call can reach, since %q applies too and has a lower one", other.Name))
			}
		}
		if p.Priority > other.Priority && !p.hasRules() && other.hasRules() {
			warn("key", fmt.Sprintf("has no rules, and lifts none of those of %q, which applies too", other.Name))
		}
	}
	return warnings
}

func (s *Settings) hasRules() bool {
	return len(s.AllowedKinds)+len(s.DeniedKinds) > 0 || s.HasQuotas() || s.RateLimits != RateLimits{} || s.Caps != nil || s.Overage != "" || s.Lease != Lease{}
}

// limitsAbove returns the fields that allow more calls of some sort than another policy does in the same window.
func (p *Policy) limitsAbove(other *Policy) (fields []string) {
	above := func(a, b *int64) bool { return a != nil && b != nil && *a > *b }
	looser := func(a, b Quota) bool {
		return a.Window == b.Window && a.MaxCalls > b.MaxCalls && a.runTTL() <= b.runTTL()
	}
	if above(p.RateLimits.Reservations, other.RateLimits.Reservations) || above(p.RateLimits.Commits, other.RateLimits.Commits) {
		fields = append(fields, "rate_limits")
	}
	if anyPair(p.ActionQuotas, other.ActionQuotas, func(a, b ActionQuota) bool {
		return a.Kind == b.Kind && looser(a.Quota, b.Quota) && (!b.IsNarrowed() || a.id() == b.id())
	}) {
		fields = append(fields, "action_quotas")
	}
	if anyPair(p.RiskQuotas, other.RiskQuotas, func(a, b RiskQuota) bool { return a.Risk == b.Risk && looser(a.Quota, b.Quota) }) {
		fields = append(fields, "risk_class_quotas")
	}
	return fields
}

func anyPair[T any](first, second []T, holds func(a, b T) bool) bool {
	return slices.ContainsFunc(first, func(a T) bool { return slices.ContainsFunc(second, func(b T) bool { return holds(a, b) }) })
}

// countsWithin reports whether each of the policy's counts is part of one of the other's.
// A total for a workspace is not, if the other counts each of its agents apart.
func (p reviewed) countsWithin(other reviewed, owned bool) bool {
	for shape := range shapes {
		if p.reach.shapes&(1<<shape) == 0 {
			continue
		}
		scopes := scopesOf(p.reach.subject(shape), owned)
		own, _ := p.ScopePattern.match(scopes)
		if others, _ := other.ScopePattern.match(scopes); !strings.HasPrefix(own+"/", others+"/") {
			return false
		}
	}
	return true
}
