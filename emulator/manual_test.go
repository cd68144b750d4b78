package emulator_test

import (
	"context"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/governor/governor/emulator"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/quota"
)

type letters struct {
	AgentID string `json:"agentId"`
	Count   int64  `json:"count"`
}

func (l letters) Cost() (string, int64) { return l.AgentID, l.Count }

var sendLetters = quota.Callable("postbox.send", func(_ context.Context, call quota.Call[letters]) (int64, error) {
	return call.Debit.Used, nil
})

func TestUpgradeLiftsTheLimit(t *testing.T) {
	stack := emulator.Start(t, emulator.Options{})
	stack.Mount(t, "sendLetters", sendLetters)
	user := stack.SignIn(t, "user-1")
	batch := letters{AgentID: user.CreateAgent(t, "mailer"), Count: 101}

	if err := user.Call(t.Context(), "sendLetters", batch, nil); status.Code(err) != codes.ResourceExhausted {
		t.Fatalf("on the free plan: %v", err)
	}
	user.Subscribe(t, "builder", 30*24*time.Hour)
	if err := user.Call(t.Context(), "sendLetters", batch, nil); err != nil {
		t.Fatalf("on the builder plan: %v", err)
	}
}

func TestTheManualShowsTestedCode(t *testing.T) {
	manual.Quotes(t, "docs/go-functions.md", "emulator/manual_test.go", "examples/postbox/jobs.go")
}
