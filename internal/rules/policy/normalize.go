package policy

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/rules/hosts"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	// IDPrefix starts the id of each policy, and no rule set's key.
	IDPrefix = "pol_"

	maxKeyLength    = 64
	maxListed       = 200
	maxActionQuotas = 50
	maxRiskQuotas   = 20
	maxCalls        = 100_000
	minRunTTLMs     = 60_000
	maxRunTTLMs     = 604_800_000
	maxCapCents     = cycles.MaxExactInteger / cycles.MicrocentsPerCent
)

// CheckKey checks a policy's key, which is a rule set's name.
func CheckKey(key string) error {
	if len(key) > maxKeyLength || names.CheckLabel(key) != nil || strings.HasPrefix(key, IDPrefix) {
		return cycles.Invalid("key", "must be 1 to 64 ASCII letters, digits or _ . -, and not start with %s", IDPrefix)
	}
	return nil
}

// Normalize checks a policy, and returns it with each kind and host in its one spelling.
// An error names the field as /v1 spells it.
func (p Policy) Normalize(kinds actions.Registry) (Policy, error) {
	var errs [7]error
	kind := func(field, name string) (string, error) { return normalKind(kinds, field, name) }
	p.AllowedKinds, errs[0] = each("allowed_action_kinds", p.AllowedKinds, maxListed, kind)
	p.DeniedKinds, errs[1] = each("denied_action_kinds", p.DeniedKinds, maxListed, kind)
	p.ActionQuotas, errs[2] = each("action_quotas", p.ActionQuotas, maxActionQuotas, func(field string, q ActionQuota) (ActionQuota, error) {
		return q.normalize(kinds, field)
	})
	p.RiskQuotas, errs[3] = each("risk_class_quotas", p.RiskQuotas, maxRiskQuotas, func(field string, q RiskQuota) (RiskQuota, error) {
		return q, cmp.Or(q.Risk.Validate(field+".risk_class"), q.validate(field))
	})
	p.AllowedTools, errs[4] = each("allowed_tools", p.AllowedTools, maxListed, kind)
	if p.AllowedDomains != nil {
		p.AllowedDomains, errs[5] = each("allowed_domains", p.AllowedDomains, maxListed, hostPattern)
		p.AllowedDomains = append([]string{}, p.AllowedDomains...) // empty is not absent
	}
	p.Caps, errs[6] = normalCaps(p.Caps)
	p.EffectiveFrom, p.EffectiveUntil = p.EffectiveFrom.UTC(), p.EffectiveUntil.UTC()
	return p, cmp.Or(p.validate(), cmp.Or(errs[:]...))
}

func (p Policy) validate() error {
	if err := CheckKey(p.OperatorKey); p.OperatorKey != "" && err != nil {
		return err
	}
	if len(p.AllowedKinds) > 0 && len(p.DeniedKinds) > 0 {
		return cycles.Invalid("allowed_action_kinds", "must be empty while denied_action_kinds is not")
	}
	if !p.EffectiveUntil.IsZero() && !p.EffectiveUntil.After(p.EffectiveFrom) {
		return cycles.Invalid("effective_until", "must be after effective_from")
	}
	// A zone can push a time past the years that RFC 3339 spells.
	fromYear, untilYear := int64(p.EffectiveFrom.Year()), int64(p.EffectiveUntil.Year())
	return cmp.Or(
		cycles.Required("name", p.Name, 256),
		cycles.MaxLength("description", p.Description, 1024),
		cycles.Between("priority", &p.Priority, 0, math.MaxInt32),
		cycles.OneOf("status", p.Status, Active, Disabled),
		cycles.Between("effective_from: the year", &fromYear, 1, 9999),
		cycles.Between("effective_until: the year", &untilYear, 1, 9999),
		p.Overage.Validate("commit_overage_policy"),
		p.Lease.validate(),
		cycles.Between("rate_limits.max_reservations_per_minute", p.RateLimits.Reservations, 1, math.MaxInt32),
		cycles.Between("rate_limits.max_commits_per_minute", p.RateLimits.Commits, 1, math.MaxInt32),
		cycles.Between("daily_spend_cap_cents", p.DailySpendCapCents, 0, maxCapCents),
	)
}

// each normalizes a copy of a list, which is nil if the list is empty.
func each[T any](field string, list []T, limit int, normalize func(field string, item T) (T, error)) ([]T, error) {
	if len(list) > limit {
		return nil, cycles.Invalid(field, "must have at most %d entries", limit)
	}
	var normal []T
	for i, item := range list {
		item, err := normalize(fmt.Sprintf("%s.%d", field, i), item)
		if err != nil {
			return nil, err
		}
		normal = append(normal, item)
	}
	return normal, nil
}

