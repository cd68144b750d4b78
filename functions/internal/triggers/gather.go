package triggers

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/receipts/signer"
)

const (
	// fullRound leaves an instance room to take deliveries for the next round.
	fullRound = config.Concurrency * 4 / 5

	restPerBatch = 50 * time.Millisecond
	maxRest      = 500 * time.Millisecond

	// After slowRound the next round may begin, so that one hung request does not hold up every receipt.
	slowRound = 2 * time.Second
	// roundsAtOnce bounds memory.
	roundsAtOnce = 2
)

// restAfter is how long the next round gathers. Waiting costs instance time, so it pays only when busy.
func restAfter(packed int) time.Duration {
	if packed <= 1 {
		return 0
	}
	return min(time.Duration(packed)*restPerBatch, maxRest)
}

// gatherer lets concurrent deliveries share a round of signing. One of them runs each round, since
// an instance has no CPU between requests. It goes by the real clock, as a test's may stand still.
type gatherer struct {
	sign func(ctx context.Context, batchIDs []string) signer.Outcomes

	turn    chan struct{} // holds a token while a delivery leads, until its round is slow
	running chan struct{} // holds a token for each round
	filled  chan struct{} // wakes a resting leader

	mu        sync.Mutex
	waiting   []*delivery
	restUntil time.Time
}

type delivery struct {
	batchID string
	done    chan look
}

// look is what a round made of one batch.
type look struct {
	began time.Time
	// absent says that the batch is finished, or not committed, or not yet.
	absent bool
	err    error
}

func newGatherer(sign func(context.Context, []string) signer.Outcomes) *gatherer {
	return &gatherer{sign: sign, turn: make(chan struct{}, 1), running: make(chan struct{}, roundsAtOnce), filled: make(chan struct{}, 1)}
}

// join waits for a round that begins after the call, and has the batch in it.
func (g *gatherer) join(ctx context.Context, batchID string) look {
	d := &delivery{batchID, make(chan look, 1)}
	g.add(d)
	for turn := g.turn; ; {
		select {
		case result := <-d.done:
			return result
		case <-ctx.Done():
			g.remove(d)
			return look{err: ctx.Err()}
		case turn <- struct{}{}:
			if g.isWaiting(d) {
				g.lead(ctx)
			} else {
				<-turn
				turn = nil // a round has it already
			}
		}
	}
}

func (g *gatherer) add(d *delivery) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.waiting = append(g.waiting, d); len(g.waiting) >= fullRound && len(g.filled) == 0 {
		g.filled <- struct{}{}
	}
}

func (g *gatherer) remove(d *delivery) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.waiting = slices.DeleteFunc(g.waiting, func(other *delivery) bool { return other == d })
}

func (g *gatherer) isWaiting(d *delivery) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Contains(g.waiting, d)
}

// restLeft is how long until the next round is due. A full one is due at once.
func (g *gatherer) restLeft() time.Duration {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.waiting) >= fullRound {
		return 0
	}
	return time.Until(g.restUntil)
}

func (g *gatherer) restFor(pause time.Duration) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.restUntil = time.Now().Add(pause)
}

// rest waits until the next round is due. It returns false if the leader's delivery ended first.
func (g *gatherer) rest(ctx context.Context) bool {
	for left := g.restLeft(); left > 0 && ctx.Err() == nil; left = g.restLeft() {
		select {
		case <-time.After(left):
		case <-g.filled:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

func (g *gatherer) take() (round []*delivery) {
	g.mu.Lock()
	defer g.mu.Unlock()
	n := min(len(g.waiting), fullRound)
	round, g.waiting = g.waiting[:n], g.waiting[n:]
	return round
}

// lead is called with the turn, and passes it on once its round is over or slow.
func (g *gatherer) lead(ctx context.Context) {
	passTurn := sync.OnceFunc(func() { <-g.turn })
	defer passTurn()
	if !g.rest(ctx) {
		return
	}
	select {
	case g.running <- struct{}{}:
		defer time.AfterFunc(slowRound, passTurn).Stop()
		g.run(ctx)
		<-g.running
	case <-ctx.Done():
	}
}

// run takes a round to its end even if the leader's own delivery is cancelled, since the others depend on it.
func (g *gatherer) run(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), signTimeout)
	defer cancel()
	round := g.take()
	batchIDs := make([]string, len(round))
	for i, d := range round {
		batchIDs[i] = d.batchID
	}
	began := time.Now()
	var outcomes signer.Outcomes
	_ = recovered(func() error { outcomes = g.sign(ctx, batchIDs); return nil }, func(err error) { outcomes = allFailed(batchIDs, err) })
	g.restFor(restAfter(len(outcomes)))
	for _, d := range round {
		err, found := outcomes[d.batchID]
		d.done <- look{began, !found, err}
	}
}

func allFailed(batchIDs []string, err error) signer.Outcomes {
	outcomes := signer.Outcomes{}
	for _, id := range batchIDs {
		outcomes[id] = err
	}
	return outcomes
}
