package webhooks

import (
	"cmp"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	defaultDisableAfter = 10
	maxNameLength       = 256
	maxTextLength       = 1024
	maxHeaders          = 20
	maxHeaderBytes      = 8 << 10
)

// Fields are what both requests may hold. A nil field is one that the request leaves out.
type Fields struct {
	Name         *string            `json:"name"`
	Description  *string            `json:"description"`
	URL          *string            `json:"url"`
	Types        []admin.EventType  `json:"event_types"`
	Categories   []admin.Category   `json:"event_categories"`
	Scope        *policy.Pattern    `json:"scope_filter"`
	Thresholds   *thresholdsRequest `json:"thresholds"`
	Secret       *string            `json:"signing_secret"`
	Headers      Headers            `json:"headers"`
	Retry        *retryRequest      `json:"retry_policy"`
	DisableAfter *int64             `json:"disable_after_failures"`
	Metadata     cycles.Object      `json:"metadata"`
}

func (f Fields) validate() error {
	if f.Secret != nil && *f.Secret == "" {
		return cycles.Invalid("signing_secret", "must not be empty")
	}
	return cmp.Or(
		admin.CheckMetadata(f.Metadata),
		cycles.MaxLength("name", valueOr(f.Name, ""), maxNameLength),
		cycles.MaxLength("description", valueOr(f.Description, ""), maxTextLength),
		cycles.MaxLength("signing_secret", valueOr(f.Secret, ""), maxTextLength),
		cycles.Between("disable_after_failures", f.DisableAfter, 1, math.MaxInt32),
		cycles.EachOneOf("event_types", f.Types, admin.EventTypes), cycles.EachOneOf("event_categories", f.Categories, admin.Categories),
		f.Thresholds.validate(), f.Retry.validate(), f.Headers.validate(),
	)
}

func valueOr[T any](value *T, absent T) T {
	if value == nil {
		return absent
	}
	return *value
}

// reservedHeaders are Governor's or HTTP's own, as is all that starts with X-Cycles-.
var reservedHeaders = []string{
	"connection", "content-encoding", "content-length", "content-type", "expect", "host", "keep-alive", "proxy-connection",
	"te", "traceparent", "trailer", "transfer-encoding", "upgrade", "user-agent",
}

// validate never quotes a value.
func (h Headers) validate() error {
	bytes, seen := 0, map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(h)) {
		lower := strings.ToLower(name)
		switch bytes += len(name) + len(h[name]); {
		case len(h) > maxHeaders || bytes > maxHeaderBytes:
			return cycles.Invalid("headers", "must have at most %d entries and %d bytes", maxHeaders, maxHeaderBytes)
		case !httpguts.ValidHeaderFieldName(name) || len(name) > maxNameLength || strings.HasPrefix(name, "__"):
			return cycles.Invalid("headers", "each key must be an HTTP header name of at most %d characters", maxNameLength)
		case slices.Contains(reservedHeaders, lower) || strings.HasPrefix(lower, "x-cycles-"):
			return cycles.Invalid("headers."+name, "is set by Governor")
		case seen[lower]:
			return cycles.Invalid("headers."+name, "is given twice")
		case !httpguts.ValidHeaderFieldValue(h[name]):
			return cycles.Invalid("headers."+name, "must not hold a line break or another control character")
		}
		seen[lower] = true
	}
	return nil
}

// over keeps the stored value of a header that comes back masked, so that a client can edit what it read.
func (h Headers) over(stored Headers) (Headers, error) {
	if h == nil {
		return stored, nil
	}
	merged := Headers{}
	for name, value := range h {
		if kept, exists := stored[name]; value == mask && !exists {
			return nil, cycles.Invalid("headers."+name, "is the mask of a value, and the subscription has no such header to keep")
		} else if value == mask {
			value = kept
		}
		merged[name] = value
	}
	return merged, nil
}

// over returns what the fields make of a subscription, and the names of those that change it.
func (f Fields) over(s Subscription) (_ Subscription, changed []string, _ error) {
	headers, err := f.Headers.over(s.Headers)
	if err != nil {
		return s, nil, err
	}
	if !maps.Equal(headers, s.Headers) {
		s.Headers, changed = headers, append(changed, "headers")
	}
	set(&changed, "name", &s.Name, f.Name)
	set(&changed, "description", &s.Description, f.Description)
	set(&changed, "url", &s.URL, f.URL)
	set(&changed, "event_types", &s.Types, distinct(f.Types))
	set(&changed, "event_categories", &s.Categories, distinct(f.Categories))
	set(&changed, "scope_filter", &s.Scope, f.Scope)
	set(&changed, "signing_secret", &s.Secret, f.Secret)
	set(&changed, "retry_policy", &s.Retry, new(f.Retry.over(s.Retry)))
	set(&changed, "disable_after_failures", &s.DisableAfter, f.DisableAfter)
	set(&changed, "metadata", &s.Metadata, new(cmp.Or(f.Metadata, s.Metadata)))
	if f.Thresholds != nil {
		set(&changed, "thresholds", &s.Thresholds.Utilization, &f.Thresholds.Utilization)
	}
	slices.Sort(changed)
	return s, changed, s.check(s.TenantID)
}

