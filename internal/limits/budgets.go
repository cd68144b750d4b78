package limits

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

type budgetEntry struct {
	at place
	admin.BudgetPut
}

func (r *reader) budgets(tenantID string, entries []place) (budgets []budgetEntry) {
	seen := firstLines{}
	for _, at := range entries {
		if put, ok := r.budget(tenantID, at); ok {
			r.once(seen, cycles.FoldScope(put.Scope)+" "+string(put.Unit), at.at("scope"), "budget for this scope and unit")
			budgets = append(budgets, budgetEntry{at, put})
		}
	}
	return budgets
}

func (r *reader) budget(tenantID string, at place) (_ admin.BudgetPut, ok bool) {
	var fields struct {
		admin.BudgetPut
		Allocated      place `json:"allocated"`
		OverdraftLimit place `json:"overdraft_limit"`
	}
	before := len(r.problems)
	if !r.decode(at, &fields) && !fields.Allocated.stated() {
		return fields.BudgetPut, false
	}
	put := fields.BudgetPut
	r.checkOwner(at, put.Tenant, tenantID)
	if put.Unit != "" && put.Unit != usd {
		r.add(at, put.Unit.Validate("unit"))
	}
	put.Allocated = r.amount(at.at("allocated"), put.Unit)
	if fields.OverdraftLimit.stated() {
		put.OverdraftLimit = new(r.amount(fields.OverdraftLimit, cmp.Or(put.Unit, put.Allocated.Unit)))
	}
	put.Tenant, put.Unit = tenantID, cmp.Or(wireUnit(put.Unit), put.Allocated.Unit)
	if _, err := cycles.ParseScope("scope", put.Scope); err != nil {
		r.add(at, err)
	} else if put.TenantID() != tenantID {
		r.addf(at.at("scope"), "must start with tenant:%s, the tenant that this budget stands under", tenantID)
	}
	if len(r.problems) == before {
		_, err := put.Budget("", time.Time{})
		r.add(at, cmp.Or(put.Validate(), err))
	}
	return put, len(r.problems) == before
}

// budgetTerms are what a difference shows of a budget, in the file's names.
type budgetTerms struct {
	Allocated      string               `json:"allocated,omitzero"`
	OverdraftLimit string               `json:"overdraft_limit,omitzero"`
	OveragePolicy  cycles.OveragePolicy `json:"commit_overage_policy,omitzero"`
	Renewal        budget.Renewal       `json:"renewal,omitzero"`
	Rollover       budget.Rollover      `json:"rollover_policy,omitzero"`
	PeriodStart    time.Time            `json:"period_start,omitzero"`
	PeriodEnd      time.Time            `json:"period_end,omitzero"`
	Metadata       cycles.Object        `json:"metadata,omitzero"`
	Status         budget.Status        `json:"status"`
}

// termsOf leaves out what moves by itself: the current period of a budget that renews, and what that period was given.
func termsOf(b budget.Budget) budgetTerms {
	terms := budgetTerms{Allocated: cycles.Quantity(b.Allowance, b.Unit), OveragePolicy: b.OveragePolicy, Renewal: b.Renewal, Metadata: b.Metadata, Status: b.Status}
	if b.OverdraftLimit > 0 {
		terms.OverdraftLimit = cycles.Quantity(b.OverdraftLimit, b.Unit)
	}
	if b.Rollover != budget.NoRollover {
		terms.Rollover = b.Rollover
	}
	if b.Renewal == budget.Never {
		terms.PeriodStart, terms.PeriodEnd = b.PeriodStart, b.PeriodEnd
	}
	return terms
}

func budgetName(scope string, unit cycles.Unit) string {
	if unit == cycles.USDMicrocents {
		return scope + " in dollars"
	}
	return scope + " in " + string(unit)
}

// indexIn prefers the entry's own spelling, as the server does: an early release stored spellings apart.
func (e budgetEntry) indexIn(stored []admin.BudgetRecord) int {
	if i := slices.IndexFunc(stored, func(b admin.BudgetRecord) bool { return b.Unit == e.Unit && b.Scope == e.Scope }); i >= 0 {
		return i
	}
	return slices.IndexFunc(stored, func(b admin.BudgetRecord) bool { return b.Unit == e.Unit && strings.EqualFold(b.Scope, e.Scope) })
}

