package txn

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// worker drains one tenant's queue, one attempt at a time.
type worker struct {
	*Engine
	tenantID string
	queue    *queue
	// inDoubt holds commits that reported failure.
	inDoubt []*attempt
	// wary counts down the attempts that read first after a failure. Without it,
	// a steady trickle of retried keys would make each of a busy tenant's commits fail once.
	wary int
}

const waryAttempts = 8

func (w *worker) drain() {
	var conflicts, outages int // in a row
	for group := w.nextGroup(w.tenantID); group != nil; group = w.nextGroup(w.tenantID) {
		started, a := time.Now(), newAttempt(w.Engine, w.tenantID)
		err := w.try(a, group)
		turn := time.Since(started)
		if w.wary = max(w.wary-1, 0); err != nil {
			w.wary = waryAttempts
		}
		switch {
		case err == nil:
			if a.hasWrites() {
				w.yield(max(rivals(a.writers, w.name), min(conflicts, 1)), turn)
			}
			conflicts, outages = 0, 0
		case a.relies: // a read tells whether anything is wrong but the memory
			if isPermanent(err) {
				w.Logger.WarnContext(group[0].ctx, "Firestore refused a commit from memory; reading first", "tenant", w.tenantID, "error", err)
			}
			if a.forget(); len(group) > 1 && status.Code(err) == codes.FailedPrecondition {
				conflicts++ // a rival may have knocked, and needs this pause
				time.Sleep(afterConflict(turn))
			}
		case isPermanent(err):
			w.refuse(group, err)
		case isConflict(err):
			if conflicts++; conflicts%knockAfter == 0 {
				w.knock()
			} else {
				time.Sleep(afterConflict(turn))
			}
		default:
			outages++
			w.Logger.WarnContext(group[0].ctx, "Firestore request failed; retrying", "tenant", w.tenantID, "error", err)
			time.Sleep(rand.N(10 * time.Millisecond << min(outages, 7)))
		}
	}
}

// try reads, evaluates and commits a group, and answers the calls that are settled by it.
func (w *worker) try(a *attempt, group []*call) error {
	fromMemory := !slices.ContainsFunc(group, func(c *call) bool { return !c.fromMemory })
	w.recall(a, fromMemory)
	for _, c := range group {
		if !a.relies {
			c.learnNeeds(w.Engine, w.tenantID)
		}
		a.wanted = append(a.wanted, c.needs...)
		maps.Copy(a.wantedQueries, c.queries)
	}
	for _, earlier := range w.inDoubt {
		a.want(earlier.proofPath())
	}
	if err := a.load(); err != nil {
		return err
	}
	if landed := w.resolveDoubts(a); landed != nil {
		w.answer(landed)
		return nil
	}
	for group = a.evaluate(group); len(group) > 0; group = a.evaluate(group) {
		if err := a.load(); err != nil {
			return err
		}
	}
	// A commit in doubt may still be on its way. Only changing the head makes sure that it fails.
	mustFence := len(w.inDoubt) > 0 && a.head().stored
	if !a.hasWrites() && !mustFence {
		if err := a.confirmReads(); err != nil {
			return err
		}
	} else if err := a.commit(); err != nil {
		w.inDoubt = append(w.inDoubt, a)
		return err
	}
	w.inDoubt = nil
	a.memorize(fromMemory)
	w.answer(a)
	return nil
}

// recall gives the attempt what the instance knows of the tenant, to rely on or only to compare with what it reads.
func (w *worker) recall(a *attempt, fromMemory bool) {
	var likely bool
	a.memory, likely = w.memories.take(w.tenantID, w.Now())
	if a.isWary = w.wary > 0; fromMemory && !a.isWary && (likely || w.Limits.Credulous && a.memory.hasHead(a.headPath)) {
		a.rely()
	}
	w.queue.relied.Store(a.relies)
}

func (w *worker) answer(a *attempt) {
	w.remove(w.tenantID, func(c *call) bool { _, ok := a.outcomes[c]; return ok })
	// The callers keep the CPU alive while this publishes, and the next group need not wait for it.
	go func() {
		a.announce()
		for c, result := range a.outcomes {
			c.reply(result)
		}
	}()
}

// refuse handles an error that no retry cures. It may be one call's fault, so each gets a try alone.
func (w *worker) refuse(group []*call, err error) {
	if len(group) > 1 {
		for _, c := range group {
			c.alone = true
		}
		return
	}
	w.Logger.ErrorContext(group[0].ctx, "Firestore refused a request", "tenant", w.tenantID, "error", err)
	w.remove(w.tenantID, func(c *call) bool { return c == group[0] })
	group[0].reply(outcome{err: fmt.Errorf("%w: %w", ErrUnavailable, err)})
}

func isConflict(err error) bool {
	code := status.Code(err)
	return code == codes.FailedPrecondition || code == codes.AlreadyExists || code == codes.Aborted
}

func isPermanent(err error) bool {
	code := status.Code(err)
	return code == codes.InvalidArgument || code == codes.PermissionDenied
}
