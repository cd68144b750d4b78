package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/localstack/firestoreemu"
)

const (
	crowd         = 200
	addedLatency  = 20 * time.Millisecond
	manyInstances = 4
)

// scenario is one row of the table.
type scenario struct {
	name string
	// baseline is "floor", "fixed" or "plain", or empty for Governor.
	baseline           string
	clients, instances int
	receipts           bool
	delay              time.Duration
	runs               []result
}

// speed runs the scenarios in turn, round after round, so that all meet the emulator equally warm.
func (b *bench) speed(ctx context.Context, d door) error {
	var (
		floorOff = &scenario{name: "Floor, receipts off", baseline: "floor", clients: crowd}
		off      = &scenario{name: "Governor, receipts off", clients: crowd, instances: 1}
		spread   = &scenario{name: "Governor, receipts off, 4 instances", clients: crowd, instances: manyInstances}
		floorOn  = &scenario{name: "Floor, receipts on", baseline: "floor", clients: crowd, receipts: true}
		fixed    = &scenario{name: "Fixed floor", baseline: "fixed", clients: crowd}
		on       = &scenario{name: "Governor, receipts on", clients: crowd, instances: 1, receipts: true}
		plain    = &scenario{name: "Plain, 1 client, +20 ms", baseline: "plain", clients: 1, delay: addedLatency}
		lone     = &scenario{name: "Governor, 1 client, +20 ms", clients: 1, instances: 1, delay: addedLatency}
		signed   = &scenario{name: "Governor, 1 client, +20 ms, receipts on", clients: 1, instances: 1, delay: addedLatency, receipts: true}
		jammed   = &scenario{name: "Plain, receipts off", baseline: "plain", clients: crowd}
	)
	scenarios := []*scenario{floorOff, off, spread, floorOn, fixed, on, plain, lone, signed}
	queue := []*scenario{{clients: crowd, instances: 1, receipts: true}, {baseline: "floor", clients: crowd}} // warms the JVM
	for range b.rounds {
		queue = append(queue, scenarios...)
	}
	// Once, and last: the locks that it leaves take the emulator half a minute to clear.
	for _, s := range append(queue, jammed) {
		r, err := b.measure(ctx, d, s)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
		s.runs = append(s.runs, r)
	}
	fmt.Printf("\n| `%s`, %d clients unless stated | %s\n", d, crowd, resultHeader)
	for _, s := range append(scenarios, jammed) {
		fmt.Printf("| %s | %s\n", s.name, median(s.runs))
	}

	compare := func(name string, s, to *scenario, least float64, of string) {
		r, ratio := median(s.runs), median(s.runs).rate()/median(to.runs).rate()
		b.judge(fmt.Sprintf("`%s`, %s", d, name), fmt.Sprintf("%.1f of %s, no errors", least, of), ratio >= least && r.errors == 0, "%.2f, %d errors", ratio, r.errors)
	}
	compare("receipts off", off, floorOff, 0.5, "the floor")
	compare("receipts on and all signed", on, floorOn, 0.2, "the floor")
	compare("receipts on and all signed", on, fixed, 0.2, "the fixed floor")
	b.judgeCost(fmt.Sprintf("`%s`, receipts on", d), median(on.runs), 3)
	compare("4 instances", spread, off, 0.5, "one instance")
	share := 1.0
	for _, r := range spread.runs {
		share = min(share, r.leastShare(manyInstances))
	}
	b.judge(fmt.Sprintf("`%s`, the least served of 4 instances", d), "half its even share", share >= 0.5/manyInstances, "%.0f%% of all calls", share*100)
	one, base := median(lone.runs), median(plain.runs)
	trips := one.perDecision(one.traffic.trips)
	b.judge(fmt.Sprintf("`%s`, 1 client, +20 ms", d), "p50 below plain's, 2 round trips", one.millis(50) < base.millis(50) && trips <= 2,
		"%.0f ms against %.0f ms, %.2f", one.millis(50), base.millis(50), trips)
	loaded := median(on.runs)
	writes := loaded.perDecision(loaded.traffic.writes)
	b.judge(fmt.Sprintf("`%s`, writes per decision with signing", d), "3 or fewer", writes <= 3, "%.2f", writes)
	return nil
}

func (b *bench) measure(ctx context.Context, d door, s *scenario) (r result, err error) {
	w, err := b.newWorkload(ctx, d, s.receipts)
	if err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, w.Stop()) }()
	if s.baseline != "" {
		return b.measureBaseline(ctx, w, s)
	}
	return b.measureGovernor(ctx, w, s)
}

func (b *bench) measureGovernor(ctx context.Context, w *workload, s *scenario) (r result, err error) {
	urls := []string{w.URL}
	for len(urls) < s.instances {
		node, err := w.AddInstance(instance.Options{}, nil)
		if err != nil {
			return r, err
		}
		urls = append(urls, node.URL)
	}
	for _, url := range urls {
		if err := errors.Join(w.decide(ctx, url), w.PubSub.Drain(ctx)); err != nil {
			return r, err
		}
	}
	r, err = w.observe(ctx, s.delay, func() result {
		return drive(ctx, s.clients, during(b.duration), func(ctx context.Context, client int) error { return w.decide(ctx, urls[client%len(urls)]) })
	})
	if r.firstErr != nil {
		b.logger.Warn("A call failed", "scenario", s.name, "error", r.firstErr)
	}
	return r, errors.Join(err, w.checkLedger(ctx))
}

func (b *bench) measureBaseline(ctx context.Context, w *workload, s *scenario) (r result, err error) {
	shape, err := learnShape(ctx, w)
	if err = errors.Join(err, w.PubSub.Drain(ctx)); err != nil {
		return r, err
	}
	if s.baseline == "fixed" {
		shape = fixedShape()
	}
	watch, project := &tap{}, w.Project
	if s.baseline == "plain" && s.clients > 1 {
		project = firestoreemu.NewProject() // its locks would block the stack's clean-up
	}
	client, err := b.emulator.Client(ctx, project, watch.dialOptions()...)
	if err != nil {
		return r, err
	}
	defer client.Close()
	base, err := newBaseline(ctx, client, shape)
	if err != nil {
		return r, err
	}
	ctx, cancel := context.WithTimeout(ctx, b.duration+30*time.Second)
	defer cancel()
	call := base.plain
	if s.baseline != "plain" {
		call = base.floor(ctx, s.clients)
	}
	watch.locked(func() { watch.delay, watch.traffic = s.delay, traffic{} })
	r = drive(ctx, s.clients, during(b.duration), call)
	r.traffic = watch.take()
	return r, nil
}
