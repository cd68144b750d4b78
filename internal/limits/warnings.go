package limits

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/governor/governor/internal/rules/policy"
)

// Warning is one of the server's, with its place in the file.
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
	for _, w := range d.has.policyCheck.Warnings {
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
