package api

import (
	"cmp"

	"github.com/governor/governor/internal/ledger/activity"
	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/report"
)

type reportDoor struct {
	summaries       report.Summaries
	hearsRevenueCat bool
}

func (d reportDoor) routes() []route {
	return []route{
		{"GET /v1/admin/overview", withAdmin("getAdminOverview", d.getOverview)},
		{"GET /v1/x-governor/activity", withAdmin("getActivity", d.getActivity)},
		{"GET /v1/x-governor/spend", withAdmin("getSpend", d.getSpend)},
		{"GET /v1/x-governor/budgets/near-limit", withAdmin("listBudgetsNearLimit", d.listBudgetsNearLimit)},
		{"GET /v1/x-governor/diagnosis", withAdmin("getDiagnosis", d.getDiagnosis)},
	}
}

func (d reportDoor) getOverview(r *request, caller *auth.Caller) (response, error) {
	overview, err := d.summaries.Overview(r.Context(), caller)
	return ok(overview), err
}

func (d reportDoor) getDiagnosis(r *request, _ *auth.Caller) (response, error) {
	report, err := d.summaries.Diagnose(r.Context())
	report.RevenueCat.Configured = d.hearsRevenueCat
	return ok(report), err
}

var activityRanges = map[string]activity.Range{"hour": activity.LastHour, "day": activity.LastDay, "week": activity.LastWeek}

func (d reportDoor) getActivity(r *request, _ *auth.Caller) (response, error) {
	p := r.parameters()
	name := cmp.Or(choice(p, "range", "hour", "day", "week"), "hour")
	if p.err != nil {
		return response{}, p.err
	}
	series, err := d.summaries.Activity(r.Context(), activityRanges[name])
	return ok(series), err
}

func (d reportDoor) getSpend(r *request, _ *auth.Caller) (response, error) {
	p := r.parameters()
	name := cmp.Or(choice(p, "range", "hour", "day", "week", "month"), "day")
	if p.err != nil {
		return response{}, p.err
	}
	spend, err := d.summaries.Spend(r.Context(), activity.SpendRanges[name])
	return ok(spend), err
}

func (d reportDoor) listBudgetsNearLimit(r *request, _ *auth.Caller) (response, error) {
	report, err := d.summaries.BudgetsNearLimit(r.Context())
	return ok(report), err
}
