// Package faults makes a connection to the Firestore emulator fail on cue, for tests.
package faults

import (
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Mode is a way for a commit to fail.
type Mode string

const (
	// Lost never reaches Firestore.
	Lost Mode = "lost"
	// Landed is stored, and reported as timed out.
	Landed Mode = "landed"
	// Resent is stored, and reported so that the Firestore client sends it again by itself.
	Resent Mode = "resent"
	// Late is reported as timed out, and arrives just ahead of the next commit.
	Late Mode = "late"
)

// Modes lists the ways in which every write must survive failing.
var Modes = []Mode{Lost, Landed, Resent, Late}

// Injector sits on one connection. It leaves alone commits that are not the ledger's own.
type Injector struct {
	// Commits and Reads count the ledger's commits and the batched reads, and DocumentsRead what those ask for.
	Commits, Reads, DocumentsRead atomic.Int64
	// Down fails every request while it is set.
	Down atomic.Bool

	mu      sync.Mutex
	pending []Mode
	late    func()
	hold    func()
	split   *Split
}

// DialOptions installs the injector.
func (f *Injector) DialOptions() []grpc.DialOption {
	return []grpc.DialOption{grpc.WithChainUnaryInterceptor(f.unary), grpc.WithChainStreamInterceptor(f.stream)}
}

// FailNext makes the next commits fail, one for each mode. The test fails if fewer are sent.
func (f *Injector) FailNext(t testing.TB, modes ...Mode) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pending = append(f.pending, modes...)
	t.Cleanup(func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		if len(f.pending) > 0 {
			t.Errorf("no commit was sent to fail as %v", f.pending)
		}
	})
}

// HoldNext stops the next commit before it is sent. It closes held then, and waits for release.
func (f *Injector) HoldNext() (held <-chan struct{}, release func()) {
	arrived, released := make(chan struct{}), make(chan struct{})
	f.mu.Lock()
	defer f.mu.Unlock()
	f.hold = func() { close(arrived); <-released }
	return arrived, sync.OnceFunc(func() { close(released) })
}

var (
	errDown     = status.Error(codes.Unavailable, "injected: Firestore is down")
	errTimedOut = status.Error(codes.DeadlineExceeded, "injected: no reply")
)

func (f *Injector) stream(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	if f.Down.Load() {
		return nil, errDown
	}
	if strings.HasSuffix(method, "/BatchGetDocuments") {
		return f.batchedRead(ctx, func(ctx context.Context) (grpc.ClientStream, error) { return open(ctx, desc, conn, method, opts...) })
	}
	return open(ctx, desc, conn, method, opts...)
}

func (f *Injector) unary(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	if f.Down.Load() {
		return errDown
	}
	send := func() error { return invoke(ctx, method, request, reply, conn, opts...) }
	if !isLedgerCommit(request) {
		return send()
	}
	f.Commits.Add(1)
	switch f.next() {
	case Lost:
		return errTimedOut
	case Landed:
		_ = send()
		return errTimedOut
	case Resent:
		_ = send()
		return errDown
	case Late:
		f.mu.Lock()
		defer f.mu.Unlock()
		f.late = func() { _ = invoke(context.WithoutCancel(ctx), method, request, reply, conn) }
		return errTimedOut
	}
	return send()
}

// next runs what is due before a commit, and returns how it fails, if it does.
func (f *Injector) next() (mode Mode) {
	f.mu.Lock()
	due := []func(){f.hold, f.late}
	f.hold, f.late = nil, nil
	if len(f.pending) > 0 {
		mode, f.pending = f.pending[0], f.pending[1:]
	}
	f.mu.Unlock()
	for _, run := range due {
		if run != nil {
			run()
		}
	}
	return mode
}

// isLedgerCommit looks for the marker or the decision that each of them writes.
func isLedgerCommit(request any) bool {
	commit, _ := request.(*firestorepb.CommitRequest)
	return slices.ContainsFunc(commit.GetWrites(), func(write *firestorepb.Write) bool {
		name := write.GetUpdate().GetName()
		return strings.Contains(name, "/commits/") || strings.Contains(name, "/decisions/")
	})
}
