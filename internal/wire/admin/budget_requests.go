package admin

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/cycles"
)

// noRenewal is how a request stops a budget from renewing.
const noRenewal budget.Renewal = "NONE"

// BudgetPatch is the request to change a budget's terms. Renewal is Governor's own field.
type BudgetPatch struct {
	OverdraftLimit *cycles.Amount       `json:"overdraft_limit,omitzero"`
	OveragePolicy  cycles.OveragePolicy `json:"commit_overage_policy,omitzero"`
	Metadata       cycles.Object        `json:"metadata,omitzero"`
	Renewal        budget.Renewal       `json:"renewal,omitzero"`
	Rollover       budget.Rollover      `json:"rollover_policy,omitzero"`
}

func (p BudgetPatch) Validate() error {
	return cmp.Or(
		checkAmount("overdraft_limit", p.OverdraftLimit), p.OveragePolicy.Validate("commit_overage_policy"), CheckMetadata(p.Metadata),
		cycles.OneOf("renewal", cmp.Or(p.Renewal, noRenewal), budget.Daily, budget.Weekly, budget.Monthly, noRenewal),
	)
}

func checkAmount(field string, amount *cycles.Amount) error {
	if amount == nil {
		return nil
	}
	return amount.Validate(field)
}

func checkUnit(field string, amount cycles.Amount, unit cycles.Unit) error {
	if amount.Unit != unit {
		return cycles.Errorf(cycles.UnitMismatch, "%s.unit: must be the budget's unit, %s", field, unit)
	}
	return nil
}

// Apply changes the terms. A new renewal starts its first period now, and keeps what is spent.
func (p BudgetPatch) Apply(before budget.Budget, now time.Time) (BudgetChange, error) {
	after, err := p.setTerms(before)
	schedule := budget.Schedule{Renewal: cmp.Or(p.Renewal, before.Renewal), Rollover: cmp.Or(p.Rollover, before.Rollover)}
	if schedule.Renewal == noRenewal {
		schedule = budget.Schedule{Rollover: cmp.Or(p.Rollover, budget.NoRollover)}
	}
	if schedule.Renewal == before.Renewal {
		schedule.Start, schedule.End = before.PeriodStart, before.PeriodEnd
	}
	if err == nil && (schedule.Renewal != before.Renewal || schedule.Rollover != before.Rollover) {
		after, err = after.WithSchedule(schedule, now)
	}
	if after == before {
		return BudgetChange{After: after}, err
	}
	return BudgetChange{Event: BudgetUpdated, Operation: "UPDATE", Before: &before, After: after}, err
}

func (p BudgetPatch) setTerms(b budget.Budget) (budget.Budget, error) {
	b.OveragePolicy, b.Metadata = cmp.Or(p.OveragePolicy, b.OveragePolicy), cmp.Or(p.Metadata, b.Metadata)
	if p.OverdraftLimit == nil {
		return b, nil
	}
	b, fault := b.WithOverdraftLimit(p.OverdraftLimit.Amount)
	if fault != nil {
		return b, fault
	}
	return b, checkUnit("overdraft_limit", *p.OverdraftLimit, b.Unit)
}

// BudgetCreate is the request for a new budget.
type BudgetCreate struct {
	Tenant string `json:"tenant_id"`
	BudgetRef
	Allocated   cycles.Amount `json:"allocated"`
	PeriodStart *time.Time    `json:"period_start"`
	PeriodEnd   *time.Time    `json:"period_end"`
	BudgetPatch
}

func (c BudgetCreate) Validate() error {
	return cmp.Or(
		c.BudgetRef.Validate(), c.Allocated.Validate("allocated"), checkUnit("allocated", c.Allocated, c.Unit),
		checkTime("period_start", c.PeriodStart), checkTime("period_end", c.PeriodEnd), c.BudgetPatch.Validate(),
	)
}

// CheckTenant checks tenant_id, which an operator must give and a key must not.
func (c BudgetCreate) CheckTenant(byOperator bool) error {
	if byOperator {
		return c.CheckNamedTenant(c.Tenant)
	}
	if c.Tenant != "" {
		return cycles.Invalid("tenant_id", "must be left out with an API key, which names its own tenant")
	}
	return nil
}

