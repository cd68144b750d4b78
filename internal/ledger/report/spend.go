package report

import (
	"cmp"
	"context"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/ledger/activity"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	// topSpenders is the length of each list in a report.
	topSpenders = 10
	// minutesAtOnce bounds the tenants' minutes that wait in memory to be added to the history.
	minutesAtOnce = 10_000
)

// SpendReport is the money that all tenants spent in a range. Its amounts may pass an int64.
type SpendReport struct {
	Unit          cycles.Unit            `json:"unit"`
	Total         *big.Int               `json:"total"`
	BucketSeconds int64                  `json:"bucket_seconds"`
	Buckets       []activity.SpendBucket `json:"buckets"`
	Tenants       TopList                `json:"tenants"`
	Agents        TopList                `json:"agents"`
	Models        TopList                `json:"models"`
}

// TopList is those who spent most, first. It is Approximate if a name may be missing, or an amount too low.
type TopList struct {
	Top         []Spender `json:"top"`
	Approximate bool      `json:"approximate"`
}

// Spender is a tenant, an agent or a model, which spent from Amount to AtMost.
type Spender struct {
	TenantID string   `json:"tenant_id,omitzero"`
	OwnerUID string   `json:"owner_uid,omitzero"`
	Agent    string   `json:"agent,omitzero"`
	Model    string   `json:"model,omitzero"`
	Amount   *big.Int `json:"amount"`
	AtMost   *big.Int `json:"at_most"`
}

func topOf(ranking activity.Ranking, name func(*Spender, string)) TopList {
	shares, isExact := ranking.Top(topSpenders)
	list := TopList{Top: make([]Spender, len(shares)), Approximate: !isExact}
	for i, share := range shares {
		list.Top[i] = Spender{Amount: share.Amount, AtMost: share.AtMost()}
		name(&list.Top[i], share.Name)
	}
	return list
}

// Spend returns what all tenants spent in one of activity.SpendRanges, up to the latest commit.
func (j Summaries) Spend(ctx context.Context, r activity.Range) (SpendReport, error) {
	ctx, cancel := context.WithTimeout(ctx, j.db.Limits.CallTimeout)
	defer cancel()
	now := activity.MinuteOf(j.db.Now())
	h, _, _, err := j.spendUntil(ctx, now+1)
	if err != nil {
		return SpendReport{}, err
	}
	spend, buckets := h.Over(r, now)
	report := SpendReport{
		Unit: cycles.USDMicrocents, Total: spend.Total, BucketSeconds: int64(r.Step) * 60, Buckets: buckets,
		Tenants: topOf(spend.Tenants, func(s *Spender, name string) { s.TenantID = name }),
		Agents:  topOf(spend.Agents, func(s *Spender, name string) { s.TenantID, s.Agent, _ = strings.Cut(name, "/") }),
		Models:  topOf(spend.Models, func(s *Spender, name string) { s.Model = name }),
	}
	return report, j.nameOwners(ctx, report.Tenants.Top)
}

// nameOwners takes the uids from the heads, since the history outlives an erasure and so has none.
func (j Summaries) nameOwners(ctx context.Context, spenders []Spender) error {
	docs := make([]txn.Doc[store.Tenant], len(spenders))
	for i, spender := range spenders {
		docs[i] = txn.Doc[store.Tenant](txn.HeadPath(spender.TenantID))
	}
	heads, err := store.FetchAll(ctx, j.db, docs)
	for i, head := range heads {
		spenders[i].OwnerUID = head.OwnerUID
	}
	return err
}

// spendUntil is historyUntil for money.
func (j Summaries) spendUntil(ctx context.Context, end activity.Minute) (h activity.SpendHistory, storedUntil activity.Minute, added int, _ error) {
	stored, err := store.FetchOrZero(ctx, j.db, store.FoldedSpendDoc)
	if err := cmp.Or(err, json.Unmarshal([]byte(cmp.Or(stored.History, "{}")), &h)); err != nil {
		return nil, 0, 0, err
	}
	waiting := map[activity.Minute][]activity.Spend{}
	addWaiting := func() {
		for _, m := range slices.Sorted(maps.Keys(waiting)) {
			h.Add(m, waiting[m]...)
		}
		clear(waiting)
	}
	start := max(stored.Until, activity.MinuteOf(j.db.Now())-activity.Month)
	err = j.eachMinute(ctx, ofSpend, start, end, func(tenantID string, m store.ClosedMinute) {
		if spend := m.Spend(); spend.Total != nil {
			waiting[m.SpentMinute] = append(waiting[m.SpentMinute], spend.Of(tenantID))
		}
		if added++; added%minutesAtOnce == 0 {
			addWaiting()
		}
	})
	addWaiting()
	return h, stored.Until, added, err
}

// FoldSpend is FoldActivity for money. It writes nothing while none is spent.
func (j Summaries) FoldSpend(ctx context.Context) error {
	now := activity.MinuteOf(j.db.Now())
	end := now - settlingMinutes
	h, storedUntil, added, err := j.spendUntil(ctx, end)
	if err != nil || added == 0 {
		return err
	}
	h.Trim(now)
	return j.replaceHistory(ctx, store.FoldedSpendDoc, storedUntil, store.FoldedActivity{Until: end, History: string(store.ObjectOf(h))})
}
