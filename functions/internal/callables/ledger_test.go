package callables_test

import (
	"fmt"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/quota"
)

// race makes calls all at once, alternating between two instances, and counts their statuses.
func (a app) race(calls int, name string, dataFor func(i int) data) map[string]int {
	owners := []stacktest.Owner{a.Owner, a.Owner}
	owners[1].URL = a.Another().URL
	statuses := map[string]int{}
	for _, err := range stacktest.InParallel(calls, func(i int) error { return owners[i%2].Call(name, dataFor(i), nil) }) {
		statuses[stacktest.StatusOf(err)]++
	}
	return statuses
}

func wantStatuses(t *testing.T, got, want map[string]int) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Errorf("statuses = %v, want %v", got, want)
	}
}

func TestConcurrentCallsOnTwoInstancesStopAtTheLimit(t *testing.T) {
	a := start(t, localstack.Options{}).newApp("owner")
	got := a.race(300, "meter", func(int) data { return a.use("postbox.send", 1) })
	wantStatuses(t, got, map[string]int{"OK": 100, "RESOURCE_EXHAUSTED": 200})
	a.wantUsed("postbox.send", 100)

	log := a.decisions(data{"limit": 70})
	if len(log) != 300 {
		t.Fatalf("%d decisions", len(log))
	}
	a.Drain()
	for i, d := range log {
		if d.Seq != int64(300-i) || (d.Verdict == "allow") != (d.Seq <= 100) {
			t.Fatalf("entry %d = %+v", i, d)
		}
		a.receipt(d.Evidence)
	}
}

func TestBurstFromANewOwnerStopsAtTheAgentLimit(t *testing.T) {
	a := start(t, localstack.Options{}).signIn("owner")
	got := a.race(20, "agentsCreate", func(i int) data { return data{"name": fmt.Sprint("bot-", i)} })
	wantStatuses(t, got, map[string]int{"OK": 3, "RESOURCE_EXHAUSTED": 17})
}

func TestConcurrentRetriesChargeOnce(t *testing.T) {
	a := start(t, localstack.Options{}).newApp("owner")
	got := a.race(40, "meter", func(int) data { return a.use("postbox.send", 60).with("idempotencyKey", "once") })
	wantStatuses(t, got, map[string]int{"OK": 40})
	a.wantUsed("postbox.send", 60)
}

func TestIdempotencyKey(t *testing.T) {
	w := start(t, localstack.Options{})
	a, stranger := w.newApp("owner"), w.newApp("stranger")
	const key = "../__x__/é😀"
	first := a.meter(a.use("postbox.send", 10).with("idempotencyKey", key))
	a.meter(a.use("postbox.send", 90))
	a.Clock.Set(january.AddDate(0, 1, 0))
	again := a.meter(a.use("postbox.send", 10).with("idempotencyKey", key))
	if again.DecisionID != first.DecisionID || again.Used != 10 || *again.Evidence != *first.Evidence {
		t.Errorf("replay = %+v, first = %+v", again, first)
	}
	a.wantUsed("postbox.send", 0)
	wantError(t, a.Call("meter", a.use("postbox.send", 11).with("idempotencyKey", key), nil), "ALREADY_EXISTS", "idempotency key")
	a.MustCall("check", a.use("postbox.send", 11).with("idempotencyKey", key), nil)
	stranger.meter(stranger.use("postbox.send", 11).with("idempotencyKey", key))
}

func TestRefusalDoesNotUseUpItsKey(t *testing.T) {
	a := start(t, localstack.Options{}).newApp("owner")
	request := a.use("postbox.send", 101).with("idempotencyKey", "k")
	if first, again := a.refused(request), a.refused(request); first.DecisionID != again.DecisionID || *first.Evidence != *again.Evidence {
		t.Errorf("the refusal was not replayed: %+v, %+v", first, again)
	}
	a.Subscribe(a.UID, "builder", january.Add(time.Hour))
	a.meter(request)
	a.meter(request)
	a.wantUsed("postbox.send", 101)
}

