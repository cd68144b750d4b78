package gateway_test

import (
	"compress/gzip"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

func TestEachEndOfACallIsChargedAsStated(t *testing.T) {
	const hold = -1
	s := open(t, localstack.Options{})
	failing := func(status int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", "/v1/elsewhere")
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		}
	}
	cases := []struct {
		name     string
		provider http.HandlerFunc
		status   int
		charged  int64
		breaks   bool
	}{
		{name: "usage", provider: usual, status: 200, charged: usualCost},
		{name: "gzip", status: 200, charged: usualCost, provider: func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Set("Content-Type", "text/event-stream")
			zipped := gzip.NewWriter(w)
			_, _ = io.WriteString(zipped, textEvent+usageEvent(20)+doneEvent)
			_ = zipped.Close()
		}},
		{name: "no usage", status: 200, charged: hold, provider: func(w http.ResponseWriter, _ *http.Request) { send(w, textEvent, doneEvent) }},
		{name: "a broken stream", status: 200, charged: hold, breaks: true, provider: func(w http.ResponseWriter, _ *http.Request) {
			send(w, textEvent)
			panic(http.ErrAbortHandler)
		}},
		{name: "a refusal", provider: failing(400, `{"error": {"message": "no"}}`), status: 400},
		{name: "a rate limit", provider: failing(429, `{}`), status: 429},
		{name: "an outage", provider: failing(500, `{}`), status: 500},
		{name: "a wrong key", provider: failing(401, `{}`), status: 502},
		{name: "a wrong key at Google", provider: failing(400, `{"error": {"details": [{"reason": "API_KEY_INVALID"}]}}`), status: 502},
		{name: "a redirect", provider: failing(307, ``), status: 502},
		{name: "a refusal in a stream", status: 200, provider: func(w http.ResponseWriter, _ *http.Request) { send(w, `data: {"error":{"message":"no"}}`+"\n\n") }},
		{name: "a dropped connection", status: 502, provider: func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }},
		{name: "one that is dropped after long work", status: 502, charged: hold, provider: func(http.ResponseWriter, *http.Request) {
			s.Clock.Advance(time.Minute)
			panic(http.ErrAbortHandler)
		}},
	}
	var total int64
	for _, c := range cases {
		t.Log(c.name)
		s.answer(c.provider)
		before := s.calls.Load()
		answer := stacktest.Must(stream(t.Context(), s.user(c.name).With("Accept-Encoding", "br"), "counted"))
		_, err := io.ReadAll(answer.Body)
		if _ = answer.Body.Close(); answer.StatusCode != c.status || (err != nil) != c.breaks || s.calls.Load() != before+1 {
			t.Errorf("%s: %d, %v, after %d calls", c.name, answer.StatusCode, err, s.calls.Load()-before)
		}
		if c.charged != 0 && answer.Header.Get("X-Should-Retry") == "true" {
			t.Errorf("%s: an SDK would pay for it again", c.name)
		}
		if c.charged == hold {
			c.charged = s.holdOf(answer.Header)
		}
		s.wantSpend(c.name, c.charged, 0)
		s.Backend(c.name).WantUsage("chat", fmt.Sprintf(`"used": %d`, min(c.charged, 1)))
		total += c.charged
	}
	s.Get("/v1/x-governor/spend").Want(http.StatusOK, fmt.Sprintf(`{"total": %d, "models": {"top": [{"model": "counted", "amount": %[1]d}]}}`, total))
}

func TestEventsComeAsTheyAreSentAndTheLastAfterTheCommit(t *testing.T) {
	s := open(t, localstack.Options{})
	next := make(chan struct{})
	s.answer(func(w http.ResponseWriter, _ *http.Request) {
		send(w, textEvent)
		<-next
		send(w, usageEvent(20), doneEvent)
		<-next
	})
	answer := stacktest.Must(stream(t.Context(), s.user("a"), "small"))
	defer answer.Body.Close()
	defer close(next)
	for _, want := range []string{textEvent, doneEvent} { // and no usage, which the caller did not ask for
		got := make([]byte, len(want))
		if _, err := io.ReadFull(answer.Body, got); err != nil || string(got) != want {
			t.Fatalf("%q, %v", got, err)
		}
		if want == textEvent {
			next <- struct{}{}
		}
	}
	s.wantSpend("a", usualCost, 0)
}

func TestAClientThatHangsUpIsChargedTheRealUsage(t *testing.T) {
	s := open(t, localstack.Options{})
	node, gone := s.Another(), make(chan struct{})
	s.answer(func(w http.ResponseWriter, _ *http.Request) {
		send(w, textEvent)
		<-gone
		send(w, strings.Repeat(textEvent, 5000), usageEvent(20), doneEvent)
	})
	ctx, hangUp := context.WithCancel(t.Context())
	answer := stacktest.Must(stream(ctx, s.user("a").At(node.URL), "small"))
	hangUp()
	_ = answer.Body.Close()
	close(gone)
	node.Stop() // which waits for the call
	s.wantSpend("a", usualCost, 0)
}

func TestEachWriteOfACallMayFail(t *testing.T) {
	s := open(t, localstack.Options{})
	for _, mode := range faults.Modes {
		for _, served := range []bool{true, false} {
			uid, status, cost := fmt.Sprint(mode, served), http.StatusTooManyRequests, int64(0)
			if served {
				status, cost = http.StatusOK, usualCost
			}
			s.answer(func(w http.ResponseWriter, r *http.Request) {
				if s.Faults.FailNext(t, mode); served {
					usual(w, r)
				} else {
					w.WriteHeader(status)
				}
			})
			a := s.user(uid)
			s.Faults.FailNext(t, mode)
			a.Post(chatPath, chatBody("counted")).Want(status)
			s.wantSpend(uid, cost, 0)
			s.Backend(uid).WantUsage("chat", fmt.Sprintf(`"used": %d`, min(cost, 1)))
		}
	}
}

