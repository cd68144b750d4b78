package quota_test

import (
	"context"
	"net"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cloudevents/sdk-go/v2/event"
	"google.golang.org/grpc"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/quota"
)

// builtInPlansWith returns the built-in plan file with another name for postbox.send.
func builtInPlansWith(t *testing.T, action string) localstack.Options {
	text, err := os.ReadFile(filepath.Join(stacktest.ModuleRoot(), "plans", "default.json"))
	stacktest.Check(t, err)
	return localstack.Options{PlansFile: stacktest.TempFile(t, strings.ReplaceAll(string(text), "postbox.send", action))}
}

func (a app) withoutPlanFile() *localstack.Node {
	return a.AddInstance(instance.Options{}, map[string]string{config.PlansFileVar: ""}).Node
}

func (a app) requireOn(node *localstack.Node, action string) error {
	_, err := quota.RequireQuota(instance.With(a.T.Context(), node.Instance), a.UID, a.AgentID, action, 1)
	return err
}

func wantNoPlanFile(t *testing.T, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), "has no plan file") || !strings.Contains(err.Error(), config.PlansFileVar) {
		t.Errorf("got %v, want it to name the missing plan file", err)
	}
}

type oneImage struct{ AgentID string }

func (d oneImage) Cost() (string, int64) { return d.AgentID, 1 }

func TestAFunctionWithoutThePlanFileGrantsNothing(t *testing.T) {
	a := start(t, builtInPlansWith(t, "image.make"))
	bare := a.withoutPlanFile()
	wantNoPlanFile(t, a.requireOn(bare, "image.make"))
	image := map[string]any{"agentId": a.AgentID, "action": "image.make", "units": 1}
	wantNoPlanFile(t, localstack.Call(t.Context(), bare.URL+"/meter", a.Token, image, nil))

	server := httptest.NewUnstartedServer(quota.Callable("image.make", func(context.Context, quota.Call[oneImage]) (bool, error) {
		t.Error("the handler ran")
		return true, nil
	}))
	server.Config.BaseContext = func(net.Listener) context.Context { return instance.With(t.Context(), bare.Instance) }
	server.Start()
	defer server.Close()
	wantNoPlanFile(t, localstack.Call(t.Context(), server.URL, a.Token, oneImage{a.AgentID}, nil))

	var debit quota.Debit
	a.MustCall("meter", image, &debit)
	if debit.Used != 1 {
		t.Errorf("used = %d: a call that failed was counted", debit.Used)
	}
}

func TestAFileOfTheBuiltInPlansIsNotMissedAndTheCheckReadsNothing(t *testing.T) {
	a := start(t, builtInPlansWith(t, "postbox.send"))
	var reads [2]atomic.Int64
	for i, env := range []map[string]string{nil, {config.PlansFileVar: ""}} {
		counting := grpc.WithChainStreamInterceptor(func(
			ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption,
		) (grpc.ClientStream, error) {
			reads[i].Add(1)
			return open(ctx, desc, conn, method, options...)
		})
		node := a.AddInstance(instance.Options{FirestoreDial: []grpc.DialOption{counting}}, env).Node
		stacktest.Check(t, a.requireOn(node, "postbox.send"))
		reads[i].Store(0)
		stacktest.Check(t, a.requireOn(node, "postbox.send"))
	}
	if with, without := reads[0].Load(), reads[1].Load(); with != without {
		t.Errorf("a decision takes %d reads with a plan file and %d without", with, without)
	}
}

func TestAnOperatorCanRemoveThePlanFile(t *testing.T) {
	options := builtInPlansWith(t, "image.make")
	options.DataDir = t.TempDir()
	a := start(t, options)
	bare := a.withoutPlanFile()
	wantNoPlanFile(t, a.requireOn(bare, "postbox.send"))

	// A sweep that is deployed again without the file.
	all := functions.All(bare.Instance)
	sweep := all[slices.IndexFunc(all, func(f functions.Function) bool { return f.Topic == functions.SweepTopic })]
	stacktest.Check(t, sweep.Event(t.Context(), event.New()))
	stacktest.Check(t, a.requireOn(bare, "postbox.send"))
	a.SweepAfter(time.Minute) // a running function goes by its copy of the note for that long
	wantNoPlanFile(t, a.requireOn(bare, "postbox.send"))

	stacktest.Check(t, a.Stop())
	stacktest.Check(t, a.requireOn(stacktest.Start(t, localstack.Options{DataDir: options.DataDir, Now: a.Clock.Now}).Node, "postbox.send"))
}

func TestThePlanFileIsNotedWhateverBecomesOfTheCommit(t *testing.T) {
	a := start(t, builtInPlansWith(t, "image.make"))
	bare := a.withoutPlanFile()
	with, without := a.Ledger(), stacktest.Must(bare.Instance.Ledger())
	for _, mode := range faults.Modes {
		stacktest.Check(t, without.Subscriptions.RecordPlans(t.Context()))
		a.Faults.FailNext(t, mode)
		stacktest.Check(t, with.Subscriptions.RecordPlans(t.Context()))
		wantNoPlanFile(t, a.requireOn(bare, "image.make"))
	}
}

func TestADeployedFunctionNotesThePlanFileBeforeAnySweep(t *testing.T) {
	file := builtInPlansWith(t, "image.make").PlansFile
	a := start(t, localstack.Options{})
	a.require("image.make", 1) // this instance now has a copy from before the note
	door := a.AddInstance(instance.Options{}, map[string]string{config.PlansFileVar: file}).Node
	door.Instance.PartOfDeployment = true
	stacktest.Check(t, a.as("another").requireOn(door, "image.make"))
	var err error
	for deadline := time.Now().Add(time.Minute); err == nil && time.Now().Before(deadline); { // nothing waits for the note
		a.Clock.Advance(time.Minute) // each copy lasts that long
		err = a.requireOn(a.Node, "image.make")
	}
	wantNoPlanFile(t, err)
}
