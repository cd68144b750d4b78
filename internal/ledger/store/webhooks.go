package store

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/webhooks"
)

// QueuesPath puts the queues under no tenant. Each is a head of its own, so sending never competes with deciding.
const QueuesPath = "_webhooks/webhookQueues"

// Queue says who is sending a subscription's deliveries. One sender at a time keeps them in order,
// and keeps a slow receiver from occupying more than one call of the function.
type Queue struct {
	V      int64  `firestore:"v"`
	ID     string `firestore:"id"`
	Shard  int64  `firestore:"shard"`
	Holder string `firestore:"holder"`
	// WakeAt is when the lease ends, or else when more is due. It is absent if nothing waits.
	WakeAt time.Time `firestore:"wakeAt,omitempty"`
	// Rung says that more has come since the holder last looked.
	Rung bool `firestore:"rung"`
	// AlarmAt is a time that some call has undertaken to wait for.
	AlarmAt time.Time `firestore:"alarmAt,omitempty"`
	Quiet
	webhooks.Activity
	ExpireAt time.Time `firestore:"expireAt,omitempty"`
}

// Quiet is a receiver's request to be left alone. It does not bind a new URL.
type Quiet struct {
	QuietUntil time.Time `firestore:"quietUntil,omitempty"`
	// QuietFor is a hash of the URL, which may hold a token.
	QuietFor string `firestore:"quietFor,omitempty"`
}

func QueueDoc(subscriptionID string) txn.Doc[Queue] {
	return txn.Doc[Queue](txn.HeadPath(QueuesPath + "/" + subscriptionID))
}

// IsWebhookID reports whether a subscription could have this id.
func IsWebhookID(id string) bool { return names.IsID(WebhookIDPrefix, id) }

func (db *DB) AddActivity(ctx context.Context, subscriptions []webhooks.Subscription) error {
	docs := make([]txn.Doc[Queue], len(subscriptions))
	for i, s := range subscriptions {
		docs[i] = QueueDoc(s.ID)
	}
	queues, err := FetchAll(ctx, db, docs)
	for i, q := range queues {
		subscriptions[i].Activity = q.Activity
	}
	return err
}

type WebhookSecurity struct {
	V int64 `firestore:"v"`
	webhooks.Security
}

var SecurityDoc = txn.Doc[WebhookSecurity](tenantChild(SystemHead, "settings", "webhookSecurity"))

const (
	WebhookCollection = "webhooks"
	WebhookResource   = "webhook"
	WebhookIDPrefix   = "whsub_"
)

// Webhook is written only under its owner's head.
type Webhook struct {
	V int64 `firestore:"v"`
	webhooks.Subscription
	Position string `firestore:"position"`
	// LastReplayed is the last delivery of the latest replay.
	LastReplayed string `firestore:"lastReplayed,omitempty"`
	// Finishing is set if the tenant closed while this was active. What was queued by then still goes out.
	Finishing bool `firestore:"finishing,omitempty"`
}

func WebhookDoc(id string) txn.Doc[Webhook] {
	return txn.Doc[Webhook](WebhookCollection + "/" + id)
}

// PutWebhook writes a subscription, and its route on the head.
func PutWebhook(tx *txn.Tx, stored Webhook) {
	WebhookDoc(stored.ID).Put(tx, stored)
	r := webhookRoute{ID: stored.ID}
	if stored.Status == webhooks.Active {
		r.Selector = stored.Selector
	}
	SetRoute(tx, stored.ID, r)
}

// SetRoute replaces a subscription's route on the head, or removes it.
func SetRoute(tx *txn.Tx, id string, replacement ...webhookRoute) {
	ChangeHead(tx, func(t *Tenant) {
		t.Webhooks = append(slices.DeleteFunc(t.Webhooks, func(r webhookRoute) bool { return r.ID == id }), replacement...)
	})
}

// WebhooksTopic wakes the function that delivers webhooks. An item of its batches is a subscription's id.
const WebhooksTopic = "governor-webhooks"

