// Package webhooks holds the wire types and the rules of outbound webhooks, and the HTTP client that sends them.
package webhooks

import (
	"time"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// Status says whether a subscription gets events.
type Status string

// The statuses. An operator or a tenant pauses; Governor disables.
const (
	Active   Status = "ACTIVE"
	Paused   Status = "PAUSED"
	Disabled Status = "DISABLED"
)

// Statuses lists them all.
var Statuses = []Status{Active, Paused, Disabled}

// MaxSubscriptions is for each tenant, and for the operator. It bounds a head, and what one event costs its commit.
const MaxSubscriptions = 20

// Subscription is a URL and the events that go to it. Its JSON holds no secret.
type Subscription struct {
	ID string `json:"subscription_id" firestore:"id"`
	// TenantID is admin.SystemTenant for the operator's own, which hear of every tenant.
	TenantID    string `json:"tenant_id" firestore:"tenantId"`
	Name        string `json:"name,omitzero" firestore:"name,omitempty"`
	Description string `json:"description,omitzero" firestore:"description,omitempty"`
	URL         string `json:"url" firestore:"url"`
	Selector
	Secret       string        `json:"-" firestore:"secret"`
	Headers      Headers       `json:"headers,omitempty" firestore:"headers,omitempty"`
	Status       Status        `json:"status" firestore:"status"`
	Retry        RetryPolicy   `json:"retry_policy" firestore:"retry"`
	DisableAfter int64         `json:"disable_after_failures" firestore:"disableAfter"`
	Metadata     cycles.Object `json:"metadata,omitzero" firestore:"metadata,omitempty"`
	CreatedAt    time.Time     `json:"created_at" firestore:"createdAt"`
	UpdatedAt    time.Time     `json:"updated_at" firestore:"updatedAt"`
	// Failures counts the deliveries that have used up their retries since the last success.
	Failures int64 `json:"consecutive_failures" firestore:"failures"`
	Activity `firestore:"-"`
}

// Activity changes with each attempt, so it is stored with the subscription's queue and not with its tenant.
type Activity struct {
	LastTriggeredAt time.Time `json:"last_triggered_at,omitzero" firestore:"lastTriggeredAt,omitempty"`
	LastSuccessAt   time.Time `json:"last_success_at,omitzero" firestore:"lastSuccessAt,omitempty"`
	LastFailureAt   time.Time `json:"last_failure_at,omitzero" firestore:"lastFailureAt,omitempty"`
}

// After returns the activity once a delivery has been attempted.
func (a Activity) After(d Delivery) Activity {
	a.LastTriggeredAt = d.AttemptedAt
	if d.Status == Succeeded {
		a.LastSuccessAt = d.AttemptedAt
	} else {
		a.LastFailureAt = d.AttemptedAt
	}
	return a
}

// Created is the one answer that shows the signing secret.
type Created struct {
	Subscription Subscription `json:"subscription"`
	Secret       string       `json:"signing_secret"`
}

// Headers are added to each delivery. Their values are secrets.
type Headers map[string]string

const mask = "********"

// MarshalJSON masks the values, so that no answer or record can hold one.
func (h Headers) MarshalJSON() ([]byte, error) {
	masked := map[string]string{}
	for name := range h {
		masked[name] = mask
	}
	return json.Marshal(masked, json.Deterministic(true))
}

// Failed counts a delivery that has used up its retries, and disables the subscription at its limit.
func (s Subscription) Failed(now time.Time) Subscription {
	if s.Failures++; s.Failures >= s.DisableAfter && s.Status != Disabled {
		s.Status, s.UpdatedAt = Disabled, now
	}
	return s
}

// Filter selects subscriptions. A zero field does not filter.
type Filter struct {
	TenantID  string
	Status    Status
	EventType admin.EventType
	Search    string
}

func (f Filter) Matches(s Subscription) bool {
	return admin.Is(f.TenantID, s.TenantID) && admin.Is(f.Status, s.Status) &&
		(f.EventType == "" || s.hasType(f.EventType)) && admin.Found(f.Search, s.ID, s.URL)
}

// LifecycleData is the payload of a subscription's own events.
type LifecycleData struct {
	SubscriptionID string   `json:"subscription_id"`
	TenantID       string   `json:"tenant_id"`
	PreviousStatus Status   `json:"previous_status,omitzero"`
	NewStatus      Status   `json:"new_status,omitzero"`
	ChangedFields  []string `json:"changed_fields"`
	DisableReason  string   `json:"disable_reason,omitzero"`
}

// SystemData is the payload of a test, and of the event for a failed delivery.
type SystemData struct {
	Component string        `json:"component"`
	Message   string        `json:"message"`
	Severity  string        `json:"severity"`
	Details   SystemDetails `json:"details"`
}

// SystemDetails say which subscription and which delivery.
type SystemDetails struct {
	TenantID string `json:"tenant_id"`
	Delivery
}

const component = "webhook_dispatcher"

// FailureData describes a delivery that has used up its retries.
func (s Subscription) FailureData(d Delivery) SystemData {
	return SystemData{component, "A webhook delivery failed: " + d.Error, "warning", SystemDetails{s.TenantID, d}}
}

// TestData describes a test's delivery.
func (s Subscription) TestData(d Delivery) SystemData {
	return SystemData{component, "This is a test of the subscription.", "info", SystemDetails{s.TenantID, d}}
}
