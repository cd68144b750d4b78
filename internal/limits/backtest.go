package limits

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/httpcall"
)

const maxGroupsShown = 50

// Backtest is what the file's policies would have made of the recorded decisions, summed over its tenants.
type Backtest struct {
	Last backtest.Span `json:"last"`
	backtest.Totals
	// Changes has the largest groups first.
	Changes []tenantGroup `json:"changes"`
	Unknown []string      `json:"unknown"`
}

type tenantGroup struct {
	TenantID string `json:"tenant_id"`
	backtest.Group
}

type tenantDraft struct {
	tenantID string
	policy.Draft
}

// Progress hears of each page of a tenant's replay.
type Progress func(tenantID string, done, total int64, finished bool)

// Replay fills in the plan's Backtest. It changes nothing.
func (p *Plan) Replay(ctx context.Context, api httpcall.Client, last backtest.Span, progress Progress) error {
	sum := &Backtest{Last: last}
	for _, draft := range p.drafts {
		result, err := draft.replay(ctx, api, last, progress)
		if err != nil {
			return fmt.Errorf("replaying the decisions of %s: %w", draft.tenantID, explain(err))
		}
		sum.add(draft.tenantID, result)
	}
	slices.SortStableFunc(sum.Changes, func(a, b tenantGroup) int { return cmp.Compare(b.Count, a.Count) })
	if slices.ContainsFunc(p.Changes, func(c *Change) bool { return c.Kind == budgetKind || c.Kind == tenantKind }) {
		sum.Unknown = append(sum.Unknown, "The file's changes to budgets and tenants are not replayed, only those to policies.")
	}
	p.Backtest = sum
	return nil
}

func (t tenantDraft) replay(ctx context.Context, api httpcall.Client, last backtest.Span, progress Progress) (backtest.Result, error) {
	for request := (backtest.Request{Draft: t.Draft, Last: last}); ; {
		var result backtest.Result
		if err := api.Do(ctx, http.MethodPost, policiesPath(t.tenantID, "backtest"), request, &result); err != nil {
			return result, err
		}
		progress(t.tenantID, result.Replayed, result.Total, result.NextCursor == "")
		if request.Cursor = result.NextCursor; request.Cursor == "" {
			return result, nil
		}
	}
}

func (b *Backtest) add(tenantID string, result backtest.Result) {
	b.Unchanged += result.Unchanged
	b.NewlyRefused += result.NewlyRefused
	b.NewlyAllowed += result.NewlyAllowed
	b.NotJudged += result.NotJudged
	for _, group := range result.Changes {
		b.Changes = append(b.Changes, tenantGroup{tenantID, group})
	}
	for _, sentence := range result.Unknown {
		if !slices.Contains(b.Unknown, sentence) {
			b.Unknown = append(b.Unknown, sentence)
		}
	}
}

func (b *Backtest) writeText(w io.Writer) {
	calls := b.Unchanged + b.NewlyRefused + b.NewlyAllowed + b.NotJudged
	if calls == 0 {
		fmt.Fprintf(w, "\nBacktest: the file's tenants made no calls in the last %s, so there is nothing to replay.\n", b.Last)
		return
	}
	fmt.Fprintf(w, "\nBacktest of %s in the last %s: %d newly refused, %d newly allowed, %d not judged, %d unchanged.\n",
		count(calls, "call"), b.Last, b.NewlyRefused, b.NewlyAllowed, b.NotJudged, b.Unchanged)
	if len(b.Changes) > 0 {
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "\n  Calls\tChange\tTenant\tAgent\tAction\tRule\tPolicy")
		for _, g := range b.Changes[:min(len(b.Changes), maxGroupsShown)] {
			fmt.Fprintf(table, "  %d", g.Count)
			for _, cell := range []string{strings.ReplaceAll(g.Change, "_", " "), g.TenantID, g.Agent, g.Action, g.Rule, g.Policy} {
				fmt.Fprintf(table, "\t%s", printable(cmp.Or(cell, "-")))
			}
			fmt.Fprintln(table)
		}
		_ = table.Flush() // as Fprintf's error is dropped
	}
	if more := len(b.Changes) - maxGroupsShown; more > 0 {
		fmt.Fprintf(w, "  and %s, which --json lists\n", count(more, "smaller group"))
	}
	fmt.Fprintln(w, "\nWhat a replay cannot know:")
	for _, sentence := range b.Unknown {
		fmt.Fprintf(w, "  - %s\n", printable(sentence))
	}
}
