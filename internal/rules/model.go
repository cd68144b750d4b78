package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/plans"
)

// An owner's spend on models is counted beside their actions, under names that no action can have.
const (
	// SpendCounter has the microcents that are spent or held, and HeldCounter the part that is held.
	SpendCounter = "$spend"
	HeldCounter  = "$held"
)

// PlanAction is the action that the request takes its units of.
func (r Request) PlanAction() string {
	if r.Model != nil && r.Model.Action != "" {
		return r.Model.Action
	}
	return r.Action.Kind
}

// SpendMeter returns where an owner's spend counts.
func (s Standing) SpendMeter(table *plans.Table, now time.Time) Meter {
	spend, _ := table.Spend(s.Plan)
	window := s.WindowOf(table, spend, now)
	return Meter{Period: window.Key, ResetsAtMs: window.EndsAtMs, ByOwner: true}
}

// spendUse is what an amount would take of the owner's spend. A plan that states none has a limit of 0.
func (s *PlanState) spendUse(amount int64, guest bool, now time.Time) (use PlanUse, who string) {
	spend, stated := s.Table.Spend(s.Standing.Plan)
	use = PlanUse{Meter: s.Standing.SpendMeter(s.Table, now), Plan: s.Standing.Plan.Name, Counter: SpendCounter, Units: amount, Used: s.Spent.used(s.Spent.Owner, SpendCounter)}
	spend.Name = SpendCounter // so that a grant for an action that is named "spend" is not taken for it
	if use.Limit, who = s.Account.limit(s.Standing, spend, guest, now); !stated {
		use.Limit = new(int64)
	}
	return use, who
}

// modelRefusal says whether the owner's plan may call the model at all.
func (s *PlanState) modelRefusal(request Request) (refusal *Refusal) {
	if s == nil || request.Model == nil {
		return nil
	}
	plan := s.Standing.Plan
	if _, stated := s.Table.Spend(plan); !stated {
		refusal = refuse(cycles.ModelNotAllowed, fmt.Sprintf("The plan file gives the %s plan no spend, so it can call no model.", plan.Name))
	} else if allowed := request.Model.Plans; len(allowed) > 0 && !slices.Contains(allowed, plan.Name) {
		refusal = refuse(cycles.ModelNotAllowed, fmt.Sprintf("The %s plan cannot call %s, which is for %s.", plan.Name, request.Model.Name, strings.Join(allowed, " and ")))
	} else {
		return nil
	}
	refusal.BlockedByPolicy, refusal.SuggestedFix = "plan:"+plan.Name, "Upgrade the plan, or call another model."
	return refusal
}

// admitToSpend tells what is held from what is spent, since waiting frees the one and not the other.
func (v *Verdict) admitToSpend(s *PlanState, request Request, now time.Time) *Refusal {
	if s == nil || request.Model == nil {
		return nil
	}
	use, who := s.spendUse(request.Estimate.Amount, request.Guest, now)
	if v.Spend = use; !use.IsOver() && use.ceiling() > 0 {
		return nil
	}
	spend, _ := s.Table.Spend(s.Standing.Plan)
	held := min(s.Spent.Owner[HeldCounter], use.Used)
	refusal := refuse(cycles.PlanQuotaExceeded, fmt.Sprintf(
		"%s allows %s %s; %s is spent, %s is held for calls that are running, and this one could cost %s.",
		who, cycles.Dollars(use.ceiling()), windowWords[cmp.Or(spend.Window, plans.Month)].per,
		cycles.Dollars(use.Used-held), cycles.Dollars(held), cycles.Dollars(use.Units)))
	refusal.BlockedByPolicy, refusal.SuggestedFix = "plan:"+use.Plan, "Upgrade the plan, wait, or ask for fewer output tokens."
	return refusal
}

// SpendUsage is what an owner has spent on models. Used includes Held.
type SpendUsage struct {
	Unit cycles.Unit `json:"unit"`
	ActionUsage
	Held int64 `json:"held"`
}

// reportSpend is nil if the plan file has neither models nor spend.
func (s PlanState) reportSpend(guest bool, now time.Time, tally func(period string) Tally) *SpendUsage {
	if spend, _ := s.Table.Spend(s.Standing.Plan); spend.Name == "" && len(s.Table.Models()) == 0 {
		return nil
	}
	s.Spent = tally(s.Standing.SpendMeter(s.Table, now).Period)
	use, _ := s.spendUse(0, guest, now)
	return &SpendUsage{cycles.USDMicrocents, use.After(), s.Spent.Owner[HeldCounter]}
}
