// Package actions is the registry of action kinds: the protocol's own, and those that an operator declares.
package actions

import (
	"maps"
	"slices"
	"strings"

	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/plans"
)

// Risk is how much harm a kind of action can do.
type Risk string

// The risk classes, from the least to the most.
const (
	ReadOnly           Risk = "read_only"
	LocalMutation      Risk = "local_mutation"
	SideEffect         Risk = "side_effect"
	ExternalSideEffect Risk = "external_side_effect"
	HighRisk           Risk = "high_risk"
)

// Validate checks a class, which the request calls field.
func (r Risk) Validate(field string) error {
	return cycles.OneOf(field, r, ReadOnly, LocalMutation, SideEffect, ExternalSideEffect, HighRisk)
}

// Keys says which of an action's policy_keys mean something for a kind.
type Keys struct {
	Host            bool   `json:"host,omitzero"`
	RecipientDomain bool   `json:"recipient_domain,omitzero"`
	ResourceType    string `json:"resource_type,omitzero"`
	PathPrefix      bool   `json:"path_prefix,omitzero"`
}

// Kind is an entry of the registry.
type Kind struct {
	Name         string   `json:"kind"`
	Risk         Risk     `json:"risk_class"`
	Keys         Keys     `json:"policy_key_spec,omitzero"`
	Description  string   `json:"description,omitzero"`
	ToolPrefixes []string `json:"mcp_tool_prefixes"`
}

// IsModelCall reports whether the kind is one of llm.*, registered or not.
func (k Kind) IsModelCall() bool { return strings.HasPrefix(k.Name, "llm.") }

// Builtin returns the protocol's kinds, in its order.
func Builtin() []Kind { return slices.Clone(builtin) }

var builtinByName = func() map[string]Kind {
	byName := map[string]Kind{}
	for _, k := range builtin {
		byName[k.Name] = k
	}
	return byName
}()

// Fold returns the spelling under which a kind is matched, so that no other spelling passes for an unknown kind.
func Fold(name string) string { return plans.Fold(name) }

// Registry is the built-in kinds and the declared ones. Its zero value declares none.
type Registry struct {
	custom map[string]Kind
}

func (r Registry) find(name string) (Kind, bool) {
	if k, ok := builtinByName[name]; ok {
		return k, true
	}
	k, ok := r.custom[name]
	return k, ok
}

// Resolve returns what is known of a kind, which the request calls field.
// An unknown one counts as a side effect, unless it is a custom kind: those must be declared.
func (r Registry) Resolve(field, name string) (Kind, error) {
	name = Fold(name)
	if k, ok := r.find(name); ok {
		return k, nil
	}
	if strings.HasPrefix(name, customPrefix) {
		return Kind{}, cycles.Invalid(field, "%q is not registered: the operator must declare each custom kind", name)
	}
	return Kind{Name: name, Risk: SideEffect}, nil
}

// Names returns every kind that is registered, and the one more that the protocol's examples use.
func (r Registry) Names() []string {
	return slices.Concat(slices.Collect(maps.Keys(builtinByName)), slices.Collect(maps.Keys(r.custom)), []string{"code.exec.shell"})
}

// separators part the words of a kind.
const separators = ".:/"

// IsBeneath reports whether a kind narrows another, as code.exec.shell does code.exec.
func IsBeneath(kind, wider string) bool {
	rest, found := strings.CutPrefix(kind, wider)
	return found && strings.IndexAny(rest, separators) == 0
}

// IsGated reports whether a kind has high risk or lies beneath one that has, as code.exec.shell does.
func (r Registry) IsGated(name string) bool {
	for name = Fold(name); ; {
		if k, _ := r.find(name); k.Risk == HighRisk {
			return true
		}
		end := strings.LastIndexAny(name, separators)
		if end < 0 {
			return false
		}
		name = name[:end]
	}
}
