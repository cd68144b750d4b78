package backtest

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	// Callers choose their agents' names, so past maxGroups all further agents and actions are counted as one.
	maxGroups = 500
	others    = "(others)"
	// trimEvery is a number of calls.
	trimEvery = 250
)

// Terms are what a replay compares.
type Terms struct {
	Kinds        actions.Registry
	Owned        bool
	Today, Draft []policy.Policy
}

// Start returns when a replay must begin, so that each window that is open at a time has its count by then.
func (t Terms) Start(from time.Time) time.Time {
	start := from.Truncate(time.Minute)
	if t.Owned { // rule sets are not known yet, and may count by the day
		start = policy.Quota{Window: policy.PerDay}.OpenSince(from)
	}
	for _, p := range slices.Concat(t.Today, t.Draft) {
		for _, q := range p.Quotas() {
			if opens := q.OpenSince(from); opens.Before(start) {
				start = opens
			}
		}
	}
	return start
}

// Replay is all that is carried from one call to the next. It is bounded, and survives as JSON.
//
// Each call is played under the draft and under today's policies. A verdict that differs from the record counts as
// the draft's doing only if today's policies agree with the record: they may have been edited since it was made.
type Replay struct {
	From         time.Time
	Today, Draft side
	Totals       Totals
	Groups       []Group
	// Uncounted is how many calls only asked, and so filled none of the draft's counters.
	Uncounted int64
	// Forgot says that there were more open counters than there is room for.
	Forgot bool
}

// New starts a replay. Calls before from only fill the counters.
func New(from time.Time) Replay { return Replay{From: from, Today: newSide(), Draft: newSide()} }

// IsStarted reports whether the replay came from New, as one that was read from a client may not have.
func (r *Replay) IsStarted() bool {
	return r.Today.Counters != nil && r.Today.Holds != nil && r.Draft.Counters != nil && r.Draft.Holds != nil
}

// Play replays the next calls, oldest first.
func (r *Replay) Play(t Terms, calls []Call) {
	for chunk := range slices.Chunk(calls, trimEvery) {
		for _, c := range chunk {
			today, draft := r.Today.play(c, t.Today, t), r.Draft.play(c, t.Draft, t)
			if c.isJudged() && !draft.moot && !c.At.Before(r.From) {
				if r.count(c, r.compare(c, today, draft)); draft.uncounted {
					r.Uncounted++
				}
			}
		}
		now := chunk[len(chunk)-1].At
		forgot := r.Today.trim(now)
		r.Forgot = r.Draft.trim(now) || forgot || r.Forgot
	}
}

// compare returns the zero Cause for a verdict that stays.
func (r *Replay) compare(c Call, today, draft opinion) Cause {
	wasAllowed := c.Reason == ""
	switch {
	case c.refusedElsewhere():
		if c.lackedRoom() && draft.refusal == nil && r.Totals.NewlyRefused > 0 {
			return Cause{Change: NotJudged, Rule: LackedRoom}
		}
		return Cause{}
	case draft.blind:
		return Cause{Change: NotJudged, Rule: NotRecorded}
	case wasAllowed == (draft.refusal == nil):
		return Cause{}
	case today.blind && !wasAllowed:
		return Cause{Change: NewlyAllowed, Rule: ruleOf(&rules.Refusal{DenyDetail: cycles.DenyDetail{ReasonCode: c.Reason}})}
	case wasAllowed != (today.refusal == nil):
		return Cause{Change: NotJudged, Rule: PoliciesDiffered}
	case wasAllowed:
		return Cause{Change: NewlyRefused, Rule: ruleOf(draft.refusal), Policy: draft.policy}
	}
	return Cause{Change: NewlyAllowed, Rule: ruleOf(today.refusal), Policy: today.policy}
}

func ruleOf(refusal *rules.Refusal) string {
	if refusal.ReasonCode == cycles.InvalidRequest { // a quota by run, and a call that names none
		return "run_id_required"
	}
	return refusal.Rule()
}

