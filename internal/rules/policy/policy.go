// Package policy says what a policy is, which policies apply to a call, and how its counters move.
// It is pure. Package rules turns its answers into a verdict.
package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/wire/cycles"
)

// Status switches a policy on or off.
type Status string

// The statuses.
const (
	Active   Status = "ACTIVE"
	Disabled Status = "DISABLED"
)

// Policy is an operator's policy or an owner's rule set. An operator's has, as JSON, the protocol's shape.
type Policy struct {
	ID string `json:"policy_id"`
	// Key names a rule set. Within a key one policy applies, and every key applies. Shown puts an OperatorKey here.
	Key          string  `json:"key,omitzero"`
	ScopePattern Pattern `json:"scope_pattern"`
	// AddedBy is the API key with a scope filter that wrote the policy. Its policies compete only with each other,
	// so they add to the operator's. Once anyone else changes one, this is the policy's own id.
	AddedBy string `json:"added_by,omitzero"`
	Settings
	OwnerRules
	CreatedAt time.Time `json:"created_at"`
	UpdatedAt time.Time `json:"updated_at"`
}

// Settings are what an operator can change in a policy.
type Settings struct {
	// OperatorKey is stored apart from Key, so that an owner's rule set can never share it. Empty is the protocol's one key.
	OperatorKey    string               `json:"operator_key,omitzero"`
	Name           string               `json:"name"`
	Description    string               `json:"description,omitzero"`
	Priority       int64                `json:"priority"`
	Status         Status               `json:"status"`
	EffectiveFrom  time.Time            `json:"effective_from,omitzero"`
	EffectiveUntil time.Time            `json:"effective_until,omitzero"`
	Caps           *cycles.Caps         `json:"caps,omitzero"`
	Overage        cycles.OveragePolicy `json:"commit_overage_policy,omitzero"`
	Lease          Lease                `json:"reservation_ttl_override,omitzero"`
	RateLimits     RateLimits           `json:"rate_limits,omitzero"`

	AllowedKinds []string      `json:"allowed_action_kinds"`
	DeniedKinds  []string      `json:"denied_action_kinds"`
	ActionQuotas []ActionQuota `json:"action_quotas"`
	RiskQuotas   []RiskQuota   `json:"risk_class_quotas"`
}

// OwnerRules are the rules that only a rule set has.
type OwnerRules struct {
	// AllowedDomains is nil for any host. An empty list allows none.
	AllowedDomains     []string `json:"allowed_domains,omitzero"`
	AllowedTools       []string `json:"allowed_tools,omitzero"`
	DailySpendCapCents *int64   `json:"daily_spend_cap_cents,omitzero"`
}

// Lease overrides a tenant's terms for reservations.
type Lease struct {
	DefaultTTLMs  *int64 `json:"default_ttl_ms,omitzero"`
	MaxTTLMs      *int64 `json:"max_ttl_ms,omitzero"`
	MaxExtensions *int64 `json:"max_extensions,omitzero"`
}

// RateLimits bound the calls of one scope in a UTC minute.
type RateLimits struct {
	Reservations *int64 `json:"max_reservations_per_minute,omitzero"`
	Commits      *int64 `json:"max_commits_per_minute,omitzero"`
}

// Quota is a number of calls in a window.
type Quota struct {
	MaxCalls     int64    `json:"max_calls"`
	Window       Window   `json:"window"`
	RunTTLMs     *int64   `json:"per_run_counter_ttl_ms,omitzero"`
	ThresholdPct *float64 `json:"threshold_pct,omitzero"`
}

// ActionQuota limits one kind of action.
type ActionQuota struct {
	Kind string `json:"action_kind"`
	Quota
	Filter
}

// RiskQuota limits all kinds of a risk class together.
type RiskQuota struct {
	Risk actions.Risk `json:"risk_class"`
	Quota
}

// Shown returns the policy as the API gives it, which has no room for who added it.
func (p Policy) Shown() Policy {
	p = p.Audited()
	p.AddedBy = ""
	return p
}

// Audited returns the policy with its key where the API has it.
func (p Policy) Audited() Policy {
	p.Key, p.OperatorKey = cmp.Or(p.Key, p.OperatorKey), ""
	return p
}

// Label is how a refusal names the policy: a rule set by its key, any other by its id, or until it has one by its name.
func (p *Policy) Label() string { return cmp.Or(p.Key, p.ID, p.Name) }

// agent is the name of the agent that a rule set belongs to, and empty for an operator's policy.
func (p *Policy) agent() string {
	if p.Key == "" {
		return ""
	}
	_, name, _ := strings.Cut(string(p.ScopePattern), "/agent:")
	return name
}

// HasQuotas reports whether the policy counts any action.
func (s *Settings) HasQuotas() bool { return len(s.ActionQuotas)+len(s.RiskQuotas) > 0 }

// Quotas returns those of kinds, and then those of risk classes.
func (s *Settings) Quotas() (quotas []Quota) {
	for _, q := range s.ActionQuotas {
		quotas = append(quotas, q.Quota)
	}
	for _, q := range s.RiskQuotas {
		quotas = append(quotas, q.Quota)
	}
	return quotas
}

// References reports whether a list or a quota of the policy names a kind.
func (s *Settings) References(kind string) bool {
	kind = actions.Fold(kind)
	return slices.Contains(s.AllowedKinds, kind) || slices.Contains(s.DeniedKinds, kind) ||
		slices.ContainsFunc(s.ActionQuotas, func(q ActionQuota) bool { return q.Kind == kind })
}

func (s *Settings) inForce(now time.Time) bool {
	return s.Status == Active && !now.Before(s.EffectiveFrom) && (s.EffectiveUntil.IsZero() || now.Before(s.EffectiveUntil))
}
