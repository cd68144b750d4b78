package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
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

// served puts a visit behind a function of its own, which checks the caller's ID token as Governor does.
func (a *app) served(call visit) (_ visit, stop func(), _ error) {
	users, err := a.Instance.Auth()
	if err != nil {
		return nil, nil, err
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		owner, _ := strconv.Atoi(r.URL.Query().Get("owner"))
		_, err := users.VerifyIDToken(r.Context(), strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		if err = cmp.Or(err, call(r.Context(), owner)); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	}))
	return func(ctx context.Context, i int) error {
		return a.owners[i].caller.Do(ctx, http.MethodPost, fmt.Sprint(server.URL, "?owner=", i), `{"data":{}}`, nil)
	}, server.Close, nil
}
