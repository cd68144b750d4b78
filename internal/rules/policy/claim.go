package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/rules/hosts"
	"github.com/governor/governor/internal/wire/cycles"
)

// What stands for the kind in the key of a counter that is not of one kind. No policy can name these.
const (
	RiskKind         = "__risk__"
	reservationsKind = "__reservations__"
	commitsKind      = "__commits__"
)

const (
	defaultRunTTLMs  = 86_400_000
	defaultThreshold = 0.8
)

// Filter narrows a quota to the calls whose policy_keys are listed. An empty list does not narrow.
type Filter struct {
	Hosts            []string `json:"host_allowlist,omitempty"`
	RecipientDomains []string `json:"recipient_domain_allowlist,omitempty"`
	ResourceTypes    []string `json:"resource_type_allowlist,omitempty"`
}

func (f Filter) matches(keys cycles.PolicyKeys) bool {
	isResource := func(name string) bool { return strings.EqualFold(name, keys.ResourceType) }
	return coversHost(f.Hosts, keys.Host) && coversHost(f.RecipientDomains, keys.RecipientDomain) &&
		(len(f.ResourceTypes) == 0 || slices.ContainsFunc(f.ResourceTypes, isResource))
}

// coversHost counts a host that cannot be read, since it may be a listed one.
func coversHost(patterns []string, host string) bool {
	if len(patterns) == 0 || host == "" {
		return len(patterns) == 0
	}
	host, err := hosts.Normalize(host)
	return err != nil || hosts.Match(patterns, host)
}

// IsNarrowed reports whether the filter leaves out any call.
func (f Filter) IsNarrowed() bool { return f.id() != "" }

// id is the same for filters that select the same calls, and empty for one that selects all.
func (f Filter) id() string {
	parts := slices.Concat(f.Hosts, []string{""}, f.RecipientDomains, []string{""}, f.ResourceTypes)
	if len(parts) == 2 {
		return ""
	}
	return names.Derive(parts...)
}

func (q Quota) threshold() float64 { return *cmp.Or(q.ThresholdPct, new(defaultThreshold)) }

func (q Quota) runTTL() time.Duration {
	return time.Duration(*cmp.Or(q.RunTTLMs, new(int64(defaultRunTTLMs)))) * time.Millisecond
}

// OpenSince returns the start of the window that holds a time. For a run it is the earliest last call that still counts.
func (q Quota) OpenSince(at time.Time) time.Time {
	if q.Window == PerRun {
		return at.Add(-q.runTTL())
	}
	return at.Truncate(q.Window.length())
}

// Claim is one rule's claim on a counter for one call.
type Claim struct {
	// Key has no WindowKey if the rule counts by run and the call names none.
	Key CounterKey
	// Spelled is Key with its scope as the call spelled it, which is where earlier releases counted.
	Spelled CounterKey
	Filter  string
	Limit   int64
	Policy  string
	// Agent is the one whose rule set Policy is, and empty for an operator's policy.
	Agent string
	// Threshold is the share of the limit at which to warn; 0 is never.
	Threshold float64
	// Ends is when the window closes, or when a run's counter lapses if nothing more is counted.
	Ends time.Time
}

// Claims are all the claims of a call, by step.
type Claims struct{ Risk, Kind, Rate []Claim }

// All returns the claims in the order of their steps.
func (c Claims) All() []Claim { return slices.Concat(c.Risk, c.Kind, c.Rate) }

// Claims returns what a call of a kind would count against.
func (s Selection) Claims(kind actions.Kind, keys *cycles.PolicyKeys, runID string, now time.Time) Claims {
	var claims Claims
	for _, a := range s {
		for _, q := range a.RiskQuotas {
			if q.Risk == kind.Risk {
				claims.Risk = append(claims.Risk, a.claim(CounterKey{Kind: RiskKind, Risk: q.Risk}, q.Quota, runID, now))
			}
		}
		for _, q := range a.ActionQuotas {
			if q.Kind == kind.Name && q.matches(*cmp.Or(keys, &cycles.PolicyKeys{})) {
				claim := a.claim(CounterKey{Kind: q.Kind}, q.Quota, runID, now)
				claim.Filter = q.id()
				claims.Kind = append(claims.Kind, claim)
			}
		}
		claims.Rate = append(claims.Rate, a.rate(reservationsKind, a.RateLimits.Reservations, now)...)
	}
	return claims
}

// CommitClaims returns what committing a reservation would count against.
func (s Selection) CommitClaims(now time.Time) (claims []Claim) {
	for _, a := range s {
		claims = append(claims, a.rate(commitsKind, a.RateLimits.Commits, now)...)
	}
	return claims
}

func (a Applied) rate(kind string, limit *int64, now time.Time) []Claim {
	if limit == nil {
		return nil
	}
	return []Claim{a.claim(CounterKey{Kind: kind}, Quota{MaxCalls: *limit, Window: PerMinute, ThresholdPct: new(0.0)}, "", now)}
}

func (a Applied) claim(key CounterKey, q Quota, runID string, now time.Time) Claim {
	claim := Claim{Key: key, Limit: q.MaxCalls, Policy: a.Label(), Agent: a.agent(), Threshold: q.threshold()}
	claim.Key.Scope, claim.Key.Window = a.Scope, q.Window
	claim.Key.WindowKey, claim.Ends = q.Window.Period(now)
	switch q.Window {
	case PerRun:
		claim.Key.WindowKey, claim.Ends = runID, now.Add(q.runTTL())
	case PerTenantDay:
		claim.Key.Scope, _, _ = strings.Cut(a.Scope, "/")
	}
	claim.Spelled = claim.Key
	claim.Key.Scope = cycles.FoldScope(claim.Key.Scope)
	return claim
}
