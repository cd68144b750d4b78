package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/wire/cycles"
)

var whyThisPlan = map[rules.Source]string{
	rules.Unpaid:       "because no purchase or grant gives another",
	rules.Purchased:    "from a purchase",
	rules.InLeeway:     "from a purchase that has just ended and may yet renew",
	rules.Granted:      "from an operator's grant",
	rules.OtherTooling: "from a subscription document that other tooling wrote",
}

// printOwner leaves out each section that has nothing under its heading.
func printOwner(w io.Writer, o report.Owner) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for i, rows := range [][][]string{summaryRows(o), usageRows(o), purchaseRows(o), grantRows(o), packRows(o), agentRows(o)} {
		if len(rows) == 1 {
			continue
		}
		if i > 0 {
			fmt.Fprintln(table)
		}
		for _, cells := range rows {
			for i, cell := range cells {
				cells[i] = textfile.OneLine(cell)
			}
			fmt.Fprintln(table, strings.Join(cells, "\t"))
		}
	}
	return table.Flush()
}

func summaryRows(o report.Owner) [][]string {
	plan := o.Plan + ", " + cmp.Or(whyThisPlan[o.Source], string(o.Source))
	if o.Trial {
		plan += ", on trial"
	}
	if o.ExpiresAtMs != nil {
		plan += ", until " + when(o.ExpiresAtMs)
	}
	rows := [][]string{
		{"Uid", o.UID},
		{"Email", cmp.Or(o.Email, "none known")},
		{"Status", cmp.Or(strings.ToLower(string(o.Status)), "has made no call yet")},
		{"Plan", plan},
		{"Spent", cycles.Dollars(o.Spend.Microcents) + " in the last 24 hours, with what is held"},
	}
	if m := o.ModelSpend; m != nil {
		spent := cycles.Dollars(m.Used) + " used, with no limit"
		if m.Limit != nil {
			spent = cycles.Dollars(m.Used) + " used of " + cycles.Dollars(*m.Limit)
		}
		if m.ResetsAtMs != nil {
			spent += "; resets " + when(m.ResetsAtMs)
		}
		rows = append(rows, []string{"Models", spent})
	}
	if len(o.LinkedIDs) > 0 {
		rows = append(rows, []string{"RevenueCat ids", strings.Join(o.LinkedIDs, ", ")})
	}
	return append(rows, []string{"Tenant", o.TenantID})
}

func usageRows(o report.Owner) [][]string {
	rows := [][]string{{"Action", "Used", "Limit", "Left", "Resets"}}
	for _, action := range slices.Sorted(maps.Keys(o.Usage)) {
		use := o.Usage[action]
		left := count(use.Remaining)
		if use.Remaining != nil && use.Extra != nil && *use.Extra > 0 {
			left += fmt.Sprintf(" (%d extra)", *use.Extra)
		}
		rows = append(rows, []string{action, count(&use.Used), count(use.Limit), left, when(use.ResetsAtMs)})
	}
	return rows
}

func purchaseRows(o report.Owner) [][]string {
	rows := [][]string{{"Purchase", "Store", "State", "Started", "Ends", "Gives"}}
	for _, p := range o.Purchases {
		if p.Sandbox {
			p.Store += " (sandbox)"
		}
		if p.Trial {
			p.State += " (trial)"
		}
		gives := cmp.Or(p.Plan, "nothing: no plan lists "+strings.Join(p.Entitlements, " or "))
		rows = append(rows, []string{p.Product, p.Store, p.State, when(&p.StartedAtMs), when(p.ExpiresAtMs), gives})
	}
	return rows
}

func grantRows(o report.Owner) [][]string {
	rows := [][]string{{"Grant", "Gives", "Ends"}}
	for _, g := range o.Grants {
		gives := fmt.Sprintf("%d more of %s, with %d left", g.Units, g.Action, g.Remaining)
		switch {
		case g.Plan != "":
			gives = "the plan " + g.Plan
		case g.Limit.Kind() == '0':
			gives = fmt.Sprintf("a limit of %s on %s", g.Limit, g.Action)
		case g.Limit != nil:
			gives = "no limit on " + g.Action
		}
		rows = append(rows, []string{g.ID, gives, when(g.ExpiresAtMs)})
	}
	return rows
}

func packRows(o report.Owner) [][]string {
	rows := [][]string{{"Pack", "Action", "Left", "Bought"}}
	for _, p := range o.Packs {
		rows = append(rows, []string{p.Product, p.Action, fmt.Sprintf("%d of %d", p.Remaining, p.Units), when(&p.BoughtAtMs)})
	}
	return rows
}

func agentRows(o report.Owner) [][]string {
	rows := [][]string{{"Agent", "Spent in 24 hours", "Used"}}
	for _, agent := range o.Agents {
		var used []string
		for _, action := range slices.Sorted(maps.Keys(agent.Usage)) {
			if use := agent.Usage[action]; use.Used > 0 {
				used = append(used, fmt.Sprintf("%s %d of %s", action, use.Used, count(use.Limit)))
			}
		}
		rows = append(rows, []string{agent.Name, cycles.Dollars(agent.Spend.Microcents), cmp.Or(strings.Join(used, ", "), "nothing")})
	}
	if o.HasMoreAgents {
		rows = append(rows, []string{"There are more agents. What they spent is not counted above."})
	}
	return rows
}

func count(n *int64) string {
	if n == nil {
		return "unlimited"
	}
	return strconv.FormatInt(*n, 10)
}

func when(ms *int64) string {
	if ms == nil {
		return "never"
	}
	return time.UnixMilli(*ms).UTC().Format("2006-01-02 15:04 UTC")
}
