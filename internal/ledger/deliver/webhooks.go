package deliver

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/trace"
	"github.com/governor/governor/internal/wire/webhooks"
)

var errNoWebhook = cycles.Errorf(cycles.WebhookNotFound, "no webhook subscription has this id")

// ownerHead is the head that guards the subscriptions of a tenant, or of admin.SystemTenant.
func ownerHead(owner string) string {
	if owner == admin.SystemTenant {
		return store.SystemHead
	}
	return owner
}

// changeWebhooks runs op for a caller who may change an owner's subscriptions.
func changeWebhooks[T any](ctx context.Context, j Webhooks, c *auth.Caller, owner string, op func(*txn.Tx) (T, error)) (T, error) {
	return txn.Run(ctx, j.db.Engine, ownerHead(owner), auth.Checked(j.callers, c, func(tx *txn.Tx, access auth.Access) (none T, err error) {
		if err = checkWebhooks(access); err == nil && owner != admin.SystemTenant {
			_, err = auth.ChangeableTenant(tx, c)
		}
		if err != nil {
			return none, err
		}
		return op(tx)
	}))
}

// checkWebhooks keeps a key from hearing, through a subscription, of scopes that it may not see.
func checkWebhooks(a auth.Access) error {
	if a.Key == nil || len(a.Key.ScopeFilter) == 0 {
		return nil
	}
	return a.Forbid("webhooks belong to the whole tenant, so they need an API key without a scope_filter")
}

// admit checks a caller before anything is read or looked up for it.
func (j Webhooks) admit(ctx context.Context, c *auth.Caller) error {
	access, err := j.callers.Authenticate(ctx, c)
	return cmp.Or(err, checkWebhooks(access))
}

func webhookEvent(kind admin.EventType, correlationID string, previous webhooks.Status, s webhooks.Subscription, changed []string) store.Event {
	data := webhooks.LifecycleData{SubscriptionID: s.ID, TenantID: s.TenantID, PreviousStatus: previous, NewStatus: s.Status, ChangedFields: changed}
	if kind == admin.WebhookDisabled {
		data.DisableReason = "consecutive_failures_exceeded_threshold"
	}
	return store.Event{Type: kind, CorrelationID: correlationID, Data: data}
}

// Create makes a subscription for a tenant, or for admin.SystemTenant. The door has judged its URL.
func (j Webhooks) Create(ctx context.Context, c *auth.Caller, owner string, request cycles.Valid[webhooks.Create]) (webhooks.Created, error) {
	id, secret := store.WebhookIDPrefix+names.Random(), "whsec_"+names.Random()+names.Random()
	return changeWebhooks(ctx, j, c, owner, func(tx *txn.Tx) (none webhooks.Created, _ error) {
		s, err := request.Get().Subscription(id, owner, secret, store.Now(tx))
		if err != nil {
			return none, err
		}
		if len(store.Head(tx).Webhooks) >= webhooks.MaxSubscriptions {
			return none, cycles.Errorf(cycles.LimitExceeded, "%s already has the limit of %d webhook subscriptions; delete one first", owner, webhooks.MaxSubscriptions).
				WithStatus(http.StatusBadRequest)
		}
		store.Emit(tx, webhookEvent(admin.WebhookCreated, "webhook_create:"+id, "", s, nil))
		store.Audit(tx, store.Change{Resource: store.WebhookResource, ID: id, Created: true, Details: store.AuditDetails{After: s}})
		store.PutWebhook(tx, store.Webhook{Subscription: s, Position: store.Position(s.CreatedAt, fmt.Sprintf("%016x-%s", store.Head(tx).Logged, id))})
		return webhooks.Created{Subscription: s, Secret: s.Secret}, nil
	})
}

// findWebhook reads a subscription that the caller may see. Another tenant's looks absent.
func (j Webhooks) findWebhook(ctx context.Context, c *auth.Caller, id string) (none store.Webhook, _ error) {
	if err := j.admit(ctx, c); err != nil {
		return none, err
	}
	if !store.IsWebhookID(id) {
		return none, errNoWebhook
	}
	stored, err := store.Fetch(ctx, j.db, store.WebhookDoc(id), errNoWebhook)
	if err == nil && !c.IsOperator() && stored.TenantID != c.TenantID {
		return none, errNoWebhook
	}
	return stored, err
}

// changeWebhook is changeWebhooks for one subscription.
func changeWebhook[T any](ctx context.Context, j Webhooks, c *auth.Caller, id string, op func(*txn.Tx, store.Webhook) (T, error)) (none T, _ error) {
	located, err := j.findWebhook(ctx, c, id)
	if err != nil {
		return none, err
	}
	return changeWebhooks(ctx, j, c, located.TenantID, func(tx *txn.Tx) (T, error) {
		stored, exists := store.WebhookDoc(id).Get(tx)
		if !exists {
			return none, errNoWebhook
		}
		return op(tx, stored)
	})
}