func TestCheckDebitsNothingAndIsLogged(t *testing.T) {
	a := start(t, localstack.Options{}).newApp("owner")
	second := a.withAgent("second")
	var allow, deny decision
	a.MustCall("check", a.use("postbox.send", 100), &allow)
	second.MustCall("check", second.use("postbox.send", 101), &deny)
	if allow.Verdict != "allow" || allow.Reason != "" || deny.Verdict != "deny" || deny.Reason != "plan_quota_exceeded" || deny.Policy != "plan:free" {
		t.Errorf("verdicts: %+v, %+v", allow, deny)
	}
	a.wantUsed("postbox.send", 0)
	for _, filter := range []data{{"verdict": "deny"}, {"agentId": second.AgentID}, {"agentId": second.AgentID, "verdict": "deny"}} {
		log := a.decisions(filter)
		if len(log) != 1 || log[0].DecisionID != deny.DecisionID || log[0].Agent != "second" || log[0].Action != "postbox.send" {
			t.Errorf("%v: %+v", filter, log)
		}
	}
}

func TestEveryWriteSurvivesAFailedCommit(t *testing.T) {
	for _, mode := range faults.Modes {
		t.Run(string(mode), func(t *testing.T) {
			a := start(t, localstack.Options{}).signIn("owner")
			var debit quota.Debit
			writes := []func(){
				func() { a = a.withAgent("bot") },
				func() { debit = a.meter(a.use("postbox.send", 7)) },
				func() { a.meter(a.use("postbox.send", 20).with("idempotencyKey", "k")) },
				func() { a.meter(a.use("scheduler.createJob", 1)) },
				func() { a.refused(a.use("postbox.send", 100)) },
				func() { a.MustCall("check", a.use("postbox.send", 1), nil) },
				func() { stacktest.Check(t, quota.Credit(a.Server(), a.UID, debit.DecisionID)) },
			}
			for _, write := range writes {
				a.Faults.FailNext(t, mode)
				write()
			}
			a.withAgent("second").withAgent("third")
			a.wantUsed("postbox.send", 20)
			a.wantUsed("scheduler.createJob", 1)
			log := a.decisions(data{})
			if len(log) != 5 || log[0].Seq != 5 {
				t.Errorf("decisions = %+v", log)
			}
			a.Drain()
			for _, d := range log {
				a.receipt(d.Evidence)
			}
		})
	}
}

func TestWarmCallTakesOneCommit(t *testing.T) {
	a := start(t, localstack.Options{}).newApp("owner")
	a.meter(a.use("postbox.send", 1).with("cents", 1))
	reads, commits := a.Faults.Reads.Load(), a.Faults.Commits.Load()
	a.meter(a.use("postbox.send", 1).with("cents", 1).with("idempotencyKey", "k"))
	if reads, commits = a.Faults.Reads.Load()-reads, a.Faults.Commits.Load()-commits; reads != 0 || commits != 1 {
		t.Errorf("%d reads and %d commits", reads, commits)
	}
}

func TestTroubleIsUnavailableAndNeverAnAllow(t *testing.T) {
	a := start(t, localstack.Options{}).newApp("owner")
	troubled := func(limits txn.Limits) (string, *faults.Injector) {
		node := a.AddInstance(instance.Options{Limits: limits, Logger: stacktest.Quiet}, nil)
		return node.URL + "/meter", node.Faults
	}
	meter := func(url string) error {
		return localstack.Call(t.Context(), url, a.Token, a.use("postbox.send", 1), nil)
	}

	url, injector := troubled(txn.Limits{CallTimeout: 50 * time.Millisecond})
	injector.Down.Store(true)
	wantError(t, meter(url), "UNAVAILABLE", "ledger is unavailable")

	url, injector = troubled(txn.Limits{TenantCalls: 1})
	held, release := injector.HoldNext()
	defer release()
	first := make(chan error, 1)
	go func() { first <- meter(url) }()
	<-held
	full, _ := a.post(url, `{"data":{"agentId":"`+a.AgentID+`","action":"postbox.send"}}`, nil)
	if full.StatusCode != http.StatusServiceUnavailable || full.Header.Get("Retry-After") == "" {
		t.Errorf("a full queue answers %s, %v", full.Status, full.Header)
	}
	release()
	stacktest.Check(t, <-first)
	a.wantUsed("postbox.send", 1)
}
