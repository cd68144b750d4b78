package report

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
)

// replayedFields leaves out the answers and requests, which are most of a decision's bytes.
var replayedFields = strings.Fields("v seq at operation action model scope reason policy reservationId facts")

var steps = map[string]backtest.Step{
	store.Meter: backtest.Acts, store.Reserve: backtest.Acts,
	store.Check: backtest.Asks, store.Decide: backtest.Asks, store.DryRun: backtest.Asks, store.Observe: backtest.Asks,
	store.Commit: backtest.Commits, store.Release: backtest.Releases, store.Extend: backtest.Extends,
}

// Backtest replays one page of a tenant's decisions under a draft. It writes nothing: the cursor carries the replay.
func (j Logs) Backtest(ctx context.Context, tenantID string, checked cycles.Valid[backtest.Request]) (none backtest.Result, _ error) {
	request := checked.Get()
	terms, decisions, err := j.backtestTerms(ctx, tenantID, request.Draft)
	if err != nil {
		return none, err
	}
	subject := names.Derive(tenantID, string(request.Last), string(store.ObjectOf(terms.Today)), string(store.ObjectOf(terms.Draft)))
	var at backtestCursor
	if request.Cursor != "" {
		at, err = parseBacktestCursor(request.Cursor, subject)
	} else {
		span, _ := request.Last.Duration("last")
		at = backtestCursor{Subject: subject, Last: decisions, Replay: backtest.New(j.db.Now().Add(-span).UTC())}
		at.First, err = j.firstSince(ctx, tenantID, terms.Start(at.Replay.From), decisions)
		at.Next = at.First
	}
	if err != nil {
		return none, err
	}
	end := min(at.Next+*cmp.Or(request.Limit, new(int64(backtest.DefaultPage))), at.Last+1)
	calls, err := j.recordedCalls(ctx, tenantID, at.Next, end)
	if err != nil {
		return none, err
	}
	at.Replay.Play(terms, calls)
	result := at.Replay.Result(terms)
	result.Replayed, result.Total = end-at.First, at.Last+1-at.First
	if at.Next = end; end <= at.Last {
		result.NextCursor, err = at.encode()
	}
	return result, err
}

// backtestTerms also returns how many decisions the tenant has had.
func (j Logs) backtestTerms(ctx context.Context, tenantID string, draft policy.Draft) (backtest.Terms, int64, error) {
	type loaded struct {
		policies  []policy.Policy
		decisions int64
	}
	today, err := txn.Run(ctx, j.db.Engine, tenantID, func(tx *txn.Tx) (loaded, error) {
		policies, err := j.db.LoadPolicies(tx, store.TenantPolicies(tenantID))
		return loaded{policies, store.Head(tx).Decisions}, err
	})
	terms := backtest.Terms{Kinds: j.db.Kinds, Owned: store.IsOwnerTenant(tenantID), Today: today.policies}
	if err == nil {
		terms.Draft, _, err = draft.Resolve(tenantID, terms.Today, terms.Kinds)
	}
	return terms, today.decisions, err
}

// firstSince finds by bisection the number of the first decision from a time on, or last+1. Numbers rise with time.
func (j Logs) firstSince(ctx context.Context, tenantID string, start time.Time, last int64) (int64, error) {
	low, high := int64(1), last+1
	for probe := low; low < high; probe = low + (high-low)/2 {
		newest, err := store.List[store.Decision](ctx, j.db, j.db.DecisionsOf(tenantID).Select("v", "at").StartAt(probe).Limit(1), nil)
		switch {
		case err != nil:
			return 0, err
		case len(newest) == 0 || newest[0].At.Before(start): // the oldest have been deleted
			low = probe + 1
		default:
			high = probe
		}
	}
	return low, nil
}

// recordedCalls returns the decisions numbered from first up to end, oldest first. The only index runs the other way.
func (j Logs) recordedCalls(ctx context.Context, tenantID string, first, end int64) ([]backtest.Call, error) {
	query := j.db.DecisionsOf(tenantID).Select(replayedFields...).StartAfter(end).EndAt(first)
	decisions, err := store.List(ctx, j.db, query, func(d *store.Decision, id string) { d.ID = id })
	if err != nil {
		return nil, err
	}
	calls := make([]backtest.Call, len(decisions))
	for i, d := range slices.Backward(decisions) {
		calls[len(calls)-1-i] = callOf(tenantID, d)
	}
	if store.IsOwnerTenant(tenantID) {
		err = j.addRuleSets(ctx, tenantID, calls)
	}
	return calls, err
}

func callOf(tenantID string, d store.Decision) backtest.Call {
	below := d.Scope
	if strings.HasPrefix(below, "tenant:") {
		_, below, _ = strings.Cut(below, "/")
	}
	subject, _ := cycles.ParseScope("", strings.TrimSuffix("tenant:"+tenantID+"/"+below, "/")) // it was checked when it was decided
	if store.IsOwnerTenant(tenantID) {
		subject.Agent = cmp.Or(subject.Agent, rules.DefaultAgent)
	}
	if d.Facts == nil && strings.HasPrefix(d.Action, names.CallablePrefix) {
		d.Facts = &backtest.Facts{Exempt: true}
	}
	return backtest.Call{
		DecisionID: d.ID, ReservationID: d.ReservationID, At: d.At, Step: steps[d.Operation], Subject: subject, Kind: d.Action,
		Facts: d.Facts, ToModel: d.Model != "", Reason: d.Reason, RefusedBy: d.Policy,
	}
}

func (j Logs) addRuleSets(ctx context.Context, tenantID string, calls []backtest.Call) error {
	byAgent, err := txn.Run(ctx, j.db.Engine, tenantID, func(tx *txn.Tx) (map[string][]policy.Policy, error) {
		byAgent := map[string][]policy.Policy{}
		var failure error
		for _, c := range calls {
			if _, seen := byAgent[c.Subject.Agent]; seen {
				continue
			}
			var shelves []store.Shelf
			for _, agent := range store.AgentsNamed(tx, c.Subject.Agent) {
				shelves = append(shelves, store.AgentPolicies(tenantID, agent.ID))
			}
			sets, err := j.db.LoadPolicies(tx, shelves...)
			byAgent[c.Subject.Agent], failure = sets, cmp.Or(failure, err) // go on, so that one read loads them all
		}
		return byAgent, failure
	})
	for i, c := range calls {
		calls[i].RuleSets = byAgent[c.Subject.Agent]
	}
	return err
}
