package backtest

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
)

// maxEntries bounds the tallies of one side, and again its holds.
const maxEntries = 10_000

// side is what one set of policies has counted so far.
type side struct {
	// Counters are by id, and hold nothing but their counts.
	Counters map[string]policy.Counter
	Holds    map[string]hold
	// DueMs is no later than any hold's deadline.
	DueMs int64
}

// hold is an open reservation whose end matters.
type hold struct {
	DeadlineMs int64
	// Tickets go back on a release, and if Returns when it runs out.
	Tickets []policy.Ticket
	Returns bool
	// Gone says that under these policies it was never made, or has been committed.
	Gone bool
}

func newSide() side { return side{Counters: map[string]policy.Counter{}, Holds: map[string]hold{}} }

// opinion is what a set of policies says of a call.
type opinion struct {
	refusal *rules.Refusal
	// policy is the name of the one that refuses.
	policy string
	// blind says that an allow rests on facts that were not recorded, and moot that the call would not have been made.
	blind, moot bool
	// uncounted says that a quota or a rate limit would have counted the call if it had acted.
	uncounted bool
}

func (s *side) play(c Call, policies []policy.Policy, t Terms) (o opinion) {
	s.expire(c.At.UnixMilli())
	held, isHeld := s.Holds[c.ReservationID]
	switch {
	case held.Gone:
		o.moot = true
	case c.isJudged():
		o = s.judge(c, policies, t)
	}
	if c.Step == Commits && c.Reason == cycles.LimitExceeded && o.refusal == nil { // the client would not have sent it again
		s.hold(c.ReservationID, hold{DeadlineMs: c.facts().DeadlineMs, Gone: true})
	}
	if !isHeld || c.Reason != "" {
		return o
	}
	switch c.Step {
	case Extends:
		held.DeadlineMs = max(held.DeadlineMs, c.facts().DeadlineMs)
		s.Holds[c.ReservationID] = held
	case Releases:
		s.giveBack(held)
		fallthrough
	case Commits:
		delete(s.Holds, c.ReservationID)
	}
	return o
}

func (c Call) isJudged() bool {
	return !c.facts().Exempt && (c.Step == Asks || c.Step == Acts || c.Step == Commits && !c.ToModel)
}

func (s *side) judge(c Call, policies []policy.Policy, t Terms) (o opinion) {
	if len(c.RuleSets) > 0 && !c.facts().NoRuleSets {
		policies = slices.Concat(policies, c.RuleSets)
	}
	g := rules.Govern(t.Kinds, policies, t.Owned, c.request(), c.At)
	var counted policy.Counted
	if c.Step == Commits {
		claims := g.Policies.CommitClaims(c.At)
		counters := s.load(claims)
		counted, o.refusal = counters.Count(claims, c.At), rules.RateRefusal(claims, counters, c.At)
	} else {
		g.Counters = s.load(g.Claims.All())
		verdict := rules.Evaluate(rules.State{Tenant: rules.Active, Governance: g}, c.request(), c.At)
		counted, o.refusal = verdict.Counted, verdict.Refusal
		if c.Facts == nil && (o.refusal == nil && needsFacts(g) || o.refusal != nil && o.refusal.ReasonCode == cycles.DomainNotAllowed) {
			o = opinion{blind: true}
		}
		o.uncounted = c.Step == Asks && o.refusal == nil && len(g.Counters) > 0
	}
	if o.refusal != nil {
		o.policy = nameOf(g.Policies, o.refusal)
	}
	passes := o.refusal == nil && !c.refusedElsewhere() && (!o.blind || c.Reason == "")
	if passes && c.Step != Asks {
		s.keep(counted, c.Facts != nil)
	}
	if c.Step == Acts && c.ReservationID != "" && c.Facts != nil {
		s.open(c, counted, passes)
	}
	return o
}

