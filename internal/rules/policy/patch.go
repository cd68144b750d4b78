package policy

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/wire/cycles"
)

// Patch is a change to Settings. A nil field stays as it is, and any other is replaced whole.
type Patch struct {
	Key            *string               `json:"key,omitzero"`
	Name           *string               `json:"name,omitzero"`
	Description    *string               `json:"description,omitzero"`
	Priority       *int64                `json:"priority,omitzero"`
	Status         *Status               `json:"status,omitzero"`
	EffectiveFrom  *time.Time            `json:"effective_from,omitzero"`
	EffectiveUntil *time.Time            `json:"effective_until,omitzero"`
	Caps           *cycles.Caps          `json:"caps,omitzero"`
	Overage        *cycles.OveragePolicy `json:"commit_overage_policy,omitzero"`
	Lease          *Lease                `json:"reservation_ttl_override,omitzero"`
	RateLimits     *RateLimits           `json:"rate_limits,omitzero"`
	AllowedKinds   *[]string             `json:"allowed_action_kinds,omitzero"`
	DeniedKinds    *[]string             `json:"denied_action_kinds,omitzero"`
	ActionQuotas   *[]ActionQuota        `json:"action_quotas,omitzero"`
	RiskQuotas     *[]RiskQuota          `json:"risk_class_quotas,omitzero"`
}

// Apply returns the settings with the patch applied. Normalize then checks the result.
func (p Patch) Apply(s Settings) Settings {
	replace(&s.OperatorKey, p.Key)
	replace(&s.Name, p.Name)
	replace(&s.Description, p.Description)
	replace(&s.Priority, p.Priority)
	replace(&s.Status, p.Status)
	replace(&s.EffectiveFrom, p.EffectiveFrom)
	replace(&s.EffectiveUntil, p.EffectiveUntil)
	replace(&s.Overage, p.Overage)
	replace(&s.Lease, p.Lease)
	replace(&s.RateLimits, p.RateLimits)
	replace(&s.AllowedKinds, p.AllowedKinds)
	replace(&s.DeniedKinds, p.DeniedKinds)
	replace(&s.ActionQuotas, p.ActionQuotas)
	replace(&s.RiskQuotas, p.RiskQuotas)
	if p.Caps != nil {
		s.Caps = p.Caps
	}
	return s
}

func replace[T any](field, with *T) {
	if with != nil {
		*field = *with
	}
}

// ChangedFields returns, in alphabetical order, the JSON names of the settings and rules in which two policies differ.
func ChangedFields(before, after Policy) ([]string, error) {
	old, oldErr := members(before)
	current, err := members(after)
	all := slices.Concat(slices.Collect(maps.Keys(old)), slices.Collect(maps.Keys(current)))
	slices.Sort(all)
	isSame := func(name string) bool { return bytes.Equal(old[name], current[name]) }
	return slices.DeleteFunc(slices.Compact(all), isSame), errors.Join(oldErr, err)
}

func members(p Policy) (byName map[string]jsontext.Value, err error) {
	text, err := json.Marshal(Policy{ScopePattern: p.ScopePattern, Settings: p.Settings, OwnerRules: p.OwnerRules}.Audited())
	if err == nil {
		err = json.Unmarshal(text, &byName)
	}
	return byName, err
}
