package activity

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
)

const midnight = 20_000 * Day

// A steady spender arrives after the day's list is full of others, each of whom has spent more than its minute.
func TestRankingsBoundWhatEachSpentAndFindALateSteadySpender(t *testing.T) {
	random, h := rand.New(rand.NewPCG(3, 4)), SpendHistory{}
	spent, total := map[string]int64{}, int64(0)
	for m := range Minute(200) {
		var parts []Spend
		add := func(tenant string, amount int64) {
			parts, spent[tenant], total = append(parts, Spend{}.WithCost(amount, "", "").Of(tenant)), spent[tenant]+amount, total+amount
		}
		for i := range 200 {
			if m == 0 {
				add(fmt.Sprint("early-", i), 1000)
			} else {
				add(fmt.Sprint("owner-", random.IntN(20_000)), 1+random.Int64N(20))
			}
		}
		if m >= 100 {
			add("steady", 100)
		}
		h.Add(midnight+m, parts...)
	}
	sum, _ := h.Over(SpendRanges["week"], midnight+200)
	top, isExact := sum.Tenants.Top(10)
	if sum.Total.Int64() != total || isExact || top[0].Name != "steady" {
		t.Errorf("total %v, want %d; exact: %t; first: %v", sum.Total, total, isExact, top[0])
	}
	for _, share := range sum.Tenants.Shares {
		if n := spent[share.Name]; n < share.Amount.Int64() || n > share.AtMost().Int64() {
			t.Errorf("%s spent %d, not from %v to %v", share.Name, n, share.Amount, share.AtMost())
		}
		delete(spent, share.Name)
	}
	for name, n := range spent {
		if n > sum.Tenants.Unlisted.Int64() {
			t.Fatalf("%s spent %d and is not listed, though those spent at most %v", name, n, sum.Tenants.Unlisted)
		}
	}
}

func TestAFullHistoryFitsItsDocumentAndNeverOverflows(t *testing.T) {
	now, h := midnight+Day-1, SpendHistory{}
	var crowd []Spend
	for i := range 100 {
		name := fmt.Sprint(i, strings.Repeat("\x01", i%20))
		crowd = append(crowd, Spend{}.WithCost(math.MaxInt64, name, name).WithCost(math.MaxInt64, name, name).Of(name))
	}
	minutes := 0
	for _, r := range keptSpend {
		for m := now - r.Span - r.Step; m <= now; m += r.Step {
			if h.Add(m, crowd...); m >= SpendRanges["month"].start(now) {
				minutes++
			}
		}
	}
	h.Trim(now)
	text, err := json.Marshal(h)
	var stored SpendHistory
	if err != nil || json.Unmarshal(text, &stored) != nil || len(text) > 850<<10 || len(text) < 600<<10 {
		t.Fatalf("the history has %d bytes: %v", len(text), err)
	}
	sum, buckets := stored.Over(SpendRanges["month"], now)
	if want := new(big.Int).Mul(big.NewInt(math.MaxInt64), big.NewInt(int64(200*minutes))); sum.Total.Cmp(want) != 0 || len(buckets) != 30 {
		t.Errorf("%v in %d buckets, want %v in 30", sum.Total, len(buckets), want)
	}
}

func TestATenantsMinuteStaysSmall(t *testing.T) {
	var minute Spend
	for i := range 500 {
		minute = minute.WithCost(1, fmt.Sprint("agent-", i), fmt.Sprint("model-", i)).WithCost(1, "busy", "busy")
	}
	top, _ := minute.Agents.Top(1)
	if text, _ := json.Marshal(minute); len(text) > 2*minuteRankingBytes+200 || minute.Total.Int64() != 1000 || top[0].Name != "busy" || top[0].Amount.Int64() != 500 {
		t.Errorf("%d bytes: %s", len(text), text)
	}
}

// Each cost of a tenant is counted on the one goroutine that makes its commits.
func BenchmarkACostAmong200Agents(b *testing.B) {
	var minute Spend
	for i := 0; b.Loop(); i++ {
		minute = minute.WithCost(1_000_000, fmt.Sprint("agent-", i%200), "model")
	}
}
