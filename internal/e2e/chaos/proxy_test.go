package chaos_test

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
)

var (
	errDown     = status.Error(codes.Unavailable, "injected: Firestore is down")
	errTimedOut = status.Error(codes.DeadlineExceeded, "injected: no reply")
)

// proxy stands between instances and the Firestore emulator, and mistreats a share of their requests.
type proxy struct {
	// Host is what the instances dial.
	Host string
	// Delayed, Dropped and RepliesLost count what it has done. RepliesLost counts commits that landed.
	Delayed, Dropped, RepliesLost atomic.Int64
	// Reordered, Cut and Staggered count the batched reads that it has mistreated.
	Reordered, Cut, Staggered atomic.Int64

	// FromMemory counts the commits that were sent without a read, and Stale those of them that failed a condition.
	FromMemory, Stale atomic.Int64

	upstream *grpc.ClientConn
	mu       sync.Mutex
	random   *rand.Rand
}

// startProxy serves until the test ends. The seed fixes the sequence of faults, though not which request meets which.
func startProxy(t testing.TB, emulatorHost string, seed uint64) *proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	upstream, err := grpc.NewClient("passthrough:///"+emulatorHost, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithNoProxy(), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)))
	if err != nil {
		t.Fatal(err)
	}
	p := &proxy{Host: listener.Addr().String(), upstream: upstream, random: rand.New(rand.NewPCG(seed, 0))}
	server := grpc.NewServer(grpc.UnknownServiceHandler(p.serve), grpc.MaxRecvMsgSize(math.MaxInt32))
	go server.Serve(listener) //nolint:errcheck // it only reports that it was stopped
	t.Cleanup(func() {
		server.Stop()
		_ = upstream.Close()
	})
	return p
}

// fate is what happens to one request.
type fate struct {
	delay           time.Duration
	drop, loseReply bool
	// failure is UNAVAILABLE, which the Firestore client resends by itself, or DEADLINE_EXCEEDED.
	failure error
	// order shuffles a batched read. It is nil to leave one alone.
	order        *rand.Rand
	cut, stagger bool
}

func (p *proxy) draw(method string) fate {
	p.mu.Lock()
	defer p.mu.Unlock()
	f := fate{failure: []error{errDown, errTimedOut}[p.random.IntN(2)]}
	switch roll := p.random.IntN(100); {
	case roll < 20:
		f.delay = time.Duration(p.random.IntN(30)) * time.Millisecond
	case roll < 28:
		f.drop = true
	case strings.HasSuffix(method, "/BatchGetDocuments"):
		f.order, f.cut, f.stagger = rand.New(rand.NewPCG(p.random.Uint64(), 0)), roll < 40, roll >= 40 && roll < 60
	case roll < 50:
		f.loseReply = strings.HasSuffix(method, "/Commit")
	}
	return f
}

// serve relays a call that has one request. An Empty carries any message, as unknown fields.
func (p *proxy) serve(_ any, client grpc.ServerStream) error {
	method, _ := grpc.MethodFromServerStream(client)
	var request emptypb.Empty
	if err := client.RecvMsg(&request); err != nil {
		return err
	}
	f := p.draw(method)
	if f.drop {
		p.Dropped.Add(1)
		return f.failure
	}
	if f.delay > 0 {
		p.Delayed.Add(1)
		time.Sleep(f.delay)
	}
	if f.order != nil {
		return p.mistreatRead(client, method, &request, f)
	}
	replies, err := p.forward(client, method, &request)
	if strings.HasSuffix(method, "/Commit") && isFromMemory(&request) {
		if p.FromMemory.Add(1); err != nil {
			p.Stale.Add(1)
		}
	}
	if err == nil && f.loseReply {
		p.RepliesLost.Add(1)
		return f.failure
	}
	return cmp.Or(err, relay(client, replies))
}

// isFromMemory looks for a decision that is created on condition, in place of being read.
func isFromMemory(request *emptypb.Empty) bool {
	var commit firestorepb.CommitRequest
	return proto.Unmarshal(request.ProtoReflect().GetUnknown(), &commit) == nil && slices.ContainsFunc(commit.Writes, func(w *firestorepb.Write) bool {
		return w.CurrentDocument != nil && strings.Contains(w.GetUpdate().GetName(), "/decisions/")
	})
}

// mistreatRead answers a batched read in another order. After some of the documents it may cut
// the stream, or go on with the rest as they are a moment later.
func (p *proxy) mistreatRead(client grpc.ServerStream, method string, request *emptypb.Empty, f fate) error {
	replies, err := p.forward(client, method, request)
	if err != nil || len(replies) < 2 {
		return cmp.Or(err, relay(client, replies))
	}
	p.Reordered.Add(1)
	order, first := f.order.Perm(len(replies)), 1+f.order.IntN(len(replies)-1)
	for n, i := range order {
		if n == first && f.cut {
			p.Cut.Add(1)
			return errDown
		}
		if n == first && f.stagger {
			p.Staggered.Add(1)
			time.Sleep(time.Duration(f.order.IntN(30)) * time.Millisecond)
			// The emulator gives one request's documents in one order, so the indexes still hold.
			if replies, err = p.forward(client, method, request); err != nil {
				return err
			}
		}
		if err := client.SendMsg(replies[i]); err != nil {
			return err
		}
	}
	return nil
}

func relay(client grpc.ServerStream, replies []*emptypb.Empty) error {
	for _, reply := range replies {
		if err := client.SendMsg(reply); err != nil {
			return err
		}
	}
	return nil
}

// forward goes on even if the instance has died, as a request on the wire would.
func (p *proxy) forward(client grpc.ServerStream, method string, request *emptypb.Empty) (replies []*emptypb.Empty, err error) {
	headers, _ := metadata.FromIncomingContext(client.Context())
	ctx := metadata.NewOutgoingContext(context.WithoutCancel(client.Context()), headers)
	stream, err := p.upstream.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, method)
	if err == nil {
		err = stream.SendMsg(request)
	}
	for err == nil {
		reply := &emptypb.Empty{}
		if err = stream.RecvMsg(reply); errors.Is(err, io.EOF) {
			return replies, nil
		}
		replies = append(replies, reply)
	}
	return nil, err
}
