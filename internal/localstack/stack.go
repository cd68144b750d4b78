// Package localstack runs all of Governor on one machine: Firestore, Auth, Pub/Sub, Storage, the
// sweep schedule and the functions that get deployed.
package localstack

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger"
	"github.com/governor/governor/internal/localstack/authemu"
	"github.com/governor/governor/internal/localstack/datadir"
	"github.com/governor/governor/internal/localstack/firestoreemu"
	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/localstack/pubsubemu"
	"github.com/governor/governor/internal/localstack/storageemu"
	"github.com/governor/governor/internal/localstack/userfunctions"
	"github.com/governor/governor/plans"
)

// Options shape a stack. All are optional.
type Options struct {
	Port      int    // of the first instance; 0 picks a free one
	DataDir   string // keeps data and keys across restarts
	PlansFile string
	// PlansChanged makes the stack follow its plan file. It hears of each new table once calls get it,
	// and of each edit that is refused, after which the last good table stays.
	PlansChanged func(*plans.Table, error)
	// FunctionsDir holds a Go package whose functions are served beside Governor's.
	FunctionsDir string
	// Env adds to, or replaces, the variables that the stack gives its instances.
	// If it names no database, the process's own environment may.
	Env        map[string]string
	NoReceipts bool
	// RealProviders lets a provider's key in Env go to the provider's own origin. Otherwise Env must name one.
	RealProviders bool
	// Schedule sweeps at the start and then each minute. Without it, call Sweep.
	Schedule bool

	// Now and Logger serve every instance that has none of its own.
	Now    func() time.Time
	Logger *slog.Logger
	// FirestoreDial is added to every instance's own.
	FirestoreDial []grpc.DialOption
	// Wrap goes around the handler of every instance that has a port, for a test that watches the calls.
	Wrap func(http.Handler) http.Handler
	// Instance is for the first instance, and Triggers for those that run the Pub/Sub functions.
	Instance, Triggers instance.Options

	// Firestore is an emulator to share. Without it the stack opens one, and a download reports to Progress.
	Firestore *firestoreemu.Emulator
	Progress  io.Writer
	// Reserved is called once the port and the data directory are the stack's, before the slow part of the start.
	Reserved func()
}

// Stack is a running stack. The embedded Node is its first instance.
type Stack struct {
	*Node
	Project, Region         string
	Database                string
	AdminKey, ServerKey     string
	RevenueCatAuthorization string
	AuthHost                string

	Firestore *firestoreemu.Emulator // on Database
	PubSub    *pubsubemu.Broker
	Storage   *storageemu.Bucket
	// UserFunctions is nil without Options.FunctionsDir.
	UserFunctions *userfunctions.Set

	options Options
	env     map[string]string
	// providerKeys are the variables that only the stack's own instances get.
	providerKeys map[string]string
	dir          *datadir.Dir
	users        *authemu.Server // nil if Auth is the Firebase emulator
	// savedUsers and savedAppDocuments are as they were restored.
	savedUsers, savedAppDocuments []byte
	// guest means that the project is the developer's own, on an emulator that they run.
	guest bool
	plans *planWatch // nil unless the stack follows a plan file

	sweeping sync.RWMutex

	mu    sync.Mutex
	undo  []func() error
	nodes []*Node
	hosts []*host
}

// Start returns once everything answers. ctx bounds only the start.
func Start(ctx context.Context, options Options) (*Stack, error) {
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.Logger == nil {
		options.Logger = NewLogger(os.Stderr)
	}
	s := &Stack{options: options}
	if err := s.start(ctx); err != nil {
		return nil, errors.Join(err, s.Stop())
	}
	return s, nil
}

// start does the quick steps that can fail before it starts a JVM. Stop undoes them in reverse.
func (s *Stack) start(ctx context.Context) error {
	port, err := loopback.Listen(s.options.Port)
	if err != nil {
		return err
	}
	s.onStop(port.Kill)
	if err := s.openIdentity(ctx); err != nil {
		return err
	}
	if s.options.Reserved != nil {
		s.options.Reserved()
	}
	if err := s.startServices(port.URL()); err != nil {
		return err
	}
	if err := s.openPlanWatch(); err != nil {
		return err
	}
	program, err := s.buildUserFunctions(ctx)
	if err != nil {
		return err
	}
	if err := s.startFirestore(ctx); err != nil {
		return err
	}
	if s.options.DataDir != "" {
		if err := s.restore(ctx); err != nil {
			return err
		}
		s.keepSaving()
	}
	if err := s.recordPlans(ctx); err != nil {
		return err
	}
	if err := s.startTriggers(ctx); err != nil {
		return err
	}
	if err := s.openUserFunctions(ctx, program); err != nil {
		return err
	}
	s.onStop(s.stopNodes)
	if s.Node, err = s.startNode(port, s.options.Instance, nil); err != nil {
		return err
	}
	if s.options.Schedule {
		s.inBackground(s.sweepEachMinute)
	}
	if s.plans != nil {
		s.inBackground(s.followPlans)
	}
	return nil
}

// recordPlans does ahead of the next call what the sweep would do within a minute.
func (s *Stack) recordPlans(ctx context.Context) error {
	return s.withLedger(func(book *ledger.Ledger) error { return book.Subscriptions.RecordPlans(ctx) })
}

// Stop ends everything. With a data directory it saves first, and returns any failure to.
func (s *Stack) Stop() error {
	s.mu.Lock()
	undo := s.undo
	s.undo = nil
	s.mu.Unlock()
	var errs []error
	for _, step := range slices.Backward(undo) {
		errs = append(errs, step())
	}
	return errors.Join(errs...)
}

func (s *Stack) onStop(step func()) {
	s.undo = append(s.undo, func() error {
		step()
		return nil
	})
}

func (s *Stack) inBackground(run func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	s.onStop(func() {
		cancel()
		running.Wait()
	})
}

// SignIn returns an ID token for uid, and makes the user if need be. No injected clock expires it.
func (s *Stack) SignIn(ctx context.Context, uid string) (token string, err error) {
	return authemu.Client{Host: s.AuthHost}.SignIn(ctx, s.Project, uid)
}

// Sweep runs the sweep function now and waits for it. PubSub.Drain waits for what it published.
func (s *Stack) Sweep(ctx context.Context) error {
	s.sweeping.RLock()
	defer s.sweeping.RUnlock()
	if err := s.PubSub.DeliverNow(ctx, functions.SweepTopic, nil); err != nil {
		return err
	}
	// The function records a failed chore and returns none.
	return s.withLedger(func(book *ledger.Ledger) error {
		run, err := book.Summaries.LastSweep(ctx)
		return errors.Join(err, run.Err())
	})
}

func (s *Stack) sweepEachMinute(ctx context.Context) {
	ticker := time.NewTicker(time.Minute)
	defer ticker.Stop()
	for ctx.Err() == nil {
		if err := s.Sweep(ctx); err != nil && ctx.Err() == nil {
			s.options.Logger.Warn("The sweep failed; it runs again in a minute", "error", err)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}
