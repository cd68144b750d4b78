package store

import (
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const BudgetsCollection = "budgets"

// ScopeBudgets holds one scope's budgets, at most one a unit. A request therefore reads
// one document for each level of its subject, and still learns when its unit is the wrong one.
type ScopeBudgets struct {
	V        int64           `firestore:"v"`
	TenantID string          `firestore:"tenantId"`
	Scope    string          `firestore:"scope"`
	Budgets  []budget.Budget `firestore:"budgets"`
	// Kinds has each budget's unit and status, for the overview to count.
	Kinds []string `firestore:"kinds"`
	Watch
}

// At returns the budgets that are not removed, as they stand at a time: renewed if a period has ended.
func (s ScopeBudgets) At(now time.Time) []budget.Budget {
	budgets := make([]budget.Budget, 0, len(s.Budgets))
	for _, b := range s.Budgets {
		if !b.Removed {
			budgets = append(budgets, b.At(now))
		}
	}
	return budgets
}

// BudgetsDoc keeps an agent's own scope under the agent's id, so that a callable, which knows only the id, can name it.
func BudgetsDoc(tx *txn.Tx, scope string) txn.Doc[ScopeBudgets] {
	if agent, ok := strings.CutPrefix(scope, AgentScope(tx, "")); ok && names.CheckLabel(agent) == nil {
		return AgentBudgetsDoc(tx, names.Agent(tx.TenantID(), agent))
	}
	return txn.Doc[ScopeBudgets](tenantChild(tx.TenantID(), BudgetsCollection, names.Derive(scope)))
}

func AgentBudgetsDoc(tx *txn.Tx, agentID string) txn.Doc[ScopeBudgets] {
	return txn.Doc[ScopeBudgets](tenantChild(tx.TenantID(), BudgetsCollection, agentID))
}

// BudgetID is the ledger_id of a scope's budget in a unit.
func BudgetID(scope string, unit cycles.Unit) string {
	return "ldg_" + names.Derive(scope, string(unit))
}

// LoadBudgets returns the budgets in every unit that are stored under these very spellings, in their order.
// What a request names goes through SpellingsOf first.
func LoadBudgets(tx *txn.Tx, scopes ...string) []budget.Budget {
	var budgets []budget.Budget
	for _, scope := range scopes {
		stored, _ := BudgetsDoc(tx, scope).Get(tx)
		budgets = append(budgets, stored.At(tx.Now())...)
	}
	return budgets
}

// LoadChain returns the budgets that the scopes have in one unit.
func LoadChain(tx *txn.Tx, unit cycles.Unit, scopes ...string) budget.Chain {
	return slices.DeleteFunc(LoadBudgets(tx, scopes...), func(b budget.Budget) bool { return b.Unit != unit })
}

// LoadWithRemoved is LoadChain with the budgets that have been removed.
func LoadWithRemoved(tx *txn.Tx, unit cycles.Unit, scopes ...string) (chain budget.Chain) {
	for _, scope := range scopes {
		stored, _ := BudgetsDoc(tx, scope).Get(tx)
		for _, b := range stored.Budgets {
			if b.Unit == unit {
				chain = append(chain, b.At(tx.Now()))
			}
		}
	}
	return chain
}

// PutBudgets creates or replaces budgets, stamps their UpdatedAt, and announces the lines that they cross.
func PutBudgets(tx *txn.Tx, budgets ...budget.Budget) {
	for _, b := range budgets {
		b.UpdatedAt = tx.Now()
		doc := BudgetsDoc(tx, b.Scope)
		stored, _ := doc.Get(tx)
		all := []budget.Budget{b}
		for _, old := range stored.Budgets {
			if old.Unit != b.Unit {
				all = append(all, old)
			} else if !b.Removed {
				emitCrossings(tx, old, b)
			}
		}
		slices.SortFunc(all, func(a, b budget.Budget) int {
			return slices.Index(cycles.Units, a.Unit) - slices.Index(cycles.Units, b.Unit)
		})
		doc.Put(tx, ScopeBudgets{TenantID: tx.TenantID(), Scope: b.Scope, Budgets: all}.indexed())
	}
}

// BudgetsQuery selects the tenant's ScopeBudgets in the order of their scopes.
func BudgetsQuery(tx *txn.Tx) firestore.Query {
	return tx.Query(TenantCollection(tx.TenantID(), BudgetsCollection)).OrderBy("scope", firestore.Asc)
}

// Funding lets a repeated request get its first answer.
type Funding struct {
	V           int64                 `firestore:"v"`
	Fingerprint string                `firestore:"fingerprint"`
	Response    admin.FundingResponse `firestore:"response"`
	ExpireAt    time.Time             `firestore:"expireAt"`
}

func FundingDoc(tenantID, idempotencyKey string) txn.Doc[Funding] {
	return txn.Doc[Funding](tenantChild(tenantID, "fundings", names.Derive(idempotencyKey)))
}

type thresholdData struct {
	Scope       string      `json:"scope"`
	Unit        cycles.Unit `json:"unit"`
	Threshold   float64     `json:"threshold"`
	Utilization float64     `json:"utilization"`
	Allocated   int64       `json:"allocated"`
	Remaining   int64       `json:"remaining"`
	Spent       int64       `json:"spent"`
	Reserved    int64       `json:"reserved"`
	Direction   string      `json:"direction"`
}

type overLimitData struct {
	Scope           string      `json:"scope"`
	Unit            cycles.Unit `json:"unit"`
	Debt            int64       `json:"debt"`
	OverdraftLimit  int64       `json:"overdraft_limit"`
	IsOverLimit     bool        `json:"is_over_limit"`
	DebtUtilization float64     `json:"debt_utilization,omitzero"`
}

// emitCrossings announces the lines that a budget crosses as it replaces the stored one.
func emitCrossings(tx *txn.Tx, stored, b budget.Budget) {
	before := stored.At(tx.Now())
	crossed := func(kind admin.EventType, threshold float64) {
		Emit(tx, Event{Type: kind, Scope: b.Scope, Data: thresholdData{
			b.Scope, b.Unit, threshold, b.Utilization(), b.Allocated, b.Remaining(), b.Spent, b.Reserved, "rising",
		}})
	}
	for _, threshold := range announcedThresholds(tx, before.Utilization(), b.Utilization()) {
		if before.Utilization() < threshold && b.Utilization() >= threshold {
			crossed(admin.BudgetThresholdCrossed, threshold)
		}
	}
	if before.Remaining() > 0 && b.Remaining() <= 0 {
		crossed(admin.BudgetExhausted, 1)
	}
	emitOverLimit(tx, stored, before) // by a renewal, which nothing has written until now
	emitOverLimit(tx, before, b)
}

func emitOverLimit(tx *txn.Tx, before, b budget.Budget) {
	if before.OverLimit == b.OverLimit {
		return
	}
	kind, data := admin.BudgetOverLimitExited, overLimitData{b.Scope, b.Unit, b.Debt, b.OverdraftLimit, b.OverLimit, 0}
	if b.OverLimit {
		kind = admin.BudgetOverLimitEntered
	}
	if b.OverdraftLimit > 0 {
		data.DebtUtilization = float64(b.Debt) / float64(b.OverdraftLimit)
	}
	Emit(tx, Event{Type: kind, Scope: b.Scope, Data: data})
}
