package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/wire/cycles"
)

// Applied is a policy that governs a call, and the scope at which it counts.
type Applied struct {
	*Policy
	Scope string
}

// Selection is the policies that govern a call: the operator's first, then those that filtered keys added, then the rule sets by key.
type Selection []Applied

// Select returns, for each key, the policy in force that matches the subject with the highest priority.
// A tie goes to the more specific pattern, and then to the earlier in the list. The subject must name its tenant.
//
// In an owner's tenant a pattern is first tried on the agent's own scopes. Patterns that differ only
// in letter case do not outrank each other: each may have been written as the only rule of its scope.
func Select(policies []Policy, subject cycles.Subject, owned bool, now time.Time) Selection {
	if len(policies) == 0 {
		return nil
	}
	scopes := scopesOf(subject, owned)
	var matching Selection
	for i := range policies {
		if scope, ok := policies[i].ScopePattern.match(scopes); ok && policies[i].inForce(now) {
			matching = append(matching, Applied{&policies[i], scope})
		}
	}
	slices.SortStableFunc(matching, func(a, b Applied) int {
		return cmp.Or(a.compareKey(b.Policy), b.rank(a.Policy))
	})
	var selection Selection
	for _, a := range matching {
		if !slices.ContainsFunc(selection, func(better Applied) bool { return a.competesWith(better.Policy) }) {
			selection = append(selection, a)
		}
	}
	return selection
}

func scopesOf(subject cycles.Subject, owned bool) []string {
	if !owned {
		return subject.Scopes()
	}
	return append(subject.OwnedScopes(), cycles.Subject{Tenant: subject.Tenant, Agent: subject.Agent}.Scopes()...)
}

func (p *Policy) compareKey(other *Policy) int {
	return cmp.Or(strings.Compare(p.Key, other.Key), strings.Compare(p.AddedBy, other.AddedBy), strings.Compare(p.OperatorKey, other.OperatorKey))
}

// competesWith reports whether at most one of two policies applies to a call.
func (p *Policy) competesWith(other *Policy) bool {
	return p.compareKey(other) == 0 && !p.ScopePattern.isTwinOf(other.ScopePattern)
}

func (p *Policy) rank(other *Policy) int {
	return cmp.Or(cmp.Compare(p.Priority, other.Priority), cmp.Compare(p.ScopePattern.specificity(), other.ScopePattern.specificity()))
}

// Labels names each policy.
func (s Selection) Labels() []string {
	var labels []string
	for _, a := range s {
		labels = append(labels, a.Label())
	}
	return labels
}

// SpendCap returns the rule set with the lowest daily cap, if any has one.
func (s Selection) SpendCap() (lowest Applied, found bool) {
	for _, a := range s {
		if a.DailySpendCapCents != nil && (!found || *a.DailySpendCapCents < *lowest.DailySpendCapCents) {
			lowest, found = a, true
		}
	}
	return lowest, found
}