// needsFacts reports whether a rule goes by the call's run or its policy keys.
func needsFacts(g rules.Governance) bool {
	isFiltered := func(q policy.ActionQuota) bool { return q.Kind == g.Kind.Name && q.IsNarrowed() }
	return slices.ContainsFunc(g.Claims.All(), func(c policy.Claim) bool { return c.Key.Window == policy.PerRun }) ||
		slices.ContainsFunc(g.Policies, func(a policy.Applied) bool { return slices.ContainsFunc(a.ActionQuotas, isFiltered) })
}

func nameOf(applied policy.Selection, refusal *rules.Refusal) string {
	if i := slices.IndexFunc(applied, func(a policy.Applied) bool { return a.Label() == refusal.BlockedByPolicy }); i >= 0 {
		return applied[i].Name
	}
	return refusal.BlockedByPolicy
}

func (s *side) load(claims []policy.Claim) policy.Counters {
	counters := policy.Counters{}
	for _, claim := range claims {
		counter := s.Counters[claim.Key.ID()]
		counter.CounterKey = claim.Key
		counters[claim.Key] = counter
	}
	return counters
}

func (s *side) keep(counted policy.Counted, withRuns bool) {
	for key, counter := range counted.Counters {
		bare := policy.Counter{Epoch: counter.Epoch, Ends: counter.Ends}
		for _, t := range counter.Tallies {
			bare.Tallies = append(bare.Tallies, policy.Tally{Filter: t.Filter, Used: t.Used})
		}
		if withRuns || key.Window != policy.PerRun {
			s.Counters[key.ID()] = bare
		}
	}
}

func (s *side) open(c Call, counted policy.Counted, passes bool) {
	held := hold{DeadlineMs: c.Facts.DeadlineMs, Returns: !c.ToModel, Gone: !passes}
	if passes {
		held.Tickets = counted.Returnable
	}
	if len(held.Tickets) > 0 || held.Gone {
		s.hold(c.ReservationID, held)
	}
}

func (s *side) hold(id string, held hold) { s.Holds[id], s.DueMs = held, min(s.DueMs, held.DeadlineMs) }

func (s *side) giveBack(held hold) {
	for _, ticket := range held.Tickets {
		if counter, given := s.Counters[ticket.CounterID].GiveBack(ticket); given {
			s.Counters[ticket.CounterID] = counter
		}
	}
}

// expire ends the holds that have run out. That leaves no decision, so it goes by their deadlines.
func (s *side) expire(nowMs int64) {
	if nowMs <= s.DueMs {
		return
	}
	s.DueMs = math.MaxInt64
	for id, held := range s.Holds {
		if nowMs <= held.DeadlineMs {
			s.DueMs = min(s.DueMs, held.DeadlineMs)
			continue
		}
		if delete(s.Holds, id); held.Returns {
			s.giveBack(held)
		}
	}
}

// trim drops the counters that have ended, and reports whether it had to forget more than those.
func (s *side) trim(now time.Time) (forgot bool) {
	maps.DeleteFunc(s.Counters, func(_ string, c policy.Counter) bool { return !c.IsLive(now) })
	counters := keepLatest(s.Counters, func(c policy.Counter) (int64, int) { return c.Ends.UnixMilli(), len(c.Tallies) })
	return keepLatest(s.Holds, func(h hold) (int64, int) { return h.DeadlineMs, max(len(h.Tickets), 1) }) || counters
}

// keepLatest deletes the entries that end first until the rest weigh at most maxEntries, and reports whether it deleted any.
func keepLatest[T any](entries map[string]T, measure func(T) (endsMs int64, weight int)) bool {
	type place struct {
		id     string
		endsMs int64
		weight int
	}
	places, total := make([]place, 0, len(entries)), 0
	for id, entry := range entries {
		endsMs, weight := measure(entry)
		places, total = append(places, place{id, endsMs, weight}), total+weight
	}
	if total <= maxEntries {
		return false
	}
	slices.SortFunc(places, func(a, b place) int { return cmp.Or(cmp.Compare(a.endsMs, b.endsMs), cmp.Compare(a.id, b.id)) })
	for ; total > maxEntries; places = places[1:] {
		delete(entries, places[0].id)
		total -= places[0].weight
	}
	return true
}