func normalKind(kinds actions.Registry, field, name string) (string, error) {
	if err := names.CheckAction(name); err != nil {
		return "", cycles.Invalid(field, "must be one exact kind, with no wildcard: it %v", err)
	}
	kind, err := kinds.Resolve(field, name)
	if actions.Risk(kind.Name).Validate(field) == nil {
		return "", cycles.Invalid(field, "is a risk class, not a kind")
	}
	return kind.Name, err
}

func hostPattern(field, pattern string) (string, error) {
	pattern, err := hosts.Pattern(pattern)
	if err != nil {
		return "", cycles.Invalid(field, "%v", err)
	}
	return pattern, nil
}

func upTo(limit int) func(field, text string) (string, error) {
	return func(field, text string) (string, error) { return text, cycles.Required(field, text, limit) }
}

// normalCaps gives nil for caps that cap nothing, which is how a patch clears them.
func normalCaps(given *cycles.Caps) (*cycles.Caps, error) {
	if given == nil {
		return nil, nil
	}
	caps := *given
	var allowErr, denyErr error
	caps.ToolAllowlist, allowErr = each("caps.tool_allowlist", caps.ToolAllowlist, maxListed, upTo(256))
	caps.ToolDenylist, denyErr = each("caps.tool_denylist", caps.ToolDenylist, maxListed, upTo(256))
	err := cmp.Or(allowErr, denyErr,
		cycles.Between("caps.max_tokens", caps.MaxTokens, 0, math.MaxInt32),
		cycles.Between("caps.max_steps_remaining", caps.MaxStepsRemaining, 0, math.MaxInt32),
		cycles.Between("caps.cooldown_ms", caps.CooldownMs, 0, math.MaxInt32),
	)
	if reflect.ValueOf(caps).IsZero() {
		return nil, err
	}
	return &caps, err
}

func (l Lease) validate() error {
	const field = "reservation_ttl_override."
	longest := *cmp.Or(l.MaxTTLMs, new(int64(cycles.MaxTTLMs)))
	return cmp.Or(
		cycles.Between(field+"max_ttl_ms", l.MaxTTLMs, cycles.MinTTLMs, cycles.MaxTTLMs),
		cycles.Between(field+"default_ttl_ms", l.DefaultTTLMs, cycles.MinTTLMs, longest),
		cycles.Between(field+"max_extensions", l.MaxExtensions, 0, math.MaxInt32),
	)
}

func (q Quota) validate(field string) error {
	if q.RunTTLMs != nil && q.Window != PerRun {
		return cycles.Invalid(field+".per_run_counter_ttl_ms", "is only for a window that is a run")
	}
	if pct := q.threshold(); pct < 0.01 || pct > 0.99 {
		return cycles.Invalid(field+".threshold_pct", "must be from 0.01 to 0.99")
	}
	return cmp.Or(
		cycles.Between(field+".max_calls", &q.MaxCalls, 1, maxCalls),
		q.Window.Validate(field+".window"),
		cycles.Between(field+".per_run_counter_ttl_ms", q.RunTTLMs, minRunTTLMs, maxRunTTLMs),
	)
}

func (q ActionQuota) normalize(kinds actions.Registry, field string) (_ ActionQuota, err error) {
	if q.Kind, err = normalKind(kinds, field+".action_kind", q.Kind); err != nil {
		return q, err
	}
	kind, _ := kinds.Resolve(field, q.Kind)
	filters := []struct {
		name      string
		list      *[]string
		declared  bool
		normalize func(field, text string) (string, error)
	}{
		// The protocol routes model calls by host, though its registry does not say so of each.
		{"host_allowlist", &q.Hosts, kind.Keys.Host || kind.IsModelCall(), hostPattern},
		{"recipient_domain_allowlist", &q.RecipientDomains, kind.Keys.RecipientDomain, hostPattern},
		{"resource_type_allowlist", &q.ResourceTypes, kind.Keys.ResourceType != "", upTo(128)},
	}
	for _, filter := range filters {
		name := field + "." + filter.name
		if len(*filter.list) > 0 && !filter.declared {
			return q, cycles.Invalid(name, "would never match: the registry gives %s no such key", q.Kind)
		}
		if *filter.list, err = each(name, *filter.list, maxListed, filter.normalize); err != nil {
			return q, err
		}
		slices.Sort(*filter.list) // so that reordering a list keeps its count
	}
	return q, q.validate(field)
}