func TestACommitOutlastsAnOutage(t *testing.T) {
	var s *site
	s = open(t, localstack.Options{Instance: instance.Options{
		Limits: txn.Limits{CallTimeout: 2 * time.Second},
		Sleep: func(context.Context, time.Duration) error {
			s.Faults.Down.Store(false)
			return nil
		},
	}})
	s.answer(func(w http.ResponseWriter, r *http.Request) {
		s.Faults.Down.Store(true)
		usual(w, r)
	})
	s.user("a").Post(chatPath, chatBody("small")).Want(http.StatusOK)
	s.wantSpend("a", usualCost, 0)
}

func TestAHoldThatLandsAfterItsCallWasRefusedIsGivenBack(t *testing.T) {
	s := open(t, localstack.Options{})
	hasty := s.AddInstance(instance.Options{Limits: txn.Limits{CallTimeout: time.Second}}, nil)
	held, release := hasty.Faults.HoldNext()
	defer release()
	s.user("a").At(hasty.URL).Post(chatPath, chatBody("counted")).Want(http.StatusServiceUnavailable)
	select {
	case <-held:
	default:
		t.Skip("the call timed out before its commit")
	}
	release()
	for start := time.Now(); !strings.Contains(string(s.Get("/v1/reservations?tenant="+names.OwnerTenant("a")).Body), "RELEASED"); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > 20*time.Second {
			t.Fatal("the hold is kept, and will be charged")
		}
	}
	s.wantSpend("a", 0, 0)
	s.Backend("a").WantUsage("chat", `"used": 0`)
}

func TestClosingATenantDoesNotGiveARunningCallBack(t *testing.T) {
	s := open(t, localstack.Options{})
	finish := make(chan struct{})
	s.answer(func(w http.ResponseWriter, _ *http.Request) {
		send(w, textEvent)
		<-finish
		send(w, usageEvent(20), doneEvent)
	})
	answer := stacktest.Must(stream(t.Context(), s.user("a"), "counted"))
	defer answer.Body.Close()
	hold := s.holdOf(answer.Header)
	s.Patch("/v1/admin/tenants/"+names.OwnerTenant("a"), `{"status": "CLOSED"}`).Want(http.StatusOK)
	close(finish)
	stacktest.Must(io.ReadAll(answer.Body))
	s.wantSpend("a", hold, 0)
	s.Backend("a").WantUsage("chat", `"used": 1`)
}

func TestTwoHundredStreamsOnTwoInstancesOneOfThemKilled(t *testing.T) {
	const streams, limit = 200, 100_000_000
	s := open(t, localstack.Options{})
	s.Subscribe("a", "pro", stacktest.Noon.Add(24*time.Hour))
	a, scope := s.user("a"), "tenant:"+names.OwnerTenant("a")
	s.Budget(scope, cycles.USDMicrocents, 2*limit)
	doomed, finish := s.AddInstance(instance.Options{Sleep: noRetries}, nil), make(chan struct{})
	s.answer(func(w http.ResponseWriter, _ *http.Request) {
		send(w, textEvent)
		<-finish
		send(w, usageEvent(999), doneEvent)
	})
	urls := []string{s.URL, doomed.URL}
	begin := func(i int) *http.Response { return stacktest.Must(stream(t.Context(), a.At(urls[i%2]), "small")) }
	const first = 20 // these all fit, so that each instance has some however the rest race
	answers := append(stacktest.InParallel(first, begin), stacktest.InParallel(streams-first, begin)...)
	doomed.Kill()
	close(finish)

	var hold, finished, cutOff int64
	for _, answer := range answers {
		_, err := io.ReadAll(answer.Body)
		switch _ = answer.Body.Close(); {
		case answer.StatusCode == http.StatusPaymentRequired:
		case answer.StatusCode != http.StatusOK:
			t.Fatal(answer.Status)
		case err == nil:
			finished++
		default:
			hold, cutOff = s.holdOf(answer.Header), cutOff+1
		}
	}
	if cutOff == 0 || finished == 0 || finished+cutOff != limit/hold || s.calls.Load() != finished+cutOff {
		t.Fatalf("%d finished and %d were cut off, of %d that reached the provider, each holding %d", finished, cutOff, s.calls.Load(), hold)
	}
	total := finished*1_000_000 + cutOff*hold
	s.wantSpend("a", total, cutOff*hold)
	s.SweepAfter(21 * time.Minute)
	s.wantSpend("a", total, 0)
	s.Get("/v1/admin/budgets/lookup?unit=USD_MICROCENTS&scope="+scope).Want(http.StatusOK, fmt.Sprintf(`{"spent": {"amount": %d}, "reserved": {"amount": 0}}`, total))
	s.Get("/v1/x-governor/owners/a").Want(http.StatusOK, fmt.Sprintf(`{"spend": {"last24HoursMicrocents": %d}}`, total))
	s.Get("/v1/x-governor/spend").Want(http.StatusOK, fmt.Sprintf(`{"total": %d, "models": {"top": [{"model": "small", "amount": %[1]d}]}}`, total))
}
