package txn

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"cloud.google.com/go/firestore"
)

type outcome struct {
	value any
	err   error
}

type call struct {
	ctx    context.Context
	op     func(*Tx) (any, error)
	size   int
	answer chan outcome
	// needs and queries are what the operation asks for first.
	needs   []string
	queries map[string]firestore.Query
	state   atomic.Int32
	// fromMemory is set by FromMemory.
	fromMemory bool
	// alone is set when Firestore refused the call's group as malformed, to find the culprit.
	alone bool
}

const (
	waiting int32 = iota
	staged        // part of a commit that may have been sent
	gone          // answered, or the caller has left
)

// learnNeeds runs the operation with nothing loaded. The caller's goroutine does it if a read is expected, so that the worker need not.
func (c *call) learnNeeds(e *Engine, tenantID string) {
	if c.queries != nil {
		return
	}
	probe := newAttempt(e, tenantID)
	probe.wanted = nil // the worker knows whether it wants the head
	(&Tx{attempt: probe, ctx: c.ctx}).run(c.op)
	c.needs, c.queries = probe.wanted, probe.wantedQueries
}

// stage claims the call for a commit, unless its caller has left.
func (c *call) stage() bool {
	return c.state.CompareAndSwap(waiting, staged) || c.state.Load() == staged
}

func (c *call) isGone() bool { return c.state.Load() == gone }

// reply delivers the first answer and drops any later one.
func (c *call) reply(result outcome) {
	if c.state.Swap(gone) != gone {
		c.answer <- result
	}
}

func (c *call) wait(ctx context.Context, timeout time.Duration) outcome {
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	cancelled := ctx.Done()
	for {
		select {
		case result := <-c.answer:
			return result
		case <-timer.C:
			c.state.Store(gone)
			return outcome{err: ErrUnavailable}
		case <-cancelled:
			if c.state.CompareAndSwap(waiting, gone) {
				return outcome{err: ctx.Err()}
			}
			cancelled = nil
		}
	}
}

type load struct{ calls, bytes int }

func (l *load) add(c *call, sign int) {
	l.calls += sign
	l.bytes += sign * c.size
}

func (l load) fits(c *call, maxCalls, maxBytes int) bool {
	return l.calls < maxCalls && l.bytes+c.size <= maxBytes
}

// queue holds a tenant's unanswered calls, oldest first. The engine's mutex guards it.
type queue struct {
	calls []*call
	load  load
	// relied says that the latest attempt started from memory.
	relied atomic.Bool
}

// expectsRead guesses whether the tenant's next attempt will begin with a read.
func (e *Engine) expectsRead(tenantID string) bool {
	if q := e.queueOf(tenantID); q != nil {
		return !q.relied.Load()
	}
	return !e.memories.has(tenantID)
}

func (e *Engine) queueOf(tenantID string) *queue {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.queues[tenantID]
}

func (e *Engine) enqueue(tenantID string, c *call) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	q, running := e.queues[tenantID]
	if !running {
		q = &queue{}
	}
	if !q.load.fits(c, e.Limits.TenantCalls, e.Limits.TenantBytes) || !e.load.fits(c, e.Limits.Calls, e.Limits.Bytes) {
		return ErrOverloaded
	}
	q.calls = append(q.calls, c)
	q.load.add(c, +1)
	e.load.add(c, +1)
	if !running {
		e.queues[tenantID] = q
		go (&worker{Engine: e, tenantID: tenantID, queue: q}).drain()
	}
	return nil
}

// nextGroup returns the oldest calls, which stay queued until they are removed.
// When there are none it drops the queue, and the worker must stop.
func (e *Engine) nextGroup(tenantID string) []*call {
	e.remove(tenantID, (*call).isGone)
	e.mu.Lock()
	defer e.mu.Unlock()
	calls := e.queues[tenantID].calls
	switch {
	case len(calls) == 0:
		delete(e.queues, tenantID)
		return nil
	case calls[0].alone:
		return []*call{calls[0]}
	}
	return slices.Clone(calls[:min(len(calls), e.Limits.GroupCalls)])
}

func (e *Engine) isBusy(tenantID string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return len(e.queues[tenantID].calls) > 0
}

func (e *Engine) remove(tenantID string, match func(*call) bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	q := e.queues[tenantID]
	q.calls = slices.DeleteFunc(q.calls, func(c *call) bool {
		if !match(c) {
			return false
		}
		q.load.add(c, -1)
		e.load.add(c, -1)
		return true
	})
}
