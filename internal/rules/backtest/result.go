package backtest

import (
	"cmp"
	"regexp"
	"strconv"
	"time"

	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	maxSpan = 90 * 24 * time.Hour
	// DefaultPage and MaxPage are numbers of decisions.
	DefaultPage, MaxPage = 2000, 5000
)

// Request asks for one page of a backtest. The next has the same members, and the answer's cursor.
type Request struct {
	policy.Draft
	Last   Span   `json:"last"`
	Limit  *int64 `json:"limit,omitzero"`
	Cursor string `json:"cursor,omitzero"`
}

// Validate leaves out the draft, which can be judged only beside the stored policies.
func (r Request) Validate() error {
	_, err := r.Last.Duration("last")
	return cmp.Or(err, cycles.Between("limit", r.Limit, 1, MaxPage))
}

// Span is a length of time, such as 30m, 12h or 7d.
type Span string

var (
	spanFormat = regexp.MustCompile(`^([1-9][0-9]{0,5})([mhd])$`)
	spanUnits  = map[string]time.Duration{"m": time.Minute, "h": time.Hour, "d": 24 * time.Hour}
)

// Duration reads a span, which the request calls field.
func (s Span) Duration(field string) (time.Duration, error) {
	parts := spanFormat.FindStringSubmatch(string(s))
	if parts == nil {
		return 0, cycles.Invalid(field, "must be a number of minutes, hours or days, such as 30m, 12h or 7d")
	}
	count, _ := strconv.Atoi(parts[1])
	if unit := spanUnits[parts[2]]; time.Duration(count) <= maxSpan/unit {
		return time.Duration(count) * unit, nil
	}
	return 0, cycles.Invalid(field, "must be at most 90d, which is how long decisions are kept")
}

// What a Group's calls have in common.
const (
	NewlyRefused = "newly_refused"
	NewlyAllowed = "newly_allowed"
	NotJudged    = "not_judged"
)

// Why a call is not judged. These stand in a Group's Rule.
const (
	PoliciesDiffered = "policies_differed"
	NotRecorded      = "not_recorded"
	LackedRoom       = "lacked_room"
)

// Result is a backtest's running totals. It is final when there is no NextCursor.
type Result struct {
	From time.Time `json:"from"`
	// Replayed counts up to Total. Both include the decisions before From that only fill the counters.
	Replayed int64 `json:"replayed"`
	Total    int64 `json:"total"`
	Totals
	// Changes has the largest groups first.
	Changes []Group `json:"changes"`
	// Unknown says in sentences what the replay cannot know.
	Unknown    []string `json:"unknown"`
	NextCursor string   `json:"next_cursor,omitzero"`
}

// Totals count the calls since From that policies judge.
type Totals struct {
	Unchanged    int64 `json:"unchanged"`
	NewlyRefused int64 `json:"newly_refused"`
	NewlyAllowed int64 `json:"newly_allowed"`
	NotJudged    int64 `json:"not_judged"`
}

// Group counts the calls that fare alike.
type Group struct {
	Cause
	Count int64 `json:"count"`
	// Example is the id of the first decision.
	Example string `json:"example_decision_id"`
}

// Cause is what the calls of a Group share.
type Cause struct {
	Change string `json:"change"`
	Agent  string `json:"agent"`
	Action string `json:"action"`
	// Rule is the field that refuses the calls, or that did. Policy is the name of the policy that has it.
	Rule   string `json:"rule"`
	Policy string `json:"policy"`
}
