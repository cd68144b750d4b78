package activity

import (
	"maps"
	"math"
	"math/big"
	"time"
)

// The bytes that one Ranking may take. A tenant's minute is rewritten with each cost, so it is kept small.
// A SpendHistory has three rankings in each of its 66 steps, and must fit in one document.
const minuteRankingBytes, historyRankingBytes = 2000, 4000

// Spend is the money of a span of time, in microcents. Total is always exact.
type Spend struct {
	Total   *big.Int `json:"total"`
	Tenants Ranking  `json:"tenants,omitzero"`
	// Agents are named "tenant/agent", except in a tenant's own minute.
	Agents Ranking `json:"agents,omitzero"`
	Models Ranking `json:"models,omitzero"`
}

// WithCost returns a tenant's minute with one more cost. The agent and the model may be empty.
func (s Spend) WithCost(microcents int64, agent, model string) Spend {
	amount := big.NewInt(microcents)
	return sumWithin(minuteRankingBytes, s, Spend{Total: amount, Agents: only(agent, amount), Models: only(model, amount)})
}

// Of returns a tenant's minute as a part of all tenants' spend.
func (s Spend) Of(tenantID string) Spend {
	agents := make([]Share, len(s.Agents.Shares))
	for i, share := range s.Agents.Shares {
		agents[i] = Share{tenantID + "/" + share.Name, share.Amount, share.Doubt}
	}
	s.Tenants, s.Agents.Shares = only(tenantID, s.Total), agents
	return s
}

func sumWithin(rankingBytes int, parts ...Spend) Spend {
	total := zero
	var tenants, agents, models []Ranking
	for _, part := range parts {
		total, tenants, agents, models = plus(total, part.Total), append(tenants, part.Tenants), append(agents, part.Agents), append(models, part.Models)
	}
	return Spend{total, merge(tenants).within(rankingBytes), merge(agents).within(rankingBytes), merge(models).within(rankingBytes)}
}

// Month is how much a SpendHistory keeps.
const Month = 30 * Day

// SpendRanges are those that a SpendHistory can show, by name. Days are UTC's.
var SpendRanges = map[string]Range{"hour": {Hour, 5}, "day": {Day, Hour}, "week": {Week, Day}, "month": {Month, Day}}

// keptSpend has the longest range of each step.
var keptSpend = []Range{SpendRanges["hour"], SpendRanges["day"], SpendRanges["month"]}

// SpendHistory is the spend of all tenants, by the length of a step and then by its start.
type SpendHistory map[Minute]map[Minute]Spend

// Add counts what some tenants spent in one minute. The more come at once, the better the rankings.
func (h SpendHistory) Add(m Minute, parts ...Spend) {
	added := sumWithin(math.MaxInt, parts...)
	for _, r := range keptSpend {
		if h[r.Step] == nil {
			h[r.Step] = map[Minute]Spend{}
		}
		steps, start := h[r.Step], m-m%r.Step
		steps[start] = sumWithin(historyRankingBytes, steps[start], added)
	}
}

// Trim drops what no range can show any more.
func (h SpendHistory) Trim(now Minute) {
	for _, r := range keptSpend {
		maps.DeleteFunc(h[r.Step], func(start Minute, _ Spend) bool { return start < r.start(now) })
	}
}

// SpendBucket is one step of a range.
type SpendBucket struct {
	Start  time.Time `json:"start"`
	Amount *big.Int  `json:"amount"`
}

// Over returns the sum of one of SpendRanges, and its buckets, oldest first. The last one is still filling.
func (h SpendHistory) Over(r Range, now Minute) (_ Spend, buckets []SpendBucket) {
	var parts []Spend
	for start := r.start(now); start <= now; start += r.Step {
		part := h[r.Step][start]
		parts, buckets = append(parts, part), append(buckets, SpendBucket{start.Time(), orZero(part.Total)})
	}
	return sumWithin(math.MaxInt, parts...), buckets
}
