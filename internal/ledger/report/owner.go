package report

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/governor/governor/internal/billing"
	"github.com/governor/governor/internal/ledger/holds"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/plans"
)

// ownersAgents bounds the agents that one owner's report shows. OfPlan pages through more.
const ownersAgents = 50

// ErrErasedOwner is all that can be told of an owner who was erased.
var ErrErasedOwner = cycles.Errorf(cycles.NotFound, "the owner was erased")

// Owner is one customer: their plan and why, and what they have used.
type Owner struct {
	UID      string `json:"ownerUid"`
	Email    string `json:"email,omitzero"`
	TenantID string `json:"tenantId"`
	// Status is empty until the owner's first use.
	Status rules.TenantStatus `json:"status,omitzero"`

	Plan        string       `json:"plan"`
	Source      rules.Source `json:"source"`
	Trial       bool         `json:"trial"`
	ExpiresAtMs *int64       `json:"expiresAtMs"`

	Purchases []billing.Purchase `json:"purchases"`
	// Unlisted has the entitlements of running purchases that no plan lists, and which therefore give nothing.
	Unlisted  []string      `json:"unlistedEntitlements"`
	LinkedIDs []string      `json:"linkedAppUserIds"`
	Grants    []admin.Grant `json:"grants"`
	Packs     []Pack        `json:"packs"`

	// Usage is the default agent's, and so for a pooled action the owner's.
	Usage map[string]rules.ActionUsage `json:"usage"`
	Spend Spend                        `json:"spend"`
	// ModelSpend is the plan's, if the plan file has one.
	ModelSpend    *rules.SpendUsage `json:"modelSpend,omitzero"`
	Agents        []OwnersAgent     `json:"agents"`
	HasMoreAgents bool              `json:"hasMoreAgents"`
}

// Pack is a purchase of a pack that has units left.
type Pack struct {
	Product    string `json:"product"`
	Action     string `json:"action"`
	Units      int64  `json:"units"`
	Remaining  int64  `json:"remaining"`
	BoughtAtMs int64  `json:"boughtAtMs"`
}

// Spend is the money that was spent in the last 24 hours, or is held.
type Spend struct {
	Microcents int64 `json:"last24HoursMicrocents"`
}

// OwnersAgent is what one agent has used.
type OwnersAgent struct {
	ID    string                       `json:"agentId"`
	Name  string                       `json:"name"`
	Usage map[string]rules.ActionUsage `json:"usage"`
	Spend Spend                        `json:"spend"`
}

// IsKnown reports whether Governor has heard of the owner.
func (o Owner) IsKnown() bool { return o.Status != "" || o.Source != rules.Unpaid }

// OfOwner reports on an owner, who need not have used anything yet.
func (j Usage) OfOwner(ctx context.Context, owner cycles.Valid[admin.OwnerUID]) (none Owner, _ error) {
	uid := string(owner.Get())
	history, err := j.historyOf(ctx, uid)
	if err != nil {
		return none, err
	}
	agents, more, err := j.db.ListAgents(ctx, uid, "", ownersAgents)
	if err != nil {
		return none, err
	}
	return holds.RunCurrent(ctx, j.db, names.OwnerTenant(uid), func(tx *txn.Tx) (Owner, error) {
		if store.Head(tx).Erased {
			return none, ErrErasedOwner
		}
		now, account, defaultID := tx.Now(), j.db.Account(tx, uid), store.DefaultAgentID(tx)
		account.Extras = store.LoadExtras(tx) // for the trial, which no limit may depend on
		standing := account.At(j.db.Plans, now)
		usage := j.usageOf(tx, uid, defaultID, false)
		o := Owner{
			UID: uid, TenantID: tx.TenantID(), Status: store.Head(tx).Status,
			Plan: standing.Plan.Name, Source: standing.Source, Trial: standing.Trial, ExpiresAtMs: standing.ExpiresAtMs,
			Purchases: history.Purchases(uid, j.db.Plans, now.UnixMilli()), LinkedIDs: history.LinkedIDs(uid),
			Usage: usage.Actions, ModelSpend: usage.Spend, Spend: Spend{store.LoadSpend(tx, defaultID).Total(now)}, HasMoreAgents: more,
		}
		o.Unlisted = unlistedIn(j.db.Plans, o.Purchases)
		o.listExtras(j.db.Plans, account.Extras, now)
		for _, agent := range agents {
			spent := store.LoadSpend(tx, agent.ID).Total(now)
			if o.Agents = append(o.Agents, OwnersAgent{agent.ID, agent.Name, j.usageOf(tx, uid, agent.ID, false).Actions, Spend{spent}}); agent.ID != defaultID {
				o.Spend.Microcents += min(spent, math.MaxInt64-o.Spend.Microcents)
			}
		}
		return o, nil
	})
}

func unlistedIn(table *plans.Table, purchases []billing.Purchase) (unlisted []string) {
	for _, purchase := range purchases {
		for _, entitlement := range purchase.Entitlements {
			if _, listed := table.PlanForEntitlement(entitlement); !listed && entitlement != "" && purchase.IsRunning() {
				unlisted = append(unlisted, entitlement)
			}
		}
	}
	slices.Sort(unlisted)
	return slices.Compact(unlisted)
}

func (o *Owner) listExtras(table *plans.Table, extras rules.Extras, now time.Time) {
	for _, favour := range extras.FavoursAt(now) {
		o.Grants = append(o.Grants, admin.GrantOfFavour(table, favour))
	}
	for _, lot := range extras.Lots {
		switch left := lot.Left(now); {
		case left == 0:
		case lot.Product == "":
			o.Grants = append(o.Grants, admin.GrantOfLot(table, lot, now))
		default:
			o.Packs = append(o.Packs, Pack{lot.Product, admin.ActionName(table, lot.Counter), lot.Units, left, lot.AtMs})
		}
	}
}

func (j Usage) historyOf(ctx context.Context, uid string) (h billing.History, _ error) {
	link, err := store.FetchOrZero(ctx, j.db, store.BillingIDDoc(uid))
	if err != nil || link.HistoryID == "" {
		return h, err
	}
	stored, err := store.FetchOrZero(ctx, j.db, store.HistoryDoc(link.HistoryID))
	if err != nil || stored.JSON == "" {
		return h, err
	}
	err = h.UnmarshalJSON([]byte(stored.JSON))
	return h, err
}