// Budget returns the budget that the request describes.
func (c BudgetCreate) Budget(id string, now time.Time) (budget.Budget, error) {
	b, err := c.setTerms(budget.New(id, c.Scope, c.Allocated, now))
	if err != nil {
		return b, err
	}
	schedule := budget.Schedule{Rollover: c.Rollover, Start: storedTime(c.PeriodStart), End: storedTime(c.PeriodEnd)}
	if c.Renewal != noRenewal {
		schedule.Renewal = c.Renewal
	} else if cmp.Or(c.Rollover, budget.NoRollover) != budget.NoRollover {
		return b, cycles.Invalid("rollover_policy", "needs a renewal")
	}
	return b.WithSchedule(schedule, now)
}

// Transition is the optional body of a freeze or an unfreeze. Both fields go into the audit log.
type Transition struct {
	Reason   string        `json:"reason,omitzero"`
	Metadata cycles.Object `json:"metadata,omitzero"`
}

func (t Transition) Validate() error { return cmp.Or(CheckReason(t.Reason), CheckMetadata(t.Metadata)) }

// Freeze stops a budget's new holds and its funding.
func (t Transition) Freeze(before budget.Budget, _ time.Time) (BudgetChange, error) {
	return t.change(BudgetFrozen, before, budget.Budget.Freeze)
}

// Unfreeze undoes Freeze.
func (t Transition) Unfreeze(before budget.Budget, _ time.Time) (BudgetChange, error) {
	return t.change(BudgetUnfrozen, before, budget.Budget.Unfreeze)
}

// Remove lifts a budget's limit. The protocol has no event for that, so it is an update that says so.
func (t Transition) Remove(before budget.Budget, _ time.Time) (BudgetChange, error) {
	t.Reason = strings.TrimSuffix("removed: "+t.Reason, ": ")
	return t.change(BudgetUpdated, before, budget.Budget.Remove)
}

func (t Transition) change(kind EventType, before budget.Budget, step func(budget.Budget) (budget.Budget, *cycles.Error)) (BudgetChange, error) {
	after, fault := step(before)
	if fault != nil {
		return BudgetChange{}, fault.WithStatus(http.StatusConflict)
	}
	return BudgetChange{Event: kind, Operation: "STATUS_CHANGE", Before: &before, After: after, Transition: t}, nil
}

// FundingRequest changes what a budget has.
type FundingRequest struct {
	Operation      budget.Operation `json:"operation"`
	Amount         cycles.Amount    `json:"amount"`
	Spent          *cycles.Amount   `json:"spent,omitzero"`
	IdempotencyKey *string          `json:"idempotency_key,omitzero"`
	Transition
}

func (r FundingRequest) Validate() error {
	err := cmp.Or(r.Operation.Validate("operation"), r.Amount.Validate("amount"), checkAmount("spent", r.Spent), r.Transition.Validate())
	if err == nil && r.IdempotencyKey != nil {
		err = cycles.CheckIdempotencyKey(*r.IdempotencyKey)
	}
	return err
}

var fundingEvents = map[budget.Operation]EventType{
	budget.Credit: BudgetFunded, budget.Debit: BudgetDebited, budget.Reset: BudgetReset,
	budget.ResetSpent: BudgetResetSpent, budget.RepayDebt: BudgetDebtRepaid,
}

// Apply funds the budget.
func (r FundingRequest) Apply(before budget.Budget, now time.Time) (BudgetChange, error) {
	after, fault := before.Fund(budget.Funding{Operation: r.Operation, Amount: r.Amount, Spent: r.Spent}, now)
	if fault != nil {
		return BudgetChange{}, fault
	}
	made := BudgetChange{
		Event: fundingEvents[r.Operation], Operation: string(r.Operation),
		Before: &before, After: after, Amount: r.Amount, Transition: r.Transition,
	}
	if r.Operation == budget.ResetSpent {
		made.spentGiven = new(r.Spent != nil)
	}
	return made, nil
}
