package decide_test

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"
	"testing"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

func TestTwoHundredClientsOnOneBudget(t *testing.T) {
	s := newAcme(t)
	s.admin.Budget(root, cycles.Tokens, 300)
	clients := s.spread(2)
	admitted := stacktest.InParallel(200, func(i int) (admitted int64) {
		for range 2 {
			reply := clients[i%2].reserve(bot, 1)
			if reply.Status == 409 && reply.Text("error") == string(cycles.BudgetExceeded) {
				continue
			}
			if committed := clients[(i+1)%2].commit(reply.Text("reservation_id"), 1); reply.Status != 200 || committed.Status != 200 {
				t.Errorf("reserve: %s\ncommit: %s", reply.Body, committed.Body)
			}
			admitted++
		}
		return admitted
	})
	var total int64
	for _, n := range admitted {
		total += n
	}
	if total != 300 {
		t.Errorf("%d were admitted", total)
	}
	s.wantStanding(root, standing{Spent: 300})
}

// traffic records an instance's requests to Firestore, and the collections that its commits write to.
type traffic struct {
	mu    sync.Mutex
	calls []string
}

func (f *traffic) note(call string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.calls = append(f.calls, call)
}

func (f *traffic) watch(o *localstack.Options) {
	o.Instance.FirestoreDial = []grpc.DialOption{
		grpc.WithChainStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
			f.note(path.Base(method))
			return open(ctx, desc, conn, method, opts...)
		}),
		grpc.WithChainUnaryInterceptor(func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
			var collections []string
			if commit, ok := request.(*firestorepb.CommitRequest); ok {
				for _, write := range commit.GetWrites() {
					collections = append(collections, path.Base(path.Dir(write.GetUpdate().GetName()+write.GetDelete())))
				}
			}
			slices.Sort(collections)
			f.note(fmt.Sprint(path.Base(method), collections))
			return invoke(ctx, method, request, reply, conn, opts...)
		}),
	}
}

func (f *traffic) during(call func()) string {
	f.mu.Lock()
	f.calls = nil
	f.mu.Unlock()
	call()
	f.mu.Lock()
	defer f.mu.Unlock()
	return strings.Join(f.calls, " ")
}

func TestAWarmCallIsOneCommit(t *testing.T) {
	var seen traffic
	s := newAcme(t, seen.watch)
	s.admin.Budget(root, cycles.Tokens, 1000)
	o := s.owner()
	for _, c := range []struct {
		name, reserveWrites, commitWrites string
		client
		subject string
	}{
		{"a tenant", "budgets decisions outbox reservations tenants", "budgets decisions outbox reservations tenants", s.client, bot},
		{"an owner", "decisions outbox reservations subscriptions tenants usage", "decisions outbox reservations tenants", o.client, `{"agent": "one"}`},
	} {
		id := c.hold(c.subject, 1)
		if got := seen.during(func() { id = c.hold(c.subject, 1) }); got != "Commit["+c.reserveWrites+"]" {
			t.Errorf("the reserve of %s: %s", c.name, got)
		}
		if got := seen.during(func() { c.commit(id, 1).Want(200) }); got != "Commit["+c.commitWrites+"]" {
			t.Errorf("the commit of %s: %s", c.name, got)
		}
	}
}
