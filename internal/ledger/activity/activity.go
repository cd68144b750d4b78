// Package activity adds up decisions, events and money over time. It is pure, and no verdict rests on it.
package activity

import (
	"maps"
	"time"
)

// Minute numbers UTC minutes from the Unix epoch.
type Minute int64

// How much a History keeps, in minutes.
const (
	Hour Minute = 60
	Day         = 24 * Hour
	Week        = 7 * Day
)

// MinuteOf returns the minute that holds a time.
func MinuteOf(t time.Time) Minute { return Minute(t.Unix() / 60) }

// Time returns when the minute starts.
func (m Minute) Time() time.Time { return time.Unix(int64(m)*60, 0).UTC() }

// Counts is what happened in a span of time. The keys of its maps come from Governor's own enums, which bounds its size.
type Counts struct {
	Allowed int64 `firestore:"allowed" json:"allowed"`
	// Refused is by reason code. Observed counts what only observe mode let through.
	Refused  map[string]int64 `firestore:"refused,omitempty" json:"refused_by_reason"`
	Observed int64            `firestore:"observed" json:"observed_refusals"`
	// Events is by category.
	Events map[string]int64 `firestore:"events,omitempty" json:"events_by_category"`
}

// Plus returns the sum, and changes neither operand.
func (c Counts) Plus(other Counts) Counts {
	return Counts{c.Allowed + other.Allowed, sum(c.Refused, other.Refused), c.Observed + other.Observed, sum(c.Events, other.Events)}
}

func sum(a, b map[string]int64) map[string]int64 {
	if len(b) == 0 {
		return a
	}
	total := maps.Clone(b)
	for key, n := range a {
		total[key] += n
	}
	return total
}

// History is the counts of all tenants: by minute for the last hour, and by hour for the last week.
type History struct {
	Minutes map[Minute]Counts `json:"minutes"`
	Hours   map[Minute]Counts `json:"hours"`
}

// Add counts one minute's activity.
func (h *History) Add(m Minute, counts Counts) {
	if h.Minutes == nil {
		h.Minutes, h.Hours = map[Minute]Counts{}, map[Minute]Counts{}
	}
	h.Minutes[m] = h.Minutes[m].Plus(counts)
	h.Hours[m-m%Hour] = h.Hours[m-m%Hour].Plus(counts)
}

// Trim drops what no Series can show any more.
func (h *History) Trim(now Minute) {
	maps.DeleteFunc(h.Minutes, func(m Minute, _ Counts) bool { return m < now-Hour })
	maps.DeleteFunc(h.Hours, func(m Minute, _ Counts) bool { return m < now-Week-Hour })
}

// Range is a span that ends now, and the length of its buckets.
type Range struct{ Span, Step Minute }

// start is where the range's first bucket begins. Its last one holds now.
func (r Range) start(now Minute) Minute { return now - now%r.Step + r.Step - r.Span }

// The ranges that a History can show.
var (
	LastHour = Range{Hour, 1}
	LastDay  = Range{Day, Hour}
	LastWeek = Range{Week, 3 * Hour}
)

// Bucket is one step of a Series.
type Bucket struct {
	Start time.Time `json:"start"`
	Counts
}

// Series is a range's buckets, oldest first. The last one is still filling.
type Series struct {
	BucketSeconds int64    `json:"bucket_seconds"`
	Total         Counts   `json:"total"`
	Buckets       []Bucket `json:"buckets"`
}

// Series returns a range, with its empty buckets too.
func (h History) Series(r Range, now Minute) Series {
	source, unit := h.Hours, Hour
	if r.Step < Hour {
		source, unit = h.Minutes, 1
	}
	series := Series{BucketSeconds: int64(r.Step) * 60}
	for start := r.start(now); start <= now; start += r.Step {
		bucket := Bucket{Start: start.Time()}
		for m := start; m < start+r.Step; m += unit {
			bucket.Counts = bucket.Plus(source[m])
		}
		series.Total, series.Buckets = series.Total.Plus(bucket.Counts), append(series.Buckets, bucket)
	}
	return series
}
