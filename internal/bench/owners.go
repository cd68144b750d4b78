package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/httpcall"
)

// app is an app's traffic: many paying owners, each of whom makes one call at a time and shares nothing with the others.
type app struct {
	*rig
	owners []*owner
}

type owner struct {
	uid, agentID string
	caller       httpcall.Client
	allowed      atomic.Int64
}

func (b *bench) newApp(ctx context.Context, owners int) (*app, error) {
	r, err := b.newRig(ctx, true)
	if err != nil {
		return nil, err
	}
	a := &app{r, make([]*owner, owners)}
	made := a.eachOnce(ctx, func(ctx context.Context, i int) error {
		uid := fmt.Sprint("owner-", i)
		token, err := a.SignIn(ctx, uid)
		a.owners[i] = &owner{uid: uid, agentID: names.Agent(names.OwnerTenant(uid), "bot"), caller: loopback.Caller.With("Authorization", "Bearer "+token)}
		return errors.Join(err,
			a.owners[i].caller.Do(ctx, http.MethodPost, a.URL+"/agentsCreate", `{"data":{"name":"bot"}}`, nil),
			a.Subscribe(ctx, uid, "scale", time.Now().AddDate(1, 0, 0)))
	})
	if made.firstErr != nil {
		return nil, errors.Join(made.firstErr, a.Stop())
	}
	return a, nil
}

// A visit is one call of the owner with this index.
type visit = func(ctx context.Context, owner int) error

// meterAt sends each call to one of the instances, at random.
func (a *app) meterAt(urls ...string) visit {
	return func(ctx context.Context, i int) error {
		o := a.owners[i]
		body := fmt.Sprintf(`{"data":{"idempotencyKey":%q,"agentId":%q,"action":"postbox.send"}}`, names.Random(), o.agentID)
		err := o.caller.Do(ctx, http.MethodPost, urls[rand.N(len(urls))]+"/meter", body, nil)
		if err == nil {
			o.allowed.Add(1)
		}
		return err
	}
}

// inTurn deals the first owners out to the clients, so that no owner has two calls in flight.
func inTurn(ctx context.Context, owners, clients int, more func(sent int) bool, call visit) result {
	sent := make([]int, clients)
	return drive(ctx, clients, more, func(ctx context.Context, client int) error {
		sent[client]++
		return call(ctx, (client+sent[client]*clients)%owners)
	})
}

func (a *app) eachOnce(ctx context.Context, call visit) result {
	return inTurn(ctx, len(a.owners), appCalls, times(len(a.owners)/appCalls), call)
}

// checkLedger compares each owner's count, and the receipts, with the answers that the clients got.
func (a *app) checkLedger(ctx context.Context) error {
	var allowed atomic.Int64
	checked := a.eachOnce(ctx, func(ctx context.Context, i int) error {
		var reply struct {
			Result struct {
				Actions map[string]struct {
					Used int64 `json:"used"`
				} `json:"actions"`
			} `json:"result"`
		}
		o := a.owners[i]
		err := o.caller.Do(ctx, http.MethodPost, a.URL+"/usageGet", fmt.Sprintf(`{"data":{"agentId":%q}}`, o.agentID), &reply)
		if used := reply.Result.Actions["postbox.send"].Used; err == nil && used != o.allowed.Load() {
			return fmt.Errorf("the ledger is wrong: %s was allowed %d and charged %d", o.uid, o.allowed.Load(), used)
		}
		allowed.Add(o.allowed.Load())
		return err
	})
	stored, err := a.bucket()
	if err = errors.Join(err, checked.firstErr); err == nil && stored.receipts != allowed.Load() {
		return fmt.Errorf("the ledger is wrong: %d calls allowed, %d receipts", allowed.Load(), stored.receipts)
	}
	return err
}
