package admin

import (
	"cmp"
	"strings"
	"time"

	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/cycles"
)

// BudgetRef names a budget.
type BudgetRef struct {
	Scope string      `json:"scope"`
	Unit  cycles.Unit `json:"unit"`
}

// Validate checks the scope and the unit.
func (r BudgetRef) Validate() error {
	_, err := cycles.ParseScope("scope", r.Scope)
	return cmp.Or(err, r.Unit.Validate("unit"))
}

// TenantID returns the tenant at which the scope starts.
func (r BudgetRef) TenantID() string {
	first, _, _ := strings.Cut(r.Scope, "/")
	return strings.TrimPrefix(first, "tenant:")
}

// CheckNamedTenant checks the tenant_id with which an operator confirms whose budget it is.
func (r BudgetRef) CheckNamedTenant(tenantID string) error {
	switch {
	case tenantID == "":
		return cycles.Invalid("tenant_id", "is required with the admin key")
	case tenantID != r.TenantID():
		return cycles.Invalid("scope", "must start with the tenant that tenant_id names")
	}
	return CheckTenantID("tenant_id", tenantID)
}

// BudgetLedger is what the admin API shows of a budget.
type BudgetLedger struct {
	ID             string               `json:"ledger_id"`
	TenantID       string               `json:"tenant_id"`
	Scope          string               `json:"scope"`
	ScopePath      string               `json:"scope_path"`
	Unit           cycles.Unit          `json:"unit"`
	Allocated      cycles.Amount        `json:"allocated"`
	Remaining      cycles.Amount        `json:"remaining"`
	Reserved       cycles.Amount        `json:"reserved"`
	Spent          cycles.Amount        `json:"spent"`
	Debt           cycles.Amount        `json:"debt"`
	OverdraftLimit cycles.Amount        `json:"overdraft_limit"`
	IsOverLimit    bool                 `json:"is_over_limit"`
	OveragePolicy  cycles.OveragePolicy `json:"commit_overage_policy,omitzero"`
	Status         budget.Status        `json:"status"`
	Rollover       budget.Rollover      `json:"rollover_policy,omitzero"`
	PeriodStart    time.Time            `json:"period_start,omitzero"`
	PeriodEnd      time.Time            `json:"period_end,omitzero"`
	CreatedAt      time.Time            `json:"created_at"`
	UpdatedAt      time.Time            `json:"updated_at"`
}

// LedgerOf shows a budget.
func LedgerOf(b budget.Budget) BudgetLedger {
	return BudgetLedger{
		ID: b.ID, TenantID: BudgetRef{Scope: b.Scope}.TenantID(), Scope: b.Scope, ScopePath: b.Scope, Unit: b.Unit,
		Allocated: b.Amount(b.Allocated), Remaining: b.Amount(b.Remaining()), Reserved: b.Amount(b.Reserved),
		Spent: b.Amount(b.Spent), Debt: b.Amount(b.Debt), OverdraftLimit: b.Amount(b.OverdraftLimit),
		IsOverLimit: b.OverLimit, OveragePolicy: b.OveragePolicy, Status: b.Status,
		Rollover: b.Rollover, PeriodStart: b.PeriodStart, PeriodEnd: b.PeriodEnd, CreatedAt: b.CreatedAt, UpdatedAt: b.UpdatedAt,
	}
}

// Utilization is the protocol's measure for lists: what is spent, without what is held.
func (b BudgetLedger) Utilization() float64 {
	if b.Allocated.Amount == 0 {
		return 0
	}
	return float64(b.Spent.Amount) / float64(b.Allocated.Amount)
}

// BudgetRecord is a budget in the audit log, with what the protocol's BudgetLedger has no room for.
type BudgetRecord struct {
	BudgetLedger
	Renewal   budget.Renewal `json:"renewal,omitzero"`
	Allowance int64          `json:"allowance"`
	Metadata  cycles.Object  `json:"metadata,omitzero"`
	Removed   bool           `json:"removed,omitzero"`
}

// RecordOf shows all of a budget.
func RecordOf(b budget.Budget) BudgetRecord {
	return BudgetRecord{LedgerOf(b), b.Renewal, b.Allowance, b.Metadata, b.Removed}
}

// BudgetFilter selects budgets. A zero or nil field does not filter.
type BudgetFilter struct {
	TenantID, ScopePrefix, Search  string
	Unit                           cycles.Unit
	Status                         budget.Status
	OverLimit, HasDebt             *bool
	MinUtilization, MaxUtilization *float64
}

func (f BudgetFilter) Matches(b BudgetLedger) bool {
	return Is(f.TenantID, b.TenantID) && Is(f.Unit, b.Unit) && Is(f.Status, b.Status) &&
		strings.HasPrefix(b.Scope, f.ScopePrefix) && Found(f.Search, b.Scope) &&
		(f.OverLimit == nil || *f.OverLimit == b.IsOverLimit) && (f.HasDebt == nil || *f.HasDebt == (b.Debt.Amount > 0)) &&
		(f.MinUtilization == nil || b.Utilization() >= *f.MinUtilization) &&
		(f.MaxUtilization == nil || b.Utilization() <= *f.MaxUtilization)
}