// Get returns a subscription.
func (j Webhooks) Get(ctx context.Context, c *auth.Caller, id string) (webhooks.Subscription, error) {
	stored, err := j.findWebhook(ctx, c, id)
	if err != nil {
		return webhooks.Subscription{}, err
	}
	one := []webhooks.Subscription{stored.Subscription}
	err = j.db.AddActivity(ctx, one)
	return one[0], err
}

// Update changes a subscription. The door has judged a new URL.
func (j Webhooks) Update(ctx context.Context, c *auth.Caller, id string, patch cycles.Valid[webhooks.Patch]) (webhooks.Subscription, error) {
	correlationID := "webhook_update:" + id + ":" + trace.From(ctx).Request
	return changeWebhook(ctx, j, c, id, func(tx *txn.Tx, stored store.Webhook) (webhooks.Subscription, error) {
		before := stored.Subscription
		after, made, err := patch.Get().Apply(before, store.Now(tx))
		if err == nil && made.Event != "" {
			stored.Subscription = after
			store.PutWebhook(tx, stored)
			store.Emit(tx, webhookEvent(made.Event, correlationID, before.Status, after, made.Fields))
			store.Audit(tx, store.Change{Resource: store.WebhookResource, ID: id, Details: store.AuditDetails{
				EventKind: made.Event, ChangedFields: made.Fields, Before: before, After: after, Metadata: patch.Get().Metadata,
			}})
		}
		if made.Event == admin.WebhookResumed {
			tx.Defer(store.WebhooksTopic, id) // for what was queued before the pause
		}
		queue, _ := store.QueueDoc(id).Get(tx)
		after.Activity = queue.Activity
		return after, err
	})
}

// Check says what creating or changing a subscription would do, and writes nothing.
func (j Webhooks) Check(ctx context.Context, c *auth.Caller, body cycles.Valid[webhooks.Check]) (outcome webhooks.Checked, _ error) {
	request := body.Get()
	err := j.CheckTarget(ctx, c, request.Webhook.URL)
	if fault, ok := errors.AsType[*cycles.Error](err); ok && fault.Code == cycles.WebhookURLInvalid {
		outcome.Refusal, err = fault.Message, nil
	}
	if err != nil || request.ID == "" {
		return outcome, err
	}
	stored, err := j.findWebhook(ctx, c, request.ID)
	if err != nil {
		return outcome, err
	}
	_, made, err := request.Webhook.Apply(stored.Subscription, j.db.Now())
	if outcome.Fields = made.Fields; err != nil {
		outcome.Refusal = err.Error()
	}
	return outcome, nil
}

// Delete removes a subscription, and with it the deliveries that wait.
func (j Webhooks) Delete(ctx context.Context, c *auth.Caller, id string) error {
	_, err := changeWebhook(ctx, j, c, id, func(tx *txn.Tx, stored store.Webhook) (none struct{}, _ error) {
		store.WebhookDoc(id).Delete(tx)
		store.SetRoute(tx, id)
		tx.Defer(store.WebhooksTopic, id) // to retire its queue
		gone := webhooks.Subscription{ID: id, TenantID: stored.TenantID}
		store.Emit(tx, webhookEvent(admin.WebhookDeleted, "webhook_delete:"+id, stored.Status, gone, nil))
		store.Audit(tx, store.Change{Resource: store.WebhookResource, ID: id, Details: store.AuditDetails{Before: stored.Subscription}})
		return none, nil
	})
	return err
}

// List returns a page of subscriptions. A key sees only its tenant's.
func (j Webhooks) List(ctx context.Context, c *auth.Caller, filter webhooks.Filter, paging store.Paging) (store.Page[webhooks.Subscription], error) {
	type item = webhooks.Subscription
	if err := j.admit(ctx, c); err != nil {
		return store.Page[item]{}, err
	}
	if !c.IsOperator() {
		if !admin.Is(filter.TenantID, c.TenantID) {
			return store.Page[item]{}, auth.ErrOtherTenant
		}
		filter.TenantID = c.TenantID
	}
	query := j.db.Client.Collection(store.WebhookCollection).Query
	if filter.TenantID != "" {
		query = query.Where("tenantId", "==", filter.TenantID)
	}
	page, err := store.Listing[store.Webhook, item]{
		Query: query, Field: "position", StoredOrder: "created_at",
		Rows:    func(s store.Webhook, add func(string, item)) { add(s.Position, s.Subscription) },
		Matches: filter.Matches,
		SortKeys: map[string]func(item) string{
			"url":                  func(s item) string { return s.URL },
			"tenant_id":            func(s item) string { return s.TenantID },
			"status":               func(s item) string { return string(s.Status) },
			"consecutive_failures": func(s item) string { return fmt.Sprintf("%016x", s.Failures) },
		},
	}.Page(ctx, j.db, paging)
	if err != nil {
		return page, err
	}
	return page, j.db.AddActivity(ctx, page.Items)
}
