package triggers

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/governor/governor/internal/receipts/signer"
)

// These run on synctest's clock, where no real time passes.

const roundTime = 10 * time.Millisecond

// rig is a gatherer whose rounds take roundTime.
type rig struct {
	*gatherer
	start  time.Time
	rounds []string // "size@start"
	calls  sync.WaitGroup
}

func newRig(outcomes func(ids []string) signer.Outcomes) *rig {
	r := &rig{start: time.Now()}
	r.gatherer = newGatherer(func(ctx context.Context, ids []string) signer.Outcomes {
		r.rounds = append(r.rounds, fmt.Sprintf("%d@%s", len(ids), time.Since(r.start)))
		result := outcomes(ids)
		if time.Sleep(roundTime); ctx.Err() != nil {
			return allFailed(ids, ctx.Err())
		}
		return result
	})
	return r
}

func allStored(ids []string) signer.Outcomes { return allFailed(ids, nil) }

// deliver starts n deliveries that must succeed, and returns once each of them waits.
func (r *rig) deliver(t *testing.T, n int) {
	for i := range n {
		r.calls.Go(func() {
			if result := r.join(t.Context(), strconv.Itoa(i)); result.err != nil || result.absent {
				t.Errorf("delivery %d: %+v", i, result)
			}
		})
	}
	synctest.Wait()
}

func (r *rig) want(t *testing.T, rounds string) {
	t.Helper()
	if r.calls.Wait(); fmt.Sprint(r.rounds) != rounds {
		t.Errorf("rounds = %v, want %s", r.rounds, rounds)
	}
}

func TestOnlyABusySignerWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(allStored)
		r.deliver(t, 1)
		r.calls.Wait()
		r.deliver(t, 1)
		r.deliver(t, 3)
		r.want(t, "[1@0s 1@10ms 3@20ms]")
		r.deliver(t, 30)
		r.calls.Wait()
		r.deliver(t, 1)
		r.want(t, "[1@0s 1@10ms 3@20ms 30@180ms 1@690ms]")
	})
}

func TestAFullRoundDoesNotWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(allStored)
		r.deliver(t, 1)
		r.deliver(t, 20)
		r.calls.Wait()
		r.deliver(t, 5)
		time.Sleep(roundTime)
		r.deliver(t, fullRound)
		r.want(t, "[1@0s 20@10ms 400@30ms 5@540ms]")
	})
}

func TestACancelledDeliveryFailsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(allStored)
		cancelled := func() (cancel func()) {
			ctx, cancel := context.WithCancel(t.Context())
			r.calls.Go(func() { r.join(ctx, "cancelled") })
			synctest.Wait()
			return cancel
		}
		r.deliver(t, 1)
		r.deliver(t, 2)
		r.calls.Wait()

		whileResting := cancelled()
		r.deliver(t, 2)
		whileResting()
		r.calls.Wait()

		whileLeading := cancelled()
		r.deliver(t, 1)
		time.Sleep(restAfter(2) + roundTime/2)
		whileLeading()
		r.want(t, "[1@0s 2@10ms 2@120ms 2@230ms]")
	})
}

func TestAHungRoundHoldsUpOnlyItsOwnDeliveries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rounds atomic.Int64
		hung := make(chan struct{})
		r := &rig{gatherer: newGatherer(func(_ context.Context, ids []string) signer.Outcomes {
			if round := rounds.Add(1); round == 1 {
				time.Sleep(roundTime)
			} else if round != 3 {
				<-hung
			}
			return allStored(ids)
		})}
		wantRounds := func(want int64, why string) {
			time.Sleep(5 * time.Second)
			if got := rounds.Load(); got != want {
				t.Errorf("%d rounds, want %d: %s", got, want, why)
			}
		}
		r.deliver(t, 1)
		r.deliver(t, 3)
		wantRounds(2, "those who wait for the hung round start no other")
		r.deliver(t, 1)
		wantRounds(3, "a later delivery passes it")
		r.deliver(t, 1)
		r.deliver(t, 1)
		wantRounds(4, "only two run at once")
		close(hung)
		r.calls.Wait()
	})
}

func TestEachDeliveryGetsItsOwnOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refused := errors.New("refused")
		r := newRig(func(ids []string) signer.Outcomes {
			if slices.Contains(ids, "panic") {
				panic("in a round")
			}
			outcomes := allStored(ids)
			if slices.Contains(ids, "bad") {
				outcomes["bad"] = refused
			}
			return outcomes
		})
		if r.join(t.Context(), "panic").err == nil {
			t.Error("a round that panicked was acknowledged")
		}
		r.deliver(t, 1)
		r.deliver(t, 2)
		if result := r.join(t.Context(), "bad"); !errors.Is(result.err, refused) {
			t.Errorf("%+v", result)
		}
		r.want(t, "[1@0s 1@0s 3@10ms]")
	})
}

func TestAnEarlyMessageWaitsForItsBatch(t *testing.T) {
	for name, c := range map[string]struct {
		early    bool
		commitAt time.Duration
		rounds   string
	}{
		"not early":       {false, time.Hour, "[1@0s]"},
		"already there":   {true, 0, "[1@0s]"},
		"a moment later":  {true, 40 * time.Millisecond, "[1@0s 1@30ms 1@120ms]"},
		"at the deadline": {true, earlyPatience, "[1@0s 1@30ms 1@120ms 1@450ms 1@500ms]"},
		"never":           {true, time.Hour, "[1@0s 1@30ms 1@120ms 1@450ms 1@500ms]"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				commit, stored := time.Now().Add(c.commitAt), false
				r := newRig(func(ids []string) signer.Outcomes {
					if stored = !time.Now().Before(commit); stored {
						return allStored(ids)
					}
					return nil
				})
				if err := signBatch(t.Context(), r.gatherer, "batch", c.early); err != nil || stored != (c.commitAt < time.Hour) {
					t.Errorf("stored is %t, %v", stored, err)
				}
				r.want(t, c.rounds)
			})
		})
	}
}
