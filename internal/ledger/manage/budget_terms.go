package manage

import (
	"context"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// Put creates a budget or replaces its terms, in one commit. Unlike funding, it works on a frozen budget, and a repeat writes nothing.
func (j Budgets) Put(ctx context.Context, operator *auth.Caller, body cycles.Valid[admin.BudgetPut]) (none admin.BudgetRecord, _ error) {
	request := body.Get()
	return onBudget(ctx, j, operator, request.BudgetRef, nil, func(tx *txn.Tx, _ auth.Access, found budget.Chain) (admin.BudgetRecord, error) {
		if _, err := auth.ChangeableTenant(tx, operator); err != nil {
			return none, namedInBody(err)
		}
		var before *budget.Budget
		if len(found) > 0 {
			before = &found[0]
		}
		changes, after, err := request.Changes(before, store.BudgetID(request.Scope, request.Unit), store.Now(tx))
		if err != nil {
			return none, err
		}
		if before == nil {
			for i := range changes {
				changes[i].After = inPlaceOfRemoved(tx, changes[i].After)
			}
			after = changes[len(changes)-1].After
			store.NoteSpelling(tx, after.Scope)
		}
		for _, made := range changes {
			made.After.AddedBy = ""
			after.UpdatedAt = saveBudget(tx, made).UpdatedAt
		}
		return admin.RecordOf(after), nil
	})
}

// Records returns a page of a tenant's budgets for an operator, with the terms that the protocol's list has no room for.
func (j Budgets) Records(ctx context.Context, tenantID string, withRemoved bool, paging store.Paging) (none store.Page[admin.BudgetRecord], _ error) {
	if err := holds.EndDue(ctx, j.db, tenantID); err != nil {
		return none, err
	}
	now := j.db.Now()
	return store.Listing[store.ScopeBudgets, admin.BudgetRecord]{
		Query: j.db.Under(tenantID, store.BudgetsCollection), Field: "scope", StoredOrder: "scope",
		Rows: func(stored store.ScopeBudgets, add func(string, admin.BudgetRecord)) {
			for _, b := range stored.Budgets {
				add(b.Scope+" "+string(b.Unit), admin.RecordOf(b.At(now)))
			}
		},
		Matches: func(b admin.BudgetRecord) bool { return withRemoved || !b.Removed },
	}.Page(ctx, j.db, paging)
}
