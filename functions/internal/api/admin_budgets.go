package api

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/manage"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

type budgetDoor struct{ budgets manage.Budgets }

func (d budgetDoor) routes() []route {
	return []route{
		{"POST /v1/admin/budgets", withEither("createBudget", d.createBudget, admin.BudgetsWrite)},
		{"GET /v1/admin/budgets", withEither("listBudgets", d.listBudgets, admin.BudgetsRead)},
		{"GET /v1/admin/budgets/lookup", withEither("lookupBudget", d.lookupBudget, admin.BudgetsRead)},
		{"POST /v1/admin/budgets/fund", withEither("fundBudget", d.fundBudget, admin.BudgetsWrite)},
		{"PATCH /v1/admin/budgets", withAdmin("updateBudget", editBudget(d, decodeBody, admin.BudgetPatch.Apply))},
		{"POST /v1/admin/budgets/freeze", withAdmin("freezeBudget", editBudget(d, decodeOptionalBody, admin.Transition.Freeze))},
		{"POST /v1/admin/budgets/unfreeze", withAdmin("unfreezeBudget", editBudget(d, decodeOptionalBody, admin.Transition.Unfreeze))},
		{"GET /v1/x-governor/budgets", withAdmin("listBudgetRecords", d.listRecords)},
		{"PUT /v1/x-governor/budgets", withAdmin("putBudget", answering(d.budgets.Put))},
		{"POST /v1/x-governor/budgets/remove", withAdmin("removeBudget", editBudget(d, decodeOptionalBody, admin.Transition.Remove))},
	}
}

func (p *parameters) budgetRef() cycles.Valid[admin.BudgetRef] {
	ref, err := cycles.Check(admin.BudgetRef{Scope: p.text("scope"), Unit: cycles.Unit(p.text("unit"))})
	p.check(err)
	return ref
}

// decodeOptionalBody gives the zero value for a request without a body.
func decodeOptionalBody[T cycles.Request](r *request) (none cycles.Valid[T], _ error) {
	body := bufio.NewReader(r.Body)
	if _, err := body.Peek(1); errors.Is(err, io.EOF) {
		return none, nil
	}
	r.Body = io.NopCloser(body)
	return decodeBody[T](r)
}

func (d budgetDoor) createBudget(r *request, caller *auth.Caller) (response, error) {
	body, err := decodeBody[admin.BudgetCreate](r)
	if err := cmp.Or(err, body.Get().CheckTenant(caller.IsOperator())); err != nil {
		return response{}, err
	}
	created, err := d.budgets.Create(r.Context(), caller, body)
	return response{status: http.StatusCreated, body: created}, err
}

func (d budgetDoor) listBudgets(r *request, caller *auth.Caller) (response, error) {
	p := r.parameters()
	filter, paging := admin.BudgetFilter{
		ScopePrefix: p.text("scope_prefix"), Search: p.search(), Unit: choice(p, "unit", cycles.Units...),
		Status:    choice(p, "status", budget.Active, budget.Frozen, budget.Closed),
		OverLimit: p.flag("over_limit"), HasDebt: p.flag("has_debt"),
		MinUtilization: p.fraction("utilization_min"), MaxUtilization: p.fraction("utilization_max"),
	}, p.paging()
	if caller.IsOperator() {
		filter.TenantID = p.tenantID("tenant_id")
	}
	if low, high := filter.MinUtilization, filter.MaxUtilization; low != nil && high != nil && *low > *high {
		p.check(cycles.Invalid("utilization_min", "must not be above utilization_max"))
	}
	if paging.SortBy == "" && p.text("sort_dir") == "" {
		paging.Ascending = true // each scope before those within it
	}
	if p.err != nil {
		return response{}, p.err
	}
	page, err := d.budgets.List(r.Context(), caller, filter, paging)
	return listed("ledgers", page, err)
}

func (d budgetDoor) listRecords(r *request, caller *auth.Caller) (response, error) {
	p := r.parameters()
	paging, withRemoved := p.paging(), *cmp.Or(p.flag("include_removed"), new(false))
	paging.Ascending = paging.Ascending || p.text("sort_dir") == ""
	tenantID, err := tenantFor(caller, p.text("tenant_id"))
	if err := cmp.Or(p.err, err); err != nil {
		return response{}, err
	}
	page, err := d.budgets.Records(r.Context(), tenantID, withRemoved, paging)
	return listed("budgets", page, err)
}

func (d budgetDoor) lookupBudget(r *request, caller *auth.Caller) (response, error) {
	p := r.parameters()
	ref := p.budgetRef()
	if p.err != nil {
		return response{}, p.err
	}
	found, err := d.budgets.Get(r.Context(), caller, ref)
	return ok(found), err
}

// decodeFunding also takes the idempotency key from the runtime's header: to ignore it would fund a retry twice.
func decodeFunding(r *request) (cycles.Valid[admin.FundingRequest], error) {
	body, err := decodeBody[admin.FundingRequest](r)
	header := r.Header.Get(idempotencyHeader)
	if err != nil || header == "" {
		return body, err
	}
	if !utf8.ValidString(header) {
		header = fromLatin1(header)
	}
	keyed := body.Get()
	keyed.IdempotencyKey = cmp.Or(keyed.IdempotencyKey, &header)
	body, err = cycles.Check(keyed)
	return body, cmp.Or(err, r.checkKeyHeader(*keyed.IdempotencyKey))
}

func (d budgetDoor) fundBudget(r *request, caller *auth.Caller) (response, error) {
	p := r.parameters()
	ref := p.budgetRef()
	if caller.IsOperator() {
		p.check(ref.Get().CheckNamedTenant(p.text("tenant_id")))
	}
	body, err := decodeFunding(r)
	if p.check(err); p.err != nil {
		return response{}, p.err
	}
	funded, err := d.budgets.Fund(r.Context(), caller, ref, body)
	return ok(funded), err
}

// editBudget serves a route whose body is a rule to apply to the budget that its query names.
func editBudget[T cycles.Request](d budgetDoor, decode func(*request) (cycles.Valid[T], error), apply func(T, budget.Budget, time.Time) (admin.BudgetChange, error)) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		p := r.parameters()
		ref := p.budgetRef()
		body, err := decode(r)
		if p.check(err); p.err != nil {
			return response{}, p.err
		}
		changed, err := d.budgets.Change(r.Context(), caller, ref, func(b budget.Budget, now time.Time) (admin.BudgetChange, error) {
			return apply(body.Get(), b, now)
		})
		return ok(changed), err
	}
}