const DeliveryRetention = 14 * 24 * time.Hour

// webhookRoute is as much of a subscription as emit needs. It stays on the owner's head, which every
// commit reads anyway. The selector is empty unless the subscription is active.
type webhookRoute struct {
	ID string `firestore:"id"`
	webhooks.Selector
}

// SystemDoc has the operator's routes. The engine loads it with every head that it reads; a commit from memory reads it only for an event.
var SystemDoc = txn.Doc[Tenant](txn.HeadPath(SystemHead))

// routesFor returns the routes that the transaction's events may take: the tenant's own and the operator's.
func routesFor(tx *txn.Tx) (own, operators []webhookRoute) {
	system, _ := SystemDoc.Peek(tx)
	if tx.TenantID() == SystemHead {
		return nil, system.Webhooks
	}
	head := Head(tx)
	return head.Webhooks, system.Webhooks
}

// announcedThresholds returns the shares of a budget whose crossing makes an event, in rising order.
// A move within one percent goes by a recent copy of the operator's, so that most debits need no read.
func announcedThresholds(tx *txn.Tx, from, to float64) []float64 {
	system := SystemDoc.Glance(tx)
	if wholePercent(from) != wholePercent(to) {
		system, _ = SystemDoc.Peek(tx)
	}
	shares := slices.Clone(webhooks.DefaultThresholds)
	for _, r := range slices.Concat(Head(tx).Webhooks, system.Webhooks) {
		shares = append(shares, r.Thresholds.Utilization...)
	}
	slices.Sort(shares)
	return slices.Compact(shares)
}

// wholePercent is the highest that a share has reached. It compares as a threshold does, since 0.29*100 is below 29.
func wholePercent(share float64) float64 {
	nearest := math.Round(share * 100)
	if share < nearest/100 {
		return nearest - 1
	}
	return nearest
}

// queueDeliveries writes an event's deliveries in the event's own commit, so none is lost or overtaken.
func queueDeliveries(tx *txn.Tx, e LoggedEvent) {
	queueFor := func(owner string, routes []webhookRoute) {
		for _, r := range routes {
			if r.Selects(owner, e.Event) {
				d := NewDelivery(r.ID, e, e.Position, e.Timestamp)
				DeliveryDoc(r.ID, d.ID).Put(tx, d)
				tx.Defer(WebhooksTopic, r.ID)
			}
		}
	}
	own, operators := routesFor(tx)
	queueFor(tx.TenantID(), own)
	queueFor(admin.SystemTenant, operators)
}

type Delivery struct {
	V int64 `firestore:"v"`
	webhooks.Delivery
	Shard int64 `firestore:"shard"`
	// Position is the delivery's place in its subscription's queue.
	Position string    `firestore:"position"`
	ExpireAt time.Time `firestore:"expireAt"`
}

func DeliveriesPath(subscriptionID string) string {
	return WebhookDoc(subscriptionID).Path() + "/deliveries"
}

func DeliveryDoc(subscriptionID, id string) txn.Doc[Delivery] {
	return txn.Doc[Delivery](DeliveriesPath(subscriptionID) + "/" + id)
}

func NewDelivery(subscriptionID string, e LoggedEvent, place string, now time.Time) Delivery {
	return Delivery{
		Delivery: webhooks.Delivery{
			ID: "del_" + names.Derive(subscriptionID, place), SubscriptionID: subscriptionID, EventID: e.ID, EventType: e.Type,
			Status: webhooks.Pending, QueuedAt: now, AttemptedAt: now,
			TraceID: cmp.Or(e.TraceID, names.Derive("trace", e.ID)), TraceFlags: cmp.Or(e.TraceFlags, "01"), RequestID: e.RequestID,
		},
		Shard: rand.Int64N(txn.Shards), Position: place, ExpireAt: now.Add(DeliveryRetention),
	}
}

// ReceiptsTopic carries the ids of outbox batches whose items are unsigned envelopes.
const ReceiptsTopic = "governor-receipts"