func set[T any](changed *[]string, name string, field, value *T) {
	if value != nil && !reflect.DeepEqual(*field, *value) {
		*field, *changed = *value, append(*changed, name)
	}
}

// distinct keeps the first of each. An empty list becomes nil, as it is stored.
func distinct[T comparable](values []T) *[]T {
	if values == nil {
		return nil
	}
	var kept []T
	for _, value := range values {
		if !slices.Contains(kept, value) {
			kept = append(kept, value)
		}
	}
	return &kept
}

// Create is the request for a new subscription.
type Create struct{ Fields }

// Validate checks all but the URL, which is for a Guard.
func (c Create) Validate() error {
	switch {
	case c.URL == nil:
		return cycles.Invalid("url", "is required")
	case len(c.Types) == 0:
		return cycles.Invalid("event_types", "must have at least one entry")
	}
	return c.validate()
}

// Subscription returns what the request makes. The secret is used unless the request has its own.
func (c Create) Subscription(id, tenantID, secret string, now time.Time) (Subscription, error) {
	s, _, err := c.over(Subscription{
		ID: id, TenantID: tenantID, Secret: secret, Status: Active,
		Retry: defaultRetry, DisableAfter: defaultDisableAfter, CreatedAt: now, UpdatedAt: now,
	})
	return s, err
}

// Patch is the request to change a subscription.
type Patch struct {
	Fields
	Status *Status `json:"status"`
}

// Validate checks all but the URL, which is for a Guard.
func (p Patch) Validate() error {
	return cmp.Or(cycles.OneOf("status", valueOr(p.Status, Active), Active, Paused), p.validate())
}

// Change is what a patch did. Its Event is empty if it did nothing.
type Change struct {
	Event admin.EventType
	// Fields leaves out the status.
	Fields []string
}

// Apply returns the patched subscription.
func (p Patch) Apply(before Subscription, now time.Time) (Subscription, Change, error) {
	s, fields, err := p.over(before)
	change := Change{Fields: fields}
	switch s.Status = valueOr(p.Status, before.Status); {
	case s.Status == before.Status && len(fields) == 0:
		return s, change, err
	case s.Status == before.Status:
		change.Event = admin.WebhookUpdated
	case s.Status == Paused:
		change.Event = admin.WebhookPaused
	default:
		change.Event, s.Failures = admin.WebhookResumed, 0
	}
	s.UpdatedAt = now
	return s, change, err
}

// Check asks what only the server knows: whether it allows a URL, and whether a secret or a header differs from the stored one.
type Check struct {
	// ID is empty for a subscription that does not exist yet.
	ID      string `json:"subscription_id"`
	Webhook Patch  `json:"webhook"`
}

func (c Check) Validate() error { return c.Webhook.Validate() }

// Checked is the answer to a Check. Its Refusal is what making the change would answer.
type Checked struct {
	// Fields leaves out the status.
	Fields  []string `json:"changed_fields"`
	Refusal string   `json:"refusal,omitzero"`
}

// Replay is the request to send past events again.
type Replay struct {
	From      time.Time         `json:"from"`
	To        time.Time         `json:"to"`
	Types     []admin.EventType `json:"event_types"`
	MaxEvents *int64            `json:"max_events"`
}

const defaultReplayed, maxReplayed = 100, 1000

func (r Replay) Validate() error {
	if !r.To.IsZero() && r.To.Before(r.From) {
		return cycles.Invalid("from", "must not be after to")
	}
	return cmp.Or(cycles.EachOneOf("event_types", r.Types, admin.EventTypes), cycles.Between("max_events", r.MaxEvents, 1, maxReplayed))
}

// Limit is the most events that the window may hold.
func (r Replay) Limit() int { return int(valueOr(r.MaxEvents, defaultReplayed)) }

// Selects reports whether an event of the window goes to the subscription again.
func (r Replay) Selects(s Subscription, e admin.Event) bool {
	return s.Selects(s.TenantID, e) && (len(r.Types) == 0 || slices.Contains(r.Types, e.Type))
}

// Replayed is the answer to a Replay.
type Replayed struct {
	ID     string `json:"replay_id"`
	Queued int    `json:"events_queued"`
}
