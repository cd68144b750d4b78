package decide_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

// driver performs the model's operations on three instances.
type driver struct {
	acme
	clients []client

	mu       sync.Mutex
	ids      [modelHolds]string
	made     []int
	nextHold int
}

func newDriver(t *testing.T) *driver {
	d := &driver{acme: newAcme(t, withoutReceipts)}
	for i, b := range initialModel.budgets {
		d.admin.Budget(modelScopes[i], cycles.Tokens, b.Remaining, overdraft(b.overdraft))
	}
	d.clients = []client{d.client}
	for range 2 { // these commit from a memory that is mostly stale
		d.clients = append(d.clients, client{d.At(d.stack.AddInstance(instance.Options{Limits: txn.Limits{Credulous: true}}, nil).URL)})
	}
	return d
}

var commonKinds = []string{"reserve", "reserve", "reserve", "commit", "commit", "commit", "release", "event", "repay", "repay", "balances"}

// choose picks an operation. It settles only the latest few holds, so that calls collide.
func (d *driver) choose(random *rand.Rand, kinds []string) operation {
	d.mu.Lock()
	defer d.mu.Unlock()
	op := operation{
		kind: kinds[random.IntN(len(kinds))], scope: 1 + random.IntN(2), amount: 1 + random.Int64N(30),
		policy: []cycles.OveragePolicy{cycles.Reject, cycles.AllowIfAvailable, cycles.AllowWithOverdraft}[random.IntN(3)],
	}
	switch settles := op.kind == "commit" || op.kind == "release"; {
	case settles && len(d.made) > 0:
		op.hold = d.made[len(d.made)-1-random.IntN(min(3, len(d.made)))]
	case settles || op.kind == "reserve":
		op.kind, op.hold = "reserve", d.nextHold
		d.nextHold++
	case op.kind == "repay":
		op.scope = max(0, random.IntN(4)-1)
	case op.kind == "wait":
		op.amount *= 50
	}
	return op
}

func (d *driver) perform(c client, op operation, idempotencyKey string) (r result) {
	d.mu.Lock()
	id := d.ids[op.hold]
	d.mu.Unlock()
	subject, k := fmt.Sprintf(`{"tenant": "acme", "agent": "a%d"}`, op.scope), key(idempotencyKey)
	var reply stacktest.Reply
	switch op.kind {
	case "reserve":
		reply = c.reserve(subject, op.amount, k, policy(op.policy), shortLease)
	case "commit":
		reply = c.commit(id, op.amount, k)
	case "release":
		reply = c.release(id, k)
	case "event":
		reply = c.event(subject, op.amount, k, policy(op.policy))
	case "repay":
		reply = c.fund(modelScopes[op.scope], "REPAY_DEBT", op.amount, k)
	case "wait":
		d.stack.Clock.Advance(time.Duration(op.amount) * time.Millisecond)
		return r
	case "balances":
		standings := c.standings("acme")
		for i, scope := range modelScopes {
			r.balances[i] = standings[scope]
		}
		return r
	}
	var answer struct {
		Error         cycles.Code
		Charged       cycles.Amount
		ReservationID string `json:"reservation_id"`
	}
	reply.Decode(&answer)
	d.mu.Lock()
	defer d.mu.Unlock()
	if answer.ReservationID != "" && id == "" {
		d.ids[op.hold], d.made = answer.ReservationID, append(d.made, op.hold)
	}
	return result{code: answer.Error, charged: answer.Charged.Amount}
}

func TestRandomOperationsFollowTheModel(t *testing.T) {
	d, m, random := newDriver(t), initialModel, rand.New(rand.NewPCG(3, 1))
	codes := map[cycles.Code]int{}
	for step := range 300 {
		op := d.choose(random, slices.Concat(commonKinds, []string{"wait"}))
		on, k := random.IntN(3), fmt.Sprint(step)
		if on == 0 && op.kind == "reserve" {
			d.stack.Faults.FailNext(t, faults.Modes[random.IntN(len(faults.Modes))])
		}
		want := m.apply(op)
		if got := d.perform(d.clients[on], op, k); got != want {
			t.Fatalf("step %d, %+v: got %+v, want %+v", step, op, got, want)
		}
		codes[want.code]++
		if want.code == "" && op.kind != "wait" && random.IntN(4) == 0 {
			if got := d.perform(d.clients[random.IntN(3)], op, k); got != want {
				t.Fatalf("step %d, %+v again: got %+v, want %+v", step, op, got, want)
			}
		}
		check := operation{kind: "balances"}
		got := d.perform(d.clients[random.IntN(3)], check, "")
		if want := m.apply(check); got != want {
			t.Fatalf("after step %d, %+v: got %+v, want %+v", step, op, got, want)
		}
		for i, b := range got.balances {
			if limit := m.budgets[i].overdraft; b.Debt > limit || b.Remaining < -b.Debt {
				t.Fatalf("after step %d, %s is overspent: %+v", step, modelScopes[i], b)
			}
		}
	}
	for _, code := range []cycles.Code{"", cycles.BudgetExceeded, cycles.DebtOutstanding, cycles.OverdraftLimitExceeded, cycles.ReservationExpired, cycles.ReservationFinalized} {
		if codes[code] == 0 {
			t.Errorf("no operation ended in %q: %v", code, codes)
		}
	}
}

func TestAConcurrentHistoryIsLinearizable(t *testing.T) {
	d := newDriver(t)
	var ticks atomic.Int64
	run := func(worker int, op operation) porcupine.Operation {
		called := ticks.Add(1)
		got := d.perform(d.clients[worker%3], op, fmt.Sprint(called))
		return porcupine.Operation{ClientId: worker, Input: op, Call: called, Output: got, Return: ticks.Add(1)}
	}
	history := slices.Concat(stacktest.InParallel(6, func(worker int) (calls []porcupine.Operation) {
		random := rand.New(rand.NewPCG(7, uint64(worker)))
		for range 30 {
			calls = append(calls, run(worker, d.choose(random, commonKinds)))
		}
		return calls
	})...)
	history = append(history, run(0, operation{kind: "balances"}))

	specification := porcupine.Model{
		Init: func() any { return initialModel },
		Step: func(state, input, output any) (bool, any) {
			m := state.(model)
			matches := m.apply(input.(operation)) == output.(result)
			return matches, m
		},
	}
	if !porcupine.CheckOperations(specification, history) {
		t.Fatalf("no order of these calls explains their answers:\n%+v", history)
	}

	// The checker must be able to fail: no order explains a wrong final balance.
	last := &history[len(history)-1]
	wrong := last.Output.(result)
	wrong.balances[0].Remaining += 1_000_000
	if last.Output = wrong; porcupine.CheckOperationsTimeout(specification, history, time.Second) == porcupine.Ok {
		t.Error("a history with a wrong balance passed")
	}
}
