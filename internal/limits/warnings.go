package limits

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/governor/governor/internal/rules/policy"
)

// Warning is about a policy, and has its place in the file.
type Warning struct {
	TenantID string `json:"tenant_id"`
	policy.Warning
	// Line is 0 for a policy that the file does not list.
	Line int `json:"line,omitzero"`
	// Write is the field as it would be with the kinds added.
	Write string `json:"write,omitzero"`

	prefix string
}

func (d *differ) warnings() {
	for _, w := range slices.Concat(d.has.policyCheck.Warnings, d.wants.emptyAllowLists()) {
		warning := Warning{TenantID: d.wants.ID, Warning: w, prefix: "in " + d.wants.ID + ": "}
		if entry, listed := d.wants.policy(w.Policy); listed {
			at := entry.at.at(w.Field)
			warning.Line, warning.prefix = at.line, locate(d.file.name, at)
			if len(w.Add) > 0 && entry.DeniedKinds != nil {
				warning.Write = d.completedDenyList(entry, w.Field)
			}
		}
		d.plan.Warnings = append(d.plan.Warnings, warning)
	}
}

// emptyAllowLists finds what the server cannot, as it stores an empty list and none alike.
func (t tenantEntry) emptyAllowLists() (warnings []policy.Warning) {
	for _, entry := range t.policies {
		if entry.AllowedKinds != nil && len(*entry.AllowedKinds) == 0 && entry.DeniedKinds == nil {
			warnings = append(warnings, policy.Warning{Code: "empty_allow_list", Policy: entry.name(), Field: "allowed_action_kinds",
				Message: "An empty list allows every kind of action. To refuse every call, give the scope a budget of 0."})
		}
	}
	return warnings
}

// completedDenyList has what every warning about the policy would add, so that one offer does not undo another.
func (d *differ) completedDenyList(entry policyEntry, field string) string {
	kinds := slices.Clone(*entry.DeniedKinds)
	for _, w := range d.has.policyCheck.Warnings {
		if w.Policy == entry.name() {
			kinds = append(kinds, slices.DeleteFunc(slices.Clone(w.Add), func(kind string) bool { return slices.Contains(kinds, kind) })...)
		}
	}
	for i, kind := range kinds {
		kinds[i] = quote(kind)
	}
	if strings.Contains(strings.ToLower(d.file.name), ".json") {
		field = quote(field)
	}
	return field + ": [" + strings.Join(kinds, ", ") + "]"
}

// WriteWarnings shows the rules that may not do what their author meant.
func (p *Plan) WriteWarnings(w io.Writer) {
	for _, warning := range p.Warnings {
		fmt.Fprintf(w, "Warning: %s%s\n", warning.prefix, printable(warning.Message))
		if warning.Write != "" {
			fmt.Fprintf(w, "  To add them, write:\n    %s\n", printable(warning.Write))
		}
	}
}
