package policy

import (
	"time"

	"github.com/governor/governor/internal/wire/cycles"
)

// Window is the span over which a quota counts.
type Window string

// The windows. All but PerRun follow the UTC calendar.
const (
	PerRun       Window = "per_run"
	PerMinute    Window = "per_minute_tumbling"
	PerHour      Window = "per_hour_tumbling"
	PerDay       Window = "per_day_tumbling"
	PerTenantDay Window = "per_tenant_per_day"
)

// Windows lists every window.
var Windows = []Window{PerRun, PerMinute, PerHour, PerDay, PerTenantDay}

// Validate checks a window, which the request calls field.
func (w Window) Validate(field string) error { return cycles.OneOf(field, w, Windows...) }

// Period returns the name and the end of the calendar period that holds a time. A run has neither.
func (w Window) Period(now time.Time) (name string, end time.Time) {
	layout := "2006-01-02"
	switch w {
	case PerRun:
		return "", time.Time{}
	case PerMinute:
		layout = "2006-01-02T15:04"
	case PerHour:
		layout = "2006-01-02T15"
	}
	now = now.UTC()
	return now.Format(layout), now.Truncate(w.length()).Add(w.length())
}

func (w Window) length() time.Duration {
	switch w {
	case PerMinute:
		return time.Minute
	case PerHour:
		return time.Hour
	}
	return 24 * time.Hour
}
