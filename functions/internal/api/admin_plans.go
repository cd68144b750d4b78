package api

import (
	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/wire/diagnosis"
	"github.com/governor/governor/plans"
)

// planDoor shows what the plan file lists, and the entitlements that it should list.
type planDoor struct {
	table     *plans.Table
	summaries report.Summaries
}

func (d planDoor) routes() []route {
	return []route{
		{"GET /v1/x-governor/plans", withAdmin("listPlans", d.list)},
		{"GET /v1/x-governor/entitlements/unlisted", withAdmin("listUnlistedEntitlements", d.listUnlisted)},
	}
}

type listedPlan struct {
	Name         string   `json:"name"`
	Entitlements []string `json:"entitlements"`
}

type listedAction struct {
	Name   string       `json:"name"`
	Window plans.Window `json:"window"`
}

func (d planDoor) list(*request, *auth.Caller) (response, error) {
	var file struct {
		// Plans begin with the unpaid one.
		Plans   []listedPlan   `json:"plans"`
		Actions []listedAction `json:"actions"`
	}
	for _, plan := range d.table.Plans() {
		file.Plans = append(file.Plans, listedPlan{plan.Name, plan.Entitlements()})
	}
	for _, action := range d.table.Actions() {
		file.Actions = append(file.Actions, listedAction{action.Name, action.Window})
	}
	return ok(file), nil
}

func (d planDoor) listUnlisted(r *request, _ *auth.Caller) (response, error) {
	unlisted, err := d.summaries.UnlistedEntitlements(r.Context())
	return ok(struct {
		Entitlements []diagnosis.Entitlement `json:"entitlements"`
	}{unlisted}), err
}
