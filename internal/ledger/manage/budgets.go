package manage

import (
	"context"
	"fmt"
	"time"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const budgetResource = "budget"

// onBudget runs op on what a scope has in a unit, in any letter case. If there are several, the first is spelled as ref is.
func onBudget[T any](ctx context.Context, j Budgets, c *auth.Caller, ref admin.BudgetRef, also []txn.Ref, op func(*txn.Tx, auth.Access, budget.Chain) (T, error)) (none T, _ error) {
	switch {
	case !c.IsOperator() && ref.TenantID() != c.TenantID:
		return none, auth.ErrOtherTenant
	case !admin.IsTenantID(ref.TenantID()):
		return none, errNoBudget(ref)
	}
	return holds.RunCurrent(ctx, j.db, ref.TenantID(), auth.Checked(j.callers, c, func(tx *txn.Tx, access auth.Access) (T, error) {
		found := store.LoadChain(tx, ref.Unit, store.SpellingsOf(tx, ref.Scope)...)
		if err := tx.Need(also...); err != nil {
			return none, err
		}
		if err := access.CheckScope(ref.Scope); err != nil {
			return none, err
		}
		return op(tx, access, found)
	}))
}

func errNoBudget(ref admin.BudgetRef) error {
	return cycles.Errorf(cycles.BudgetNotFound, "%s has no budget in %s", ref.Scope, ref.Unit)
}

// Create gives a scope a budget in a unit.
func (j Budgets) Create(ctx context.Context, c *auth.Caller, body cycles.Valid[admin.BudgetCreate]) (none admin.BudgetLedger, _ error) {
	request := body.Get()
	return onBudget(ctx, j, c, request.BudgetRef, nil, func(tx *txn.Tx, access auth.Access, existing budget.Chain) (admin.BudgetLedger, error) {
		tenant, exists := store.TenantDoc(tx).Get(tx)
		if !exists {
			return none, namedInBody(store.ErrNoTenant)
		}
		if err := tenant.CheckChange(false); err != nil {
			return none, err
		}
		if len(existing) > 0 {
			return none, cycles.Errorf(cycles.DuplicateResource, "%s already has a budget in %s", existing[0].Scope, request.Unit)
		}
		created, err := request.Budget(store.BudgetID(request.Scope, request.Unit), store.Now(tx))
		if err != nil {
			return none, err
		}
		if created.AddedBy = access.FilteredKey(); created.AddedBy != "" {
			if err := checkOnlyAdds(tx, access, created); err != nil {
				return none, err
			}
		}
		created = inPlaceOfRemoved(tx, created)
		store.NoteSpelling(tx, created.Scope)
		return saveBudget(tx, admin.BudgetChange{Event: admin.BudgetCreated, Operation: "CREATE", After: created}), nil
	})
}

// inPlaceOfRemoved is for a scope that has no budget in the unit, unless a removed one.
func inPlaceOfRemoved(tx *txn.Tx, created budget.Budget) budget.Budget {
	if removed := store.LoadWithRemoved(tx, created.Unit, store.SpellingsOf(tx, created.Scope)...); len(removed) > 0 {
		return created.Replacing(removed[0])
	}
	return created
}

// checkOnlyAdds refuses a filtered key's new budget if that would let a call through which is refused without it.
func checkOnlyAdds(tx *txn.Tx, access auth.Access, b budget.Budget) error {
	subject, _ := cycles.ParseScope("", b.Scope) // the request was validated
	if len(store.LoadChain(tx, b.Unit, store.SpellingsOf(tx, subject.Scopes()...)...)) == 0 {
		return access.Forbid("unit: an API key with a scope_filter can add a budget only beneath one in the same unit")
	}
	if b.OveragePolicy != "" || b.OverdraftLimit > 0 {
		return access.Forbid("commit_overage_policy, overdraft_limit: an API key with a scope_filter can set neither")
	}
	return nil
}

// Get returns one budget.
func (j Budgets) Get(ctx context.Context, c *auth.Caller, named cycles.Valid[admin.BudgetRef]) (admin.BudgetLedger, error) {
	ref := named.Get()
	return onBudget(ctx, j, c, ref, nil, func(_ *txn.Tx, _ auth.Access, found budget.Chain) (admin.BudgetLedger, error) {
		if len(found) == 0 {
			return admin.BudgetLedger{}, errNoBudget(ref)
		}
		return admin.LedgerOf(found[0]), nil
	})
}

// BudgetEdit is a rule that changes a budget.
type BudgetEdit func(before budget.Budget, now time.Time) (admin.BudgetChange, error)

// Change applies an edit, and returns the budget that results.
func (j Budgets) Change(ctx context.Context, c *auth.Caller, named cycles.Valid[admin.BudgetRef], edit BudgetEdit) (admin.BudgetLedger, error) {
	ref := named.Get()
	return onBudget(ctx, j, c, ref, nil, func(tx *txn.Tx, access auth.Access, found budget.Chain) (admin.BudgetLedger, error) {
		made, err := editBudget(tx, c, access, ref, found, edit)
		if err != nil || made.Event == "" {
			return admin.LedgerOf(made.After), err
		}
		return saveBudget(tx, made), nil
	})
}

func editBudget(tx *txn.Tx, c *auth.Caller, access auth.Access, ref admin.BudgetRef, found budget.Chain, edit BudgetEdit) (none admin.BudgetChange, _ error) {
	if len(found) == 0 {
		return none, errNoBudget(ref)
	}
	if _, err := auth.ChangeableTenant(tx, c); err != nil {
		return none, err
	}
	made, err := edit(found[0], store.Now(tx))
	switch key := access.FilteredKey(); {
	case key == "":
		made.After.AddedBy = ""
	case err == nil && key != found[0].AddedBy && made.Event != admin.BudgetDebited:
		return none, access.Forbid("operation: an API key with a scope_filter can only DEBIT a budget that someone else has set")
	}
	return made, err
}

// saveBudget writes a changed budget with its event and its audit record.
func saveBudget(tx *txn.Tx, made admin.BudgetChange) admin.BudgetLedger {
	after := made.After
	after.UpdatedAt = store.Now(tx)
	store.Emit(tx, store.Event{Type: made.Event, Scope: after.Scope, Data: made.Data()})
	store.PutBudgets(tx, after)
	details := store.AuditDetails{EventKind: made.Event, Scope: after.Scope, Reason: made.Reason, Metadata: made.Metadata, After: admin.RecordOf(after)}
	if made.Before != nil {
		details.Before = admin.RecordOf(*made.Before)
	}
	store.Audit(tx, store.Change{Resource: budgetResource, ID: after.ID, Created: made.Before == nil, Amount: made.Amount, Details: details})
	return admin.LedgerOf(after)
}

// Fund applies a funding operation, once for each idempotency key.
func (j Budgets) Fund(ctx context.Context, c *auth.Caller, named cycles.Valid[admin.BudgetRef], body cycles.Valid[admin.FundingRequest]) (none admin.FundingResponse, _ error) {
	ref, request := named.Get(), body.Get()
	fingerprint, err := cycles.Fingerprint([]any{ref, request})
	if err != nil {
		return none, err
	}
	var keyed []txn.Ref
	var record txn.Doc[store.Funding]
	if key := request.IdempotencyKey; key != nil {
		record = store.FundingDoc(ref.TenantID(), *key)
		keyed = append(keyed, record)
	}
	return onBudget(ctx, j, c, ref, keyed, func(tx *txn.Tx, access auth.Access, found budget.Chain) (admin.FundingResponse, error) {
		if record != "" {
			if earlier, exists := record.Get(tx); exists && earlier.Fingerprint == fingerprint {
				return earlier.Response, nil
			} else if exists {
				return none, cycles.Errorf(cycles.IdempotencyMismatch, "the idempotency key was already used for a different funding")
			}
		}
		made, err := editBudget(tx, c, access, ref, found, request.Apply)
		if err != nil {
			return none, err
		}
		saveBudget(tx, made)
		response := made.FundingResponse(store.Now(tx))
		if record != "" {
			record.Put(tx, store.Funding{Fingerprint: fingerprint, Response: response, ExpireAt: tx.Now().Add(store.DecisionRetention)})
		}
		return response, nil
	})
}

// List returns a page of budgets. A key sees only what its tenant and its scope filter may.
func (j Budgets) List(ctx context.Context, c *auth.Caller, filter admin.BudgetFilter, paging store.Paging) (none store.Page[admin.BudgetLedger], _ error) {
	type shown = admin.BudgetLedger
	access, err := j.callers.Authenticate(ctx, c)
	if err != nil {
		return none, err
	}
	if !c.IsOperator() {
		filter.TenantID = c.TenantID
	}
	query, now := j.db.Client.CollectionGroup(store.BudgetsCollection).Query, j.db.Now()
	if filter.TenantID != "" {
		query = j.db.Under(filter.TenantID, store.BudgetsCollection)
		if err := holds.EndDue(ctx, j.db, filter.TenantID); err != nil {
			return none, err
		}
	}
	if prefix := filter.ScopePrefix; prefix != "" {
		query = query.Where("scope", ">=", prefix).Where("scope", "<", prefix+"\x7f") // scopes are printable ASCII
	}
	return store.Listing[store.ScopeBudgets, shown]{
		Query: query, Field: "scope", StoredOrder: "scope",
		Rows: func(stored store.ScopeBudgets, add func(string, shown)) {
			for _, b := range stored.At(now) {
				add(b.Scope+" "+string(b.Unit), admin.LedgerOf(b))
			}
		},
		Matches: func(b shown) bool { return filter.Matches(b) && access.Allows(b.Scope) },
		SortKeys: map[string]func(shown) string{
			"tenant_id":             func(b shown) string { return b.TenantID },
			"unit":                  func(b shown) string { return string(b.Unit) },
			"status":                func(b shown) string { return string(b.Status) },
			"commit_overage_policy": func(b shown) string { return string(b.OveragePolicy) },
			"utilization":           func(b shown) string { return fmt.Sprintf("%040.20f", b.Utilization()) },
			"debt":                  func(b shown) string { return fmt.Sprintf("%019d", b.Debt.Amount) },
		},
	}.Page(ctx, j.db, paging)
}
