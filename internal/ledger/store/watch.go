package store

import (
	"slices"
	"time"

	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/rules/policy"
)

// What a budget or a counter is watched for.
const (
	NearLimit = "near"
	AtLimit   = "full"
	OverLimit = "over"
	InDebt    = "debt"
)

// nearShare is how much of a limit is near it.
const nearShare = 0.8

var never = time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)

// Watch lets a report find the few documents that need attention, among those of all tenants.
// It is written with its document, and is in the index only while there is an alert.
type Watch struct {
	Alerts []string `firestore:"alerts,omitempty"`
	// AlertsEnd is when the alerts pass without a write, as a period ends.
	AlertsEnd time.Time `firestore:"alertsEnd,omitempty"`
}

func (w *Watch) add(end time.Time, alerts ...string) {
	for _, alert := range alerts {
		if !slices.Contains(w.Alerts, alert) {
			w.Alerts = append(w.Alerts, alert)
		}
		if end.After(w.AlertsEnd) {
			w.AlertsEnd = end
		}
	}
}

func Fullness(used, limit int64) []string {
	switch {
	case used >= limit:
		return []string{AtLimit}
	case float64(used)/float64(limit) >= nearShare:
		return []string{NearLimit}
	}
	return nil
}

func BudgetAlerts(b budget.Budget) []string {
	if b.Status == budget.Closed {
		return nil
	}
	alerts := Fullness(b.Spent+b.Reserved+b.Debt, b.Allocated)
	if b.OverLimit {
		alerts = append(alerts, OverLimit)
	}
	if b.Debt > 0 {
		alerts = append(alerts, InDebt)
	}
	return alerts
}

// indexed fills in what reports find the budgets by.
func (s ScopeBudgets) indexed() ScopeBudgets {
	for _, b := range s.Budgets {
		if b.Removed {
			continue
		}
		s.Kinds = append(s.Kinds, BudgetKind(b))
		alerts, end := BudgetAlerts(b), never
		if len(alerts) > 0 && b.Renewal != budget.Never && len(BudgetAlerts(b.At(b.PeriodEnd))) == 0 {
			end = b.PeriodEnd
		}
		s.add(end, alerts...)
	}
	return s
}

func BudgetKind(b budget.Budget) string { return string(b.Unit) + " " + string(b.Status) }

func watchCounter(c policy.Counter) (w Watch) {
	if !c.IsRate() {
		for _, t := range c.Tallies {
			w.add(c.Ends, Fullness(t.Used, t.Limit)...)
		}
	}
	return w
}
