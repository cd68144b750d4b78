package limits

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

var signs = map[verb]string{create: "+", update: "~", remove: "-"}

// WriteText shows the difference, by tenant. Outside a dry run it marks what a failure left undone.
func (p *Plan) WriteText(w io.Writer, dryRun bool) {
	tenant := ""
	for _, change := range p.Changes {
		if change.TenantID != tenant {
			tenant = change.TenantID
			fmt.Fprintf(w, "Tenant %s\n", tenant)
		}
		change.writeText(w, dryRun)
	}
	if len(p.Changes) > 0 {
		fmt.Fprintln(w)
	}
	for _, note := range p.Notes {
		fmt.Fprintf(w, "Note: in %s, %s %s\n", note.TenantID, note.describe(), note.Message)
	}
	switch {
	case len(p.Changes) == 0:
		fmt.Fprintln(w, "No changes: the deployment has all that the file says.")
	case dryRun:
		fmt.Fprintf(w, "%s to make. This was a dry run, so nothing was written.\n", count(len(p.Changes), "change"))
	case !slices.ContainsFunc(p.Changes, func(c *Change) bool { return !c.Done }):
		fmt.Fprintf(w, "Made %s.\n", count(len(p.Changes), "change"))
	}
	for _, change := range p.Changes {
		if change.SigningSecret != "" {
			fmt.Fprintf(w, "\nKeep the signing secret of %s of %s. It is not shown again.\n  %s\n", change.describe(), change.TenantID, printable(change.SigningSecret))
		}
	}
	if p.Backtest != nil {
		p.Backtest.writeText(w)
	}
}

func (c *Change) writeText(w io.Writer, dryRun bool) {
	undone := ""
	if !dryRun && !c.Done {
		undone = " (not done)"
	}
	fmt.Fprintf(w, "  %s %s %s%s\n", signs[c.Verb], c.Verb, c.describe(), undone)
	for _, field := range c.Fields {
		switch {
		case field.Secret:
			fmt.Fprintf(w, "      %s: (a new value, not shown)\n", field.Name)
		case c.Verb == create:
			fmt.Fprintf(w, "      %s: %s\n", field.Name, showValue(field.After))
		default:
			fmt.Fprintf(w, "      %s: %s -> %s\n", field.Name, showValue(field.Before), showValue(field.After))
		}
	}
	if c.Effect != "" {
		fmt.Fprintf(w, "      %s\n", c.Effect)
	}
}

func (s Subject) describe() string {
	if s.Kind == policyKind {
		return "the policy " + strconv.Quote(s.Name)
	}
	return "the " + string(s.Kind) + " " + printable(s.Name)
}

// showValue writes JSON much as a YAML file would, on one line.
func showValue(value jsontext.Value) string {
	var text string
	var items []jsontext.Value
	var members map[string]jsontext.Value
	var parts []string
	switch {
	case value == nil:
		return "(none)"
	case value.Kind() == '"' && json.Unmarshal(value, &text) == nil:
		return printable(text)
	case value.Kind() == '[' && json.Unmarshal(value, &items) == nil:
		for _, item := range items {
			parts = append(parts, showValue(item))
		}
		return "[" + strings.Join(parts, ", ") + "]"
	case value.Kind() == '{' && json.Unmarshal(value, &members) == nil:
		for name, member := range members {
			parts = append(parts, printable(name)+": "+showValue(member))
		}
		slices.Sort(parts)
		return "{" + strings.Join(parts, ", ") + "}"
	}
	return printable(string(value))
}

func count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