func (r *Replay) count(c Call, cause Cause) {
	switch cause.Change {
	case "":
		r.Totals.Unchanged++
		return
	case NewlyRefused:
		r.Totals.NewlyRefused++
	case NewlyAllowed:
		r.Totals.NewlyAllowed++
	case NotJudged:
		r.Totals.NotJudged++
	}
	find := func() int { return slices.IndexFunc(r.Groups, func(g Group) bool { return g.Cause == cause }) }
	if cause.Agent, cause.Action = c.Subject.Agent, actions.Fold(c.Kind); find() < 0 && len(r.Groups) >= maxGroups {
		cause.Agent, cause.Action, cause.Policy = others, others, ""
	}
	if find() < 0 {
		r.Groups = append(r.Groups, Group{Cause: cause, Example: c.DecisionID})
	}
	r.Groups[find()].Count++
}

// Result sums up the calls so far.
func (r *Replay) Result(t Terms) Result {
	groups := slices.Clone(r.Groups)
	slices.SortStableFunc(groups, func(a, b Group) int { return cmp.Compare(b.Count, a.Count) })
	return Result{From: r.From, Totals: r.Totals, Changes: groups, Unknown: append(r.unknown(), t.untried(r.From)...)}
}

var whyNotJudged = []struct{ rule, sentence string }{
	{PoliciesDiffered, "today's policies also disagree with the recorded verdict, so a policy was edited or a counter reset since"},
	{NotRecorded, "an earlier release did not record the run id or the host that a rule goes by"},
	{LackedRoom, "a budget or a plan had run out, and might have had room after the newly refused calls"},
}

func (r *Replay) unknown() []string {
	sentences := []string{"A replay cannot know what agents would have done after a different answer. It plays only the calls that they made."}
	if r.Totals.NewlyAllowed > 0 {
		sentences = append(sentences, "Budgets and plans are not replayed. They could still refuse a newly allowed call, or a later one because of it.")
	}
	for _, why := range whyNotJudged {
		var count int64
		for _, g := range r.Groups {
			if g.Change == NotJudged && g.Rule == why.rule {
				count += g.Count
			}
		}
		if count > 0 {
			sentences = append(sentences, fmt.Sprintf("Not judged (%d): %s.", count, why.sentence))
		}
	}
	if r.Uncounted > 0 {
		sentences = append(sentences, fmt.Sprintf("Not counted (%d): calls that were observed or only asked fill no quota or rate limit. Enforcing them could refuse more than is shown.", r.Uncounted))
	}
	if r.Forgot {
		sentences = append(sentences, fmt.Sprintf("More than %d counters or reservations were open at once, so the oldest were forgotten. Quotas may refuse more than is shown.", maxEntries))
	}
	return sentences
}

// untried names the changes that a replay passes over, so that a count of 0 is not taken to mean that they are harmless.
func (t Terms) untried(from time.Time) (sentences []string) {
	for _, p := range t.Draft {
		var before policy.Policy
		if i := policy.IndexOf(t.Today, p.Name); i >= 0 {
			before = t.Today[i]
		}
		changed, _ := policy.ChangedFields(before, p) // both have been encoded before
		if len(changed) == 0 || p.Status != policy.Active {
			continue
		}
		if p.EffectiveFrom.After(from) {
			sentences = append(sentences, fmt.Sprintf("%q is in force only from %s, so it was not tried on earlier calls. To try it on them, leave out effective_from.",
				p.Name, p.EffectiveFrom.Format(time.RFC3339)))
		}
		for _, field := range []string{"caps", "commit_overage_policy", "reservation_ttl_override"} {
			if slices.Contains(changed, field) {
				sentences = append(sentences, fmt.Sprintf("The change to %s in %q is not replayed.", field, p.Name))
			}
		}
	}
	return sentences
}
