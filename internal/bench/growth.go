package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/governor/governor/internal/instance"
)

// growth compares the reads of an instance's first call in a tenant and in one with ten times as much of everything.
func (b *bench) growth(ctx context.Context) error {
	for _, d := range []door{reserve, meter} {
		small, err := b.readsAtScale(ctx, d, 1)
		if err != nil {
			return err
		}
		large, err := b.readsAtScale(ctx, d, 10)
		if err != nil {
			return err
		}
		b.judge(fmt.Sprintf("`%s`, from 1,000 decisions, 10 policies and 10 budgets to ten times each", d),
			"a first call's reads unchanged", small == large, "%.0f, then %.0f", small, large)
	}
	return nil
}

func (b *bench) readsAtScale(ctx context.Context, d door, scale int) (reads float64, err error) {
	w, err := b.newWorkload(ctx, d, false)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, w.Stop()) }()
	for i := range 10 * scale {
		agent := fmt.Sprint("/agent:other-", i)
		if i == 0 {
			agent = "/agent:bot" // one of them applies to the calls
		} else {
			err = w.addBudget(ctx, w.URL, w.tenantID, agent)
		}
		policy := fmt.Sprintf(`{"tenant_id":%q,"name":"policy-%d","scope_pattern":"tenant:%s%s","action_quotas":[
			{"action_kind":"llm.completion","max_calls":100000,"window":"per_day_tumbling"},
			{"action_kind":"postbox.send","max_calls":100000,"window":"per_day_tumbling"}]}`, w.tenantID, i, w.tenantID, agent)
		if err = errors.Join(err, w.admin(ctx, http.MethodPost, w.URL+"/v1/admin/policies", policy, nil)); err != nil {
			return 0, err
		}
	}
	call := func(ctx context.Context, _ int) error { return w.decide(ctx, w.URL) }
	history := drive(ctx, crowd, times(1000*scale/crowd), call)
	stranger, err := w.AddInstance(instance.Options{}, nil) // one that remembers the tenant reads nothing
	if err != nil {
		return 0, err
	}
	w.tap.take()
	r := drive(ctx, 1, times(1), func(ctx context.Context, _ int) error { return w.decide(ctx, stranger.URL) })
	return r.perDecision(w.tap.take().reads), errors.Join(history.firstErr, r.firstErr, w.checkLedger(ctx))
}
