package policy

import (
	"cmp"
	"slices"

	"github.com/governor/governor/internal/wire/cycles"
)

// noTool is all that an allow list holds when two have no tool in common, since an empty one allows every tool.
const noTool = "__none__"

// overages go from the loosest to the strictest.
var overages = []cycles.OveragePolicy{"", cycles.AllowWithOverdraft, cycles.AllowIfAvailable, cycles.Reject}

// Terms are the settings that replace a default, which only the operator's policies have.
type Terms struct {
	Caps    *cycles.Caps
	Overage cycles.OveragePolicy
	Lease   Lease
}

// Terms takes the strictest of each term, so that no policy undoes another's.
func (s Selection) Terms() (terms Terms) {
	for _, a := range s {
		terms.Caps = stricterCaps(terms.Caps, a.Caps)
		terms.Overage = overages[max(slices.Index(overages, terms.Overage), slices.Index(overages, a.Overage))]
		terms.Lease = Lease{
			DefaultTTLMs:  lower(terms.Lease.DefaultTTLMs, a.Lease.DefaultTTLMs),
			MaxTTLMs:      lower(terms.Lease.MaxTTLMs, a.Lease.MaxTTLMs),
			MaxExtensions: lower(terms.Lease.MaxExtensions, a.Lease.MaxExtensions),
		}
	}
	return terms
}

func stricterCaps(a, b *cycles.Caps) *cycles.Caps {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	caps := cycles.Caps{MaxTokens: lower(a.MaxTokens, b.MaxTokens), MaxStepsRemaining: lower(a.MaxStepsRemaining, b.MaxStepsRemaining)}
	if caps.CooldownMs = cmp.Or(a.CooldownMs, b.CooldownMs); b.CooldownMs != nil && *b.CooldownMs > *caps.CooldownMs {
		caps.CooldownMs = b.CooldownMs
	}
	listed := slices.Concat(a.ToolAllowlist, b.ToolAllowlist)
	if len(listed) == 0 {
		caps.ToolDenylist = distinct(slices.Concat(a.ToolDenylist, b.ToolDenylist))
		return &caps
	}
	caps.ToolAllowlist = distinct(slices.DeleteFunc(listed, func(tool string) bool { return !allowsTool(a, tool) || !allowsTool(b, tool) }))
	if len(caps.ToolAllowlist) == 0 {
		caps.ToolAllowlist = []string{noTool}
	}
	return &caps
}

// allowsTool follows the protocol, whose clients ignore a deny list that comes with an allow list.
func allowsTool(caps *cycles.Caps, tool string) bool {
	if len(caps.ToolAllowlist) > 0 {
		return slices.Contains(caps.ToolAllowlist, tool)
	}
	return !slices.Contains(caps.ToolDenylist, tool)
}

func distinct(words []string) []string { return slices.Compact(slices.Sorted(slices.Values(words))) }

// lower takes nil for no limit.
func lower(a, b *int64) *int64 {
	if a == nil || b != nil && *b < *a {
		return b
	}
	return a
}
