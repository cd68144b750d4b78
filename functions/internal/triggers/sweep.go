package triggers

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cloudevents/sdk-go/v2/event"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger"
	"github.com/governor/governor/internal/ledger/outbox"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
)

const (
	// sweepTimeout ends a run before the next one starts.
	sweepTimeout = 50 * time.Second
	// overdueAfter leaves a batch's first message time to arrive.
	overdueAfter = 30 * time.Second
	// maxRepublished bounds a run. The next one goes on from there.
	maxRepublished  = 10_000
	publishPageSize = 500
)

type chore = func(context.Context) error

// chores are what Sweep does. One that fails does not stop the others.
func chores(in *instance.Instance, book *ledger.Ledger) map[string]chore {
	return map[string]chore{
		"republish receipts":   republish(in, book.Outbox, store.ReceiptsTopic),
		"report late receipts": func(ctx context.Context) error { return reportBacklog(ctx, in, book.Outbox) },
		"republish webhooks":   republish(in, book.Outbox, store.WebhooksTopic),
		"wake webhook queues":  func(ctx context.Context) error { return wakeDueQueues(ctx, in, book.Queues) },
		"finish closings":      book.Tenants.FinishClosings,
		"finish erasures":      book.Eraser.FinishAll,
		"expire keys":          book.Keys.Expire,
		"expire holds":         book.Outbox.ExpireHolds,
		"fold activity":        book.Summaries.FoldActivity,
		"fold spend":           book.Summaries.FoldSpend,
		"note the plan file":   book.Subscriptions.RecordPlans,
	}
}

// Sweep picks up what requests left undone. It logs and records a failure but returns none:
// the next minute's run is the retry, and Pub/Sub's own would pile up on top of those.
func Sweep(in *instance.Instance) func(context.Context, event.Event) error {
	return func(ctx context.Context, _ event.Event) error {
		book, err := in.Ledger()
		if err == nil {
			err = book.Outbox.RecordSweep(ctx, doChores(ctx, in, chores(in, book)))
		}
		if err != nil {
			in.Logger.ErrorContext(ctx, "Sweep failed", "error", err)
		}
		return nil
	}
}

func doChores(ctx context.Context, in *instance.Instance, chores map[string]chore) map[string]error {
	ctx, cancel := context.WithTimeout(ctx, sweepTimeout)
	defer cancel()
	failures := map[string]error{}
	var mu sync.Mutex
	var running sync.WaitGroup
	for name, do := range chores {
		running.Go(func() {
			if err := recovered(func() error { return do(ctx) }, func(error) {}); err != nil {
				in.Logger.ErrorContext(ctx, "Sweep failed", "chore", name, "error", err)
				mu.Lock()
				defer mu.Unlock()
				failures[name] = err
			}
		})
	}
	running.Wait()
	return failures
}

// republish announces a topic's overdue batches again.
func republish(in *instance.Instance, waiting outbox.Outbox, topic string) chore {
	return func(ctx context.Context) error {
		return waiting.Republish(ctx, topic, overdueAfter, maxRepublished, func(due []txn.BatchRef) (err error) {
			for batches := range slices.Chunk(due, publishPageSize) {
				err = errors.Join(err, in.Publish(ctx, batches))
			}
			return err
		})
	}
}
