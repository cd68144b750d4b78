package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/governor/governor/internal/instance"
)

const (
	appOwners = 500
	appCalls  = 20 // in flight
	busyUsers = 50
)

// series is one row of the app's table.
type series struct {
	name  string
	delay time.Duration
	// prepare does what is not to be measured, and returns the load.
	prepare func() func() result
	runs    []result
}

// appSpeed sets an app's traffic beside the transaction that a developer would write by hand.
func (b *bench) appSpeed(ctx context.Context) (err error) {
	a, err := b.newApp(ctx, appOwners)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.Stop()) }()
	client, err := a.Firestore.Client(ctx, a.Project, a.tap.dialOptions()...)
	if err != nil {
		return err
	}
	defer client.Close()
	hand, governor := a.byHand(client), a.meterAt(a.URL)
	function, stop, err := a.served(hand)
	if err != nil {
		return err
	}
	defer stop()
	// Each owner first calls twice, so that an instance which has lost touch with them is in step again.
	steady := func(owners, clients int, call visit) func() func() result {
		return func() func() result {
			inTurn(ctx, owners, clients, times(2*owners/clients), call)
			return func() result { return inTurn(ctx, owners, clients, during(b.duration), call) }
		}
	}
	unseen := func() func() result {
		node, err := a.AddInstance(instance.Options{}, nil)
		if err != nil {
			return func() result { return result{firstErr: err} }
		}
		return func() result { return a.eachOnce(ctx, a.meterAt(node.URL)) }
	}
	// The clock moves on after each pass, so that every call closes its owner's minute.
	eachMinute := func(minutes int, pass func() result) func() func() result {
		return func() func() result {
			pass()
			return func() (all result) {
				for range minutes {
					a.minutesAhead.Add(1)
					r := pass()
					all.latencies, all.firstErr = append(all.latencies, r.latencies...), cmp.Or(all.firstErr, r.firstErr)
				}
				slices.Sort(all.latencies)
				return all
			}
		}
	}
	signedAlone := func() result {
		r := inTurn(ctx, 1, 1, times(1), governor)
		r.firstErr = cmp.Or(r.firstErr, a.PubSub.Drain(ctx))
		return r
	}
	var (
		slow     = &series{name: "Governor, 500 owners, each once a minute", prepare: eachMinute(10, func() result { return a.eachOnce(ctx, governor) })}
		quiet    = &series{name: "Governor, one call a minute in all", prepare: eachMinute(30, signedAlone)}
		cold     = &series{name: "Governor, 500 owners that the instance has not seen", prepare: unseen}
		warm     = &series{name: "Governor, 500 owners, 20 calls in flight", prepare: steady(appOwners, appCalls, governor)}
		handBusy = &series{name: "By hand, 50 owners at once", prepare: steady(busyUsers, busyUsers, hand)}
		overHTTP = &series{name: "By hand behind HTTP and a token check, 50 owners at once", prepare: steady(busyUsers, busyUsers, function)}
		busy     = &series{name: "Governor, 50 owners at once", prepare: steady(busyUsers, busyUsers, governor)}
		handLone = &series{name: "By hand, 1 client, +20 ms", prepare: steady(1, 1, hand), delay: addedLatency}
		lone     = &series{name: "Governor, 1 client, +20 ms", prepare: steady(1, 1, governor), delay: addedLatency}
	)
	warm.prepare()() // warms the JVM
	handBusy.prepare()()
	if err := b.runSeries(ctx, a, "An app's `meter` calls", warm, handBusy, overHTTP, busy, handLone, lone, cold, slow, quiet); err != nil {
		return err
	}
	kept := median(warm.runs)
	fmt.Printf("\nA decision keeps %.0f bytes in Firestore, without indexes, and %.0f in Storage.\n", kept.perDecision(kept.traffic.keptBytes), kept.perDecision(kept.traffic.uploadedBytes))
	b.judgeCost("500 owners", median(warm.runs), 6)
	b.judgeCost("500 owners that the instance has not seen", median(cold.runs), 8)
	rate := median(busy.runs).rate() / median(handBusy.runs).rate()
	b.judge("50 owners at once", "0.8 of the rate by hand", rate >= 0.8, "%.2f, and %.2f of that behind HTTP", rate, median(busy.runs).rate()/median(overHTTP.runs).rate())
	ours, theirs := median(lone.runs).millis(50), median(handLone.runs).millis(50)
	b.judge("1 owner, +20 ms", "0.5 of the p50 by hand", ours/theirs <= 0.5, "%.2f: %.0f ms against %.0f ms", ours/theirs, ours, theirs)
	return nil
}

// runSeries takes the rows in turn, round after round, checks the ledger and prints the table. Any failed call fails it.
func (b *bench) runSeries(ctx context.Context, a *app, title string, rows ...*series) error {
	for range b.rounds {
		for _, s := range rows {
			r, err := a.observe(ctx, s.delay, s.prepare())
			if err = errors.Join(err, r.firstErr, ctx.Err()); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
			s.runs = append(s.runs, r)
		}
	}
	fmt.Printf("\n| %s | %s\n", title, resultHeader)
	for _, s := range rows {
		fmt.Printf("| %s | %s\n", s.name, median(s.runs))
	}
	return a.checkLedger(ctx)
}

func (b *bench) judgeCost(name string, r result, most float64) {
	b.judge(name+": Firestore and Storage, a million", fmt.Sprintf("$%g", most), r.dollars() <= most, "$%.2f", r.dollars())
}
