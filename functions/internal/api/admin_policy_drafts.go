package api

import (
	"cmp"
	"context"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/manage"
	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	maxDraftBytes = 1 << 20
	// maxBacktestBytes has room for a draft and the largest cursor.
	maxBacktestBytes = 4 << 20
)

type draftDoor struct {
	policies manage.Policies
	logs     report.Logs
}

func (d draftDoor) routes() []route {
	return []route{
		{"POST /v1/x-governor/tenants/{tenant}/policies/check", withAdmin("checkPolicies", asTrial(reviewing(d.policies.Check)))},
		{"POST /v1/x-governor/tenants/{tenant}/policies/apply", withAdmin("applyPolicies", reviewing(d.policies.Apply))},
		{"POST /v1/x-governor/tenants/{tenant}/policies/backtest", withAdmin("backtestPolicies", asTrial(d.backtest))},
	}
}

func reviewing(operation func(context.Context, *auth.Caller, string, policy.Draft) (policy.Review, error)) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		draft, err := decodeUpTo(r, maxDraftBytes, cycles.Parse[policy.Draft])
		if err := cmp.Or(admin.CheckTenantID("tenant", r.PathValue("tenant")), err); err != nil {
			return response{}, err
		}
		review, err := operation(r.Context(), caller, r.PathValue("tenant"), draft)
		return ok(review), err
	}
}

func (d draftDoor) backtest(r *request, _ *auth.Caller) (response, error) {
	ctx := r.Context() // a cursor's bytes take no room in the tenant's queue
	body, err := decodeUpTo(r, maxBacktestBytes, cycles.Decode[backtest.Request])
	if err := cmp.Or(admin.CheckTenantID("tenant", r.PathValue("tenant")), err); err != nil {
		return response{}, err
	}
	result, err := d.logs.Backtest(ctx, r.PathValue("tenant"), body)
	return ok(result), err
}
