package main

import (
	"context"
	"errors"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/names"
)

// byHand is the transaction that a Firebase developer would write: it reads the subscription and
// the counter, and writes the counter and a log line. It has no HTTP, idempotency key or receipt.
func (a *app) byHand(client *firestore.Client) visit {
	type counter struct {
		Used int64 `firestore:"used"`
	}
	type logLine struct {
		UID    string    `firestore:"uid"`
		Action string    `firestore:"action"`
		At     time.Time `firestore:"at"`
	}
	return func(ctx context.Context, i int) error {
		uid := a.owners[i].uid
		refs := []*firestore.DocumentRef{client.Doc("subscriptions/" + uid), client.Doc("handCounters/" + uid)}
		return client.RunTransaction(ctx, func(_ context.Context, tx *firestore.Transaction) error {
			snapshots, err := tx.GetAll(refs)
			var count counter
			if err == nil && snapshots[1].Exists() {
				err = snapshots[1].DataTo(&count)
			}
			return errors.Join(err, tx.Set(refs[1], counter{count.Used + 1}),
				tx.Set(client.Doc("handLog/"+names.Random()), logLine{uid, "postbox.send", time.Now()}))
		})
	}
}
