package policy

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/textfile"
)

const maxWarningsShown = 200

// The codes of warnings.
const (
	Hides       = "hides_policy"
	Overruled   = "overruled"
	UnknownKind = "unknown_kind"
	OpenBeneath = "open_beneath"
)

// Warning is about a rule that is valid, and may not do what its author meant.
type Warning struct {
	Code string `json:"code"`
	// Policy and Other are names. Other is the policy that this one hides, or is overruled by.
	Policy  string `json:"policy"`
	Other   string `json:"other_policy,omitzero"`
	Field   string `json:"field"`
	Message string `json:"message"`
	// Add has kinds to add to Field. With is a kind to put there in the place of Replace.
	Add     []string `json:"add,omitempty"`
	Replace string   `json:"replace,omitzero"`
	With    string   `json:"with,omitzero"`
}

// Setting is what a tenant's policies are held against.
type Setting struct {
	TenantID string
	Owned    bool
	Kinds    actions.Registry
	// Used are the other kinds that are known to exist: the plan file's actions, and those of recent calls.
	Used []string
	Now  time.Time
}

// reviewed is a policy that is in force or will be.
type reviewed struct {
	*Policy
	reach reach
}

// Warnings examines all of a tenant's policies, in their stored order.
func (s Setting) Warnings(policies []Policy) (warnings []Warning) {
	var live []reviewed
	for i, p := range policies {
		if p.Status == Active && (p.EffectiveUntil.IsZero() || s.Now.Before(p.EffectiveUntil)) {
			live = append(live, reviewed{&policies[i], p.ScopePattern.reach(s.TenantID, s.Owned)})
		}
	}
	slices.SortStableFunc(live, func(a, b reviewed) int { return b.rank(a.Policy) })
	known := distinct(slices.Concat(s.Kinds.Names(), s.Used))
	for i, p := range live {
		if len(warnings) >= maxWarningsShown {
			break
		}
		others := slices.DeleteFunc(slices.Clone(live), func(other reviewed) bool { return other.Policy == p.Policy || !other.alwaysAddsTo(p, live) })
		warnings = slices.Concat(warnings, p.hiding(live[i+1:]), p.overruledBy(others, s.Owned), p.unknownKinds(known), p.openBeneath(known, others))
	}
	return warnings[:min(len(warnings), maxWarningsShown)]
}

func (p reviewed) overlaps(other reviewed) bool {
	startsBefore := func(a, b reviewed) bool { return b.EffectiveUntil.IsZero() || a.EffectiveFrom.Before(b.EffectiveUntil) }
	return startsBefore(p, other) && startsBefore(other, p) && p.reach.shared(other.reach).shapes != 0
}

// alwaysAddsTo reports whether a policy applies to every call that another does, for as long.
func (p reviewed) alwaysAddsTo(other reviewed, all []reviewed) bool {
	lasts := p.EffectiveUntil.IsZero() || !other.EffectiveUntil.IsZero() && !p.EffectiveUntil.Before(other.EffectiveUntil)
	if !lasts || p.EffectiveFrom.After(other.EffectiveFrom) || !p.reach.covers(other.reach) || p.competesWith(other.Policy) {
		return false
	}
	better := all[:slices.Index(all, p)]
	return !slices.ContainsFunc(better, func(b reviewed) bool { return b.competesWith(p.Policy) && b.overlaps(other) })
}

func (p reviewed) hiding(outranked []reviewed) (warnings []Warning) {
	for _, other := range outranked {
		if !p.competesWith(other.Policy) || !p.overlaps(other) {
			continue
		}
		calls := "calls in scopes such as " + p.reach.shared(other.reach).example()
		if p.reach.covers(other.reach) {
			calls = "every call"
		}
		warnings = append(warnings, Warning{Code: Hides, Policy: p.Name, Other: other.Name, Field: "key", Message: fmt.Sprintf(
			"%q hides %q from %s. They share a key, so only one of them applies. To apply both, give one a key of its own.", p.Name, other.Name, calls)})
	}
	return warnings
}

func (s *Settings) refuses(kind string) bool {
	return slices.Contains(s.DeniedKinds, kind) || len(s.AllowedKinds) > 0 && !slices.Contains(s.AllowedKinds, kind)
}

func (p reviewed) unknownKinds(known []string) (warnings []Warning) {
	check := func(field string, kinds []string) {
		for _, kind := range distinct(kinds) {
			if slices.Contains(known, kind) || len(warnings) == maxWarningsShown {
				continue
			}
			w := Warning{Code: UnknownKind, Policy: p.Name, Field: field, Message: fmt.Sprintf(
				"%q names %s, which is not a known kind of action and was in no recent call. It matches only that exact spelling.", p.Name, kind)}
			if meant, found := nearestKind(kind, known); found {
				w.Replace, w.With, w.Message = kind, meant, w.Message+" Did you mean "+meant+"?"
			}
			warnings = append(warnings, w)
		}
	}
	var counted []string
	for _, q := range p.ActionQuotas {
		counted = append(counted, q.Kind)
	}
	check("denied_action_kinds", p.DeniedKinds)
	check("allowed_action_kinds", p.AllowedKinds)
	check("action_quotas", counted)
	return warnings
}

// nearestKind also tries each word of a kind, as in "shel" for code.exec.shell. It suggests nothing for a kind that others lie beneath.
func nearestKind(typed string, known []string) (string, bool) {
	if slices.ContainsFunc(known, func(kind string) bool { return actions.IsBeneath(kind, typed) }) {
		return "", false
	}
	known = slices.DeleteFunc(slices.Clone(known), func(kind string) bool { return actions.IsBeneath(typed, kind) })
	if kind, found := textfile.Nearest(typed, known); found {
		return kind, true
	}
	var words, kinds []string
	for _, kind := range known {
		for word := range strings.SplitSeq(kind, ".") {
			words, kinds = append(words, word), append(kinds, kind)
		}
	}
	if word, found := textfile.Nearest(typed, words); found {
		return kinds[slices.Index(words, word)], true
	}
	return "", false
}

func (p reviewed) openBeneath(known []string, others []reviewed) (warnings []Warning) {
	for _, denied := range distinct(p.DeniedKinds) {
		open := slices.DeleteFunc(slices.Clone(known), func(kind string) bool {
			return !actions.IsBeneath(kind, denied) || p.refuses(kind) || slices.ContainsFunc(others, func(o reviewed) bool { return o.refuses(kind) })
		})
		if open = open[:min(len(open), 20)]; len(open) > 0 {
			warnings = append(warnings, Warning{Code: OpenBeneath, Policy: p.Name, Field: "denied_action_kinds", Add: open, Message: fmt.Sprintf(
				"%q denies %s, but not what lies beneath it: %s. Kinds match exactly, so deny each one.", p.Name, denied, strings.Join(open, ", "))})
		}
	}
	return warnings
}
