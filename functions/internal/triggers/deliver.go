package triggers

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cloudevents/sdk-go/v2/event"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/deliver"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/trace"
	"github.com/governor/governor/internal/wire/webhooks"
)

const (
	// turnTime is how long one call starts attempts for a subscription. A longer queue goes on in a new call.
	turnTime = 20 * time.Second
	// pageTime is how soon a pause, a deletion or a new secret takes effect, and how much a crash repeats.
	pageTime = time.Second
	// patience is the longest backoff that a call waits out, as Pub/Sub cannot delay a message. Sweep serves longer ones.
	patience = 40 * time.Second
	// deliverTimeout ends a call before its lease runs out.
	deliverTimeout = 85 * time.Second
)

// DeliverWebhooks sends what is due to the subscriptions that a message names: one by its id, or those of an outbox batch.
func DeliverWebhooks(in *instance.Instance) func(context.Context, event.Event) error {
	return func(ctx context.Context, e event.Event) error {
		m, wellFormed := messageOf(ctx, in, e)
		if !wellFormed {
			return nil
		}
		ctx, cancel := context.WithTimeout(ctx, deliverTimeout)
		defer cancel()
		id := string(m.Data)
		err := deliverNamed(ctx, in, id)
		if err != nil && !errors.Is(ctx.Err(), context.Canceled) {
			in.Logger.ErrorContext(ctx, "Sending webhooks failed; it will be tried again", "id", id, "error", err)
		}
		return err
	}
}

func deliverNamed(ctx context.Context, in *instance.Instance, id string) error {
	book, err := in.Ledger()
	if err != nil {
		return err
	}
	if store.IsWebhookID(id) {
		return deliverTo(ctx, in, book.Queues, id)
	}
	return book.Outbox.Handle(ctx, store.WebhooksTopic, id, func(batch *txn.Batch) error {
		return together(slices.Compact(slices.Sorted(slices.Values(batch.Items))), func(id string) error { return deliverTo(ctx, in, book.Queues, id) })
	})
}

// deliverTo works on a subscription's queue, and sees to it that a call follows when more is due.
func deliverTo(ctx context.Context, in *instance.Instance, queues deliver.Queues, subscriptionID string) error {
	end := in.Now().Add(turnTime)
	for {
		alarm, err := takeTurn(ctx, in, queues, subscriptionID, end)
		if err != nil || alarm.IsZero() {
			return err
		}
		switch now := in.Now(); {
		case alarm.After(now):
			if in.Sleep(ctx, alarm.Sub(now)) != nil || in.Now().Equal(now) {
				return nil // the call was cut short or the clock stands still, and sweep knows the time
			}
		case !now.After(end):
			continue // a message could arrive twice, and its copies would wake each other for ever
		}
		return wake(ctx, in, subscriptionID)
	}
}

// takeTurn sends under the queue's lease, unless another call has it, and returns when to come back.
func takeTurn(ctx context.Context, in *instance.Instance, queues deliver.Queues, subscriptionID string, end time.Time) (alarm time.Time, _ error) {
	lease, err := queues.Lease(ctx, subscriptionID)
	if lease == nil {
		return alarm, err
	}
	last, failure := sendDue(ctx, in, queues, lease, end)
	switch {
	case failure == nil:
		return lease.Release(ctx, last, patience)
	case errors.Is(failure, deliver.ErrLeaseLost):
		return alarm, nil
	}
	// Letting go spares the redelivered message the wait for the lease to run out.
	_, err = lease.Release(context.WithoutCancel(ctx), deliver.DuePage{NextAt: in.Now()}, 0)
	return alarm, errors.Join(failure, err)
}

// sendDue sends pages until none is due or time is up, and returns the page that it did not send.
func sendDue(ctx context.Context, in *instance.Instance, queues deliver.Queues, lease *deliver.Lease, end time.Time) (deliver.DuePage, error) {
	for {
		page, err := lease.Next(ctx)
		if err != nil || len(page.Due) == 0 || in.Now().After(end) {
			return page, err
		}
		outcomes, err := sendPage(ctx, in, queues, page)
		if err != nil {
			return page, err
		}
		disabled, err := lease.Record(ctx, page, outcomes)
		if disabled {
			in.Logger.ErrorContext(ctx, "A webhook subscription is disabled: its deliveries keep failing", "subscription", page.To.ID, "tenant", page.To.TenantID)
		}
		if err != nil {
			return page, err
		}
	}
}

// sendPage stops after a delivery that has used up its retries, since that may disable the subscription,
// and after one whose receiver asked for quiet.
func sendPage(ctx context.Context, in *instance.Instance, queues deliver.Queues, page deliver.DuePage) (outcomes []webhooks.Delivery, _ error) {
	sender, err := queues.Sender(ctx, page.To)
	if err != nil {
		return nil, err
	}
	defer sender.Close()
	end := in.Now().Add(pageTime)
	for _, due := range page.Due {
		d := due.Delivery()
		switch {
		case d.IsStale(in.Now()):
			outcomes = append(outcomes, d.Abandoned("it was not delivered within 24 hours; a replay can send it again", in.Now()))
			continue
		case due.Event.ID == "":
			outcomes = append(outcomes, d.Abandoned("its event has expired", in.Now()))
			continue
		}
		result := sender.Send(ctx, d, due.Event)
		if ctx.Err() != nil {
			return nil, ctx.Err() // which is not the receiver's failure
		}
		d = d.Attempted(result, page.To.Retry, in.Now())
		if outcomes = append(outcomes, d); d.Status == webhooks.Failed {
			in.Logger.WarnContext(trace.With(ctx, trace.IDs{Request: d.RequestID, Trace: d.TraceID}), "A webhook delivery has used up its retries",
				"subscription", d.SubscriptionID, "delivery", d.ID, "event", d.EventID, "attempts", d.Attempts, "error", d.Error)
		}
		if d.Status == webhooks.Failed || !d.QuietUntil().IsZero() || in.Now().After(end) {
			break
		}
	}
	return outcomes, nil
}

// wake sends each subscription's queue a message of its own.
func wake(ctx context.Context, in *instance.Instance, subscriptionIDs ...string) error {
	var messages []txn.BatchRef
	for _, id := range subscriptionIDs {
		messages = append(messages, txn.BatchRef{ID: id, Topic: store.WebhooksTopic})
	}
	return in.Publish(ctx, messages)
}

// wakeDueQueues is sweep's chore for long backoffs, and for what a crash left.
func wakeDueQueues(ctx context.Context, in *instance.Instance, queues deliver.Queues) error {
	due, err := queues.Due(ctx)
	if len(due) == 0 {
		return err
	}
	return wake(ctx, in, due...)
}
