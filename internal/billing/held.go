package billing

import (
	"cmp"
	"slices"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/plans"
)

// Periods returns the periods behind an owner's grants. Those that webhooks told of come before those that were only read.
func (h History) Periods(owner string, table *plans.Table, sandbox bool) []rules.Period {
	var told, read []rules.Period
	for _, held := range h.facts.inForce(sandbox) {
		switch {
		case !h.facts.shareCustomer(held.holders, h.facts.idsOf(owner)...):
		case held.Provisional:
			read = append(read, held.periods(table)...)
		default:
			told = append(told, held.periods(table)...)
		}
	}
	return slices.Concat(told, read)
}

// periods returns the holding's latest period and, if that was charged ahead, those that run until it starts.
func (h holding) periods(table *plans.Table) (periods []rules.Period) {
	for t, limit := h.term, int64(forever); t.At != 0 && !t.over; t, limit = h.before(t.Period).latestTerm(), t.Period {
		p := rules.Period{Purchase: h.key, Product: t.Product, StartMs: cmp.Or(t.Period, t.Began, t.At), EndMs: cmp.Or(t.PaidUntil, t.Until)}
		p.Trial, p.Resumes = t.Trial, t.Resumes
		rank := 0
		for _, entitlement := range t.Entitlements {
			if plan, ok := table.PlanForEntitlement(entitlement); ok && plan.Rank > rank && h.ends[entitlement] > 0 {
				p.Plan, p.UntilMs, rank = plan.Name, min(h.ends[entitlement], t.end(), limit), plan.Rank
			}
		}
		// A reading rounds the end down to a second.
		p.Renews = limit == forever && !t.stopped && !t.Lapses && p.UntilMs/1000 == t.Until/1000 && t.Until != forever
		if p.UntilMs > 0 {
			periods = append(periods, p)
		}
		if !t.isEarly() || t.Period >= limit {
			break
		}
	}
	return periods
}

// Purchase is what an operator is shown of one purchase.
type Purchase struct {
	Product      string   `json:"product"`
	Store        string   `json:"store"`
	Sandbox      bool     `json:"sandbox,omitzero"`
	Entitlements []string `json:"entitlements"`
	// Plan is the best that the entitlements grant, or empty.
	Plan string `json:"plan,omitzero"`
	// State is active, cancelled, expired or refunded.
	State       string `json:"state"`
	Trial       bool   `json:"trial,omitzero"`
	StartedAtMs int64  `json:"startedAtMs"`
	ExpiresAtMs *int64 `json:"expiresAtMs"`
}

// IsRunning reports whether the purchase is paid for now, whether or not it will renew.
func (p Purchase) IsRunning() bool { return p.State == "active" || p.State == "cancelled" }

// Purchases returns what an owner holds or held, the latest first.
func (h History) Purchases(owner string, table *plans.Table, nowMs int64) (purchases []Purchase) {
	for _, held := range h.facts.inForce(true) {
		t := held.term
		if t.At == 0 || len(t.Entitlements) == 0 || !h.facts.shareCustomer(held.holders, h.facts.idsOf(owner)...) {
			continue
		}
		p := Purchase{Product: t.Product, Store: held.Store, Sandbox: held.Sandbox, Entitlements: t.Entitlements, Trial: t.Trial, StartedAtMs: cmp.Or(t.Period, t.Began, t.At)}
		end, rank := int64(0), 0
		for _, entitlement := range t.Entitlements {
			if plan, ok := table.PlanForEntitlement(entitlement); ok && plan.Rank > rank {
				p.Plan, rank = plan.Name, plan.Rank
			}
			end = max(end, held.ends[entitlement])
		}
		switch {
		case t.over && held.Latest[refunded].At >= t.At:
			p.State = "refunded"
		case end <= nowMs:
			p.State = "expired"
		case t.stopped:
			p.State = "cancelled"
		default:
			p.State = "active"
		}
		if end = cmp.Or(end, min(t.Until, t.lastAt)); end != forever {
			p.ExpiresAtMs = &end
		}
		purchases = append(purchases, p)
	}
	slices.SortStableFunc(purchases, func(a, b Purchase) int { return cmp.Compare(b.StartedAtMs, a.StartedAtMs) })
	return purchases
}
