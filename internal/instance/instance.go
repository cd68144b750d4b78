// Package instance holds what one running copy of Governor shares among its requests.
package instance

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"

	"cloud.google.com/go/pubsub/v2"
	"cloud.google.com/go/storage"
	"firebase.google.com/go/v4/auth"
	"github.com/googleapis/gax-go/v2"
	"google.golang.org/grpc"

	"github.com/governor/governor/internal/instance/appcheck"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/webhooks"
)

// Options replace parts of an instance for the local stack and for tests. All are optional.
type Options struct {
	Now func() time.Time
	// Sleep lets time pass on the clock that Now reads, or returns why it could not.
	Sleep  func(context.Context, time.Duration) error
	Logger *slog.Logger
	// Network is how webhooks reach their receivers.
	Network webhooks.Network
	// FirestoreDial and PubSubDial add to the connections to those emulators.
	FirestoreDial, PubSubDial []grpc.DialOption
	Limits                    txn.Limits
}

// Instance builds each client on first use, so that a cold start pays only for what it needs.
type Instance struct {
	Config config.Config
	Options
	// PartOfDeployment is set, before its first use, on an instance that runs Governor's own functions.
	PartOfDeployment bool
	// AppCheck is nil if App Check tokens are not required.
	AppCheck *appcheck.Verifier

	ledger  lazy[*ledger.Ledger]
	auth    lazy[*auth.Client]
	pubsub  lazy[*pubsub.Client]
	storage lazy[*storage.Client]

	mu          sync.Mutex
	closers     []io.Closer
	stopWarming func()
}

// New returns an instance. It contacts nothing.
func New(cfg config.Config, options Options) *Instance {
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.Logger == nil {
		options.Logger = NewLogger(os.Stderr)
	}
	if options.Sleep == nil {
		options.Sleep = gax.Sleep
	}
	if cfg.Deployed {
		// A tenant that could fill all of the instance's requests would keep the others out.
		options.Limits.TenantCalls = config.Concurrency * 4 / 5
	}
	options.Logger = Traced(options.Logger, cfg.Project)
	in := &Instance{Config: cfg, Options: options}
	if cfg.AppCheckKeysURL != "" {
		in.AppCheck = &appcheck.Verifier{Project: cfg.Project, KeysURL: cfg.AppCheckKeysURL, Now: in.Now}
	}
	return in
}

// Close closes the clients that were built.
func (in *Instance) Close() error {
	in.mu.Lock()
	stopWarming := in.stopWarming
	in.mu.Unlock()
	if stopWarming != nil {
		stopWarming() // it may be about to build one more
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	var err error
	for _, closer := range in.closers {
		err = errors.Join(err, closer.Close())
	}
	in.closers = nil
	return err
}

func (in *Instance) closeLater(closer io.Closer) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.closers = append(in.closers, closer)
}

// FromEnvironment returns the process's own instance.
var FromEnvironment = sync.OnceValues(func() (*Instance, error) {
	cfg, err := config.Load(config.Getenv)
	if err != nil {
		return nil, err
	}
	return New(cfg, Options{}), nil
})

type contextKey struct{}

// With returns a context in which the quota package uses in, rather than the process's own instance.
func With(ctx context.Context, in *Instance) context.Context {
	return context.WithValue(ctx, contextKey{}, in)
}

// From returns the instance that ctx is bound to, or else the process's own.
func From(ctx context.Context) (*Instance, error) {
	if in, ok := ctx.Value(contextKey{}).(*Instance); ok {
		return in, nil
	}
	return FromEnvironment()
}

// lazy keeps the first value that is built without error. A failure is tried again on the next use.
type lazy[T any] struct {
	mu    sync.Mutex
	value T
	built bool
}

func (l *lazy[T]) get(build func() (T, error)) (T, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	var err error
	if !l.built {
		l.value, err = build()
		l.built = err == nil
	}
	return l.value, err
}
