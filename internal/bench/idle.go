package main

import (
	"context"
	"errors"
	"fmt"
)

// idle counts what sweep costs while nobody calls, over an hour of its runs.
func (b *bench) idle(ctx context.Context) (err error) {
	const runs, runsInAMonth = 60, 30 * 24 * 60
	r, err := b.newRig(ctx, true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Stop()) }()
	swept, err := r.observe(ctx, 0, func() result {
		return drive(ctx, 1, times(runs), func(ctx context.Context, _ int) error {
			r.minutesAhead.Add(1)
			return r.Sweep(ctx)
		})
	})
	fmt.Printf("\nAn idle sweep makes %.1f reads and %.1f writes, which is $%.2f a month.\n",
		swept.perDecision(swept.traffic.reads), swept.perDecision(swept.traffic.writes), swept.dollars()*runsInAMonth/1e6)
	return errors.Join(err, swept.firstErr)
}
