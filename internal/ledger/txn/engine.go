// Package txn runs a tenant's operations in shared, optimistic Firestore transactions.
//
// Calls for one tenant queue inside an instance. Whatever waits when a commit ends forms the
// next group, which costs one commit, and a batched read unless the instance remembers the tenant.
// Every commit rewrites the tenant's head document on condition that it has not changed, so one precondition
// covers all reads, as long as every write for the tenant comes through here.
package txn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/names"
)

var (
	// ErrOverloaded means that a queue was full. The operation did not run.
	ErrOverloaded = errors.New("too many calls are waiting")
	// ErrUnavailable means that Firestore gave no answer in time. The operation took effect once or not at all.
	ErrUnavailable = errors.New("the ledger is unavailable")
)

// IsRetryable reports whether err is a passing failure rather than the caller's fault or a bug.
func IsRetryable(err error) bool {
	return errors.Is(err, ErrOverloaded) || errors.Is(err, ErrUnavailable) || errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled)
}

// Unavailable marks the failure of a service as one that may pass. It returns nil for nil.
func Unavailable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// Limits bounds an engine. A zero field takes its default.
type Limits struct {
	// TenantCalls and TenantBytes bound what one tenant has waiting or running.
	TenantCalls, TenantBytes int
	// Calls and Bytes bound all tenants together.
	Calls, Bytes int
	// GroupCalls and GroupBytes bound one commit; the call that crosses GroupBytes is its last.
	GroupCalls, GroupBytes int
	// MemoryBytes bounds what is remembered of all tenants.
	MemoryBytes int
	// Credulous relies on a memory even where it has mostly been stale. That is slow, and tests the commit's conditions.
	Credulous bool
	// CallTimeout is how long a caller waits in all, and RPCTimeout how long one request to Firestore may take.
	CallTimeout, RPCTimeout time.Duration
}

func (l Limits) withDefaults() Limits {
	return Limits{
		TenantCalls: cmp.Or(l.TenantCalls, 2000),
		TenantBytes: cmp.Or(l.TenantBytes, 16<<20),
		Calls:       cmp.Or(l.Calls, 8000),
		Bytes:       cmp.Or(l.Bytes, 64<<20),
		GroupCalls:  cmp.Or(l.GroupCalls, 200),
		GroupBytes:  cmp.Or(l.GroupBytes, 2<<20),
		Credulous:   l.Credulous,
		MemoryBytes: cmp.Or(l.MemoryBytes, 16<<20),
		CallTimeout: cmp.Or(l.CallTimeout, 25*time.Second),
		RPCTimeout:  cmp.Or(l.RPCTimeout, 10*time.Second),
	}
}

// Config is what an engine needs.
type Config struct {
	Client *firestore.Client
	Now    func() time.Time
	Logger *slog.Logger
	// Announce is told of the outbox batches of each commit before its callers are answered.
	// It may fail silently: what it loses is still in the outbox.
	Announce func(ctx context.Context, batches []BatchRef)
	// Foretell, if set, is told of linked batches in Announce's place, while their commit is on its way and may yet fail.
	Foretell func(ctx context.Context, batches []BatchRef)
	// GuardOf says which documents may be taken from memory. Without it only the head is.
	GuardOf func(tenantID, path string) Guard
	// Shared are the paths of documents that come with every head that is read. No head but their own guards them.
	Shared []string
	Limits Limits
	// CheckOwn returns an error for a document that another program wrote. Queries leave those out.
	// A foreign head reads as absent, and an operation that would write under it gets the error.
	CheckOwn func(path string, snapshot *firestore.DocumentSnapshot) error
	// Writable is asked before each run of an operation. If it returns an error, an operation that writes fails with that.
	Writable func(tx *Tx) error
}

// Engine groups and commits operations. It is safe for concurrent use.
type Engine struct {
	Config
	// name tells this instance from others that write the same head.
	name string

	mu     sync.Mutex
	queues map[string]*queue // only tenants with calls outstanding
	load   load

	memories *memories
	glimpses sync.Map // of the Shared documents, by path
	lowWater lowWaterMarks
}

// New returns an engine. It starts nothing: goroutines run only while calls wait.
func New(config Config) *Engine {
	config.Limits = config.Limits.withDefaults()
	return &Engine{Config: config, name: names.Random()[:8], queues: map[string]*queue{}, memories: newMemories()}
}

type sizeKey struct{}

// WithSize records the size of the request behind ctx, which counts against the queues' byte limits.
func WithSize(ctx context.Context, bytes int) context.Context {
	return context.WithValue(ctx, sizeKey{}, bytes)
}

// Run executes op against the tenant's documents and returns once its outcome is durable.
//
// The engine runs op several times, so op must have no effect but through tx. If op returns
// an error, none of its writes happen. If ctx ends before op's writes join a commit, Run returns
// at once and they never will; afterwards Run waits, so that the caller learns what it was charged.
func Run[T any](ctx context.Context, e *Engine, tenantID string, op func(tx *Tx) (T, error)) (T, error) {
	var none T
	if err := ctx.Err(); err != nil {
		return none, err
	}
	size, _ := ctx.Value(sizeKey{}).(int)
	c := &call{
		op:     func(tx *Tx) (any, error) { return op(tx) },
		ctx:    ctx,
		size:   size,
		answer: make(chan outcome, 1),
	}
	if c.fromMemory = ctx.Value(memoryKey{}) != nil; !c.fromMemory || e.expectsRead(tenantID) {
		c.learnNeeds(e, tenantID)
	}
	if err := e.enqueue(tenantID, c); err != nil {
		return none, err
	}
	result := c.wait(ctx, e.Limits.CallTimeout)
	if result.err != nil {
		return none, result.err
	}
	value, _ := result.value.(T) // fails only for a nil interface, whose zero value is right
	return value, nil
}

// Do is Run for an operation that has no result.
func Do(ctx context.Context, e *Engine, tenantID string, op func(tx *Tx) error) error {
	_, err := Run(ctx, e, tenantID, func(tx *Tx) (struct{}, error) { return struct{}{}, op(tx) })
	return err
}