func (d *differ) budgets() {
	unlisted := slices.Clone(d.has.budgets)
	for _, entry := range d.wants.budgets {
		i := entry.indexIn(unlisted)
		if i < 0 {
			d.newBudget(entry)
			continue
		}
		d.changeBudget(entry, unlisted[i].Budget())
		unlisted = slices.Delete(unlisted, i, i+1)
	}
	for _, b := range unlisted {
		d.unlistedBudget(b)
	}
}

func (d *differ) newBudget(entry budgetEntry) {
	_, created, err := entry.Changes(nil, "", time.Time{})
	d.add(entry.at, err)
	// A call that no budget covers is refused, so only a budget beneath another one is sure to tighten.
	phase := opening - phase(strings.Count(entry.Scope, "/"))
	if slices.ContainsFunc(d.has.budgets, func(above admin.BudgetRecord) bool {
		return above.Unit == entry.Unit && strings.HasPrefix(cycles.FoldScope(entry.Scope), cycles.FoldScope(above.Scope)+"/")
	}) {
		phase = tightening
	}
	change := d.change(create, budgetKind, budgetName(entry.Scope, entry.Unit), d.statedFields(budgetTerms{Status: budget.Active}, termsOf(created)))
	if i := entry.indexIn(d.has.removedBudgets); i >= 0 {
		change.Effect = "It goes on from the one that was removed. " + describeBalance(created.Replacing(d.has.removedBudgets[i].Budget()))
	}
	d.write(phase, http.MethodPut, "/x-governor/budgets", entry.BudgetPut, change)
}

func (d *differ) changeBudget(entry budgetEntry, before budget.Budget) {
	name := budgetName(before.Scope, before.Unit)
	if before.Status == budget.Closed {
		d.addf(entry.at.at("scope"), "this budget is closed, and cannot change again")
		return
	}
	if entry.Status == "" && before.Status == budget.Frozen {
		d.note(budgetKind, name, "is frozen, and stays so. To lift that, write status: ACTIVE.")
	}
	_, after, err := entry.Changes(&before, "", before.UpdatedAt)
	d.add(entry.at, err)
	fields := d.changedFields(termsOf(before), termsOf(after))
	if len(fields) == 0 {
		return
	}
	change := d.change(update, budgetKind, name, fields)
	if before.Allowance != after.Allowance {
		change.Effect = describeBalance(after)
	}
	phase := raising
	if after.Status == budget.Frozen || !mayLoosen(before, after) {
		phase = tightening
	}
	d.write(phase, http.MethodPut, "/x-governor/budgets", entry.BudgetPut, change)
}

func mayLoosen(before, after budget.Budget) bool {
	hadDates := before.Renewal == budget.Never && (!before.PeriodStart.IsZero() || !before.PeriodEnd.IsZero()) // outside them it refused all
	return before.Status != budget.Active || hadDates || after.Allowance > before.Allowance || after.OverdraftLimit > before.OverdraftLimit
}

func describeBalance(b budget.Budget) string {
	words := fmt.Sprintf("%s is spent or held, which leaves %s.", cycles.Quantity(b.Spent+b.Reserved+b.Debt, b.Unit), cycles.Quantity(max(0, b.Remaining()), b.Unit))
	if b.Allocated != b.Allowance {
		return fmt.Sprintf("With earlier funding and rollover, it now has %s. %s", cycles.Quantity(b.Allocated, b.Unit), words)
	}
	return words
}

func (d *differ) unlistedBudget(b admin.BudgetRecord) {
	name := budgetName(b.Scope, b.Unit)
	switch {
	case b.Status != budget.Active:
		d.note(budgetKind, name, "is not in the file. It is "+strings.ToLower(string(b.Status))+", and refuses the calls that it covers. --prune removes only active budgets.")
	case !d.prune:
		d.note(budgetKind, name, "is not in the file, and still applies. --prune would remove it.")
	default:
		change := d.change(remove, budgetKind, name, nil)
		change.Effect = "Its calls then count only against the budgets that are left. If you list it again, it goes on from what it has spent."
		query := url.Values{"scope": {b.Scope}, "unit": {string(b.Unit)}}
		d.write(loosening, http.MethodPost, "/x-governor/budgets/remove?"+query.Encode(), admin.Transition{Reason: "pruned by governor apply"}, change)
	}
}
