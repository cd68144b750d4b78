package report_test

import (
	"fmt"
	"math"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"cloud.google.com/go/firestore"
	"google.golang.org/grpc"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

const spend = "/v1/x-governor/spend"

// paying makes a tenant with a budget of $10, and returns its key.
func paying(s *stacktest.Stack, id string, fields ...string) stacktest.Client {
	key := s.Tenant(id, fields...)
	s.Budget("tenant:"+id, cycles.USDMicrocents, 1_000_000_000)
	return key
}

// costing is a request of "tenant/agent" to call a model, with its money in the named field.
func costing(who, model, field string, microcents int64) string {
	tenant, agent, _ := strings.Cut(who, "/")
	return fmt.Sprintf(`{"idempotency_key": %q, "subject": {"tenant": %q, "agent": %q}, "action": {"kind": "llm.completion", "name": %q},
		%q: {"unit": "USD_MICROCENTS", "amount": %d}}`, names.Random(), tenant, agent, model, field, microcents)
}

func pay(key stacktest.Client, who, model string, microcents int64) {
	key.T.Helper()
	key.Post("/v1/events", costing(who, model, "actual", microcents)).Want(201)
}

// hold reserves money, and returns the reservation's path.
func hold(key stacktest.Client, who, model string, microcents int64) string {
	key.T.Helper()
	return "/v1/reservations/" + key.Post("/v1/reservations", costing(who, model, "estimate", microcents)).Want(200).Text("reservation_id")
}

func actual(microcents int64) string {
	return fmt.Sprintf(`{"idempotency_key": %q, "actual": {"unit": "USD_MICROCENTS", "amount": %d}}`, names.Random(), microcents)
}

func wantTotal(s *stacktest.Stack, span string, total any) stacktest.Reply {
	s.T.Helper()
	return s.Get(spend+"?range="+span).Want(200, fmt.Sprintf(`{"total": %v}`, total))
}

func TestSpendIsWhatTheBudgetsSpent(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	wantTotal(s, "day", 0).Want(200, `{"unit": "USD_MICROCENTS", "tenants": {"top": [], "approximate": false}}`)
	acme, watched, tokens := paying(s, "acme"), paying(s, "watched", `"observe_mode": "OBSERVE"`), newTenant(s, "tokens")
	owner := s.SignIn("ann").WithAgent("bot")
	s.Budget("tenant:"+owner.TenantID, cycles.USDMicrocents, 1_000_000_000)

	committed, cost, event := hold(acme, "acme/a", "large", 5000), actual(1000), costing("acme/b", "small", "actual", 200)
	for range 2 { // the second round is replays
		acme.Post(committed+"/commit", cost).Want(200)
		acme.Post("/v1/events", event).Want(201)
		owner.Send("meter", `"action": "postbox.send", "microcents": 30, "idempotencyKey": "m"`).Want(200)
		owner.Send("budgetCharge", `"microcents": 4, "idempotencyKey": "c"`).Want(200)
		s.Clock.Advance(time.Minute)
	}
	acme.Post(hold(acme, "acme/a", "small", 1)+"/commit", actual(50_000)).Want(200)

	// None of these spends money.
	acme.Post(hold(acme, "acme/a", "large", 7)+"/release", `{"idempotency_key": "r"}`).Want(200)
	hold(acme, "acme/a", "large", 7)
	acme.Post(committed+"/commit", actual(7)).Want(409)
	acme.Post("/v1/decide", costing("acme/a", "large", "estimate", 7)).Want(200)
	acme.Post("/v1/reservations", costing("acme/a", "large", "estimate", 2_000_000_000)).Want(409)
	observed := watched.Post("/cycles/v1/reservations", costing("watched/a", "large", "estimate", 7)).Want(200).Text("reservation_id")
	watched.Post("/cycles/v1/reservations/"+observed+"/commit", actual(7)).Want(200)
	owner.Send("check", `"action": "postbox.send", "microcents": 7`).Want(200)
	owner.Send("meter", `"action": "postbox.send", "microcents": 2000000000`)
	commit(tokens, reserve(tokens, "tokens/a", "web.search", 7), 7)

	stacktest.WantList(t, "the budgets", s.Get("/v1/admin/budgets?unit=USD_MICROCENTS&sort_by=scope&sort_dir=asc").Each("ledgers", "spent.amount"), "51200 34 0")
	want := fmt.Sprintf(`{"total": 51234,
		"tenants": {"approximate": false, "top": [{"tenant_id": "acme", "amount": 51200, "at_most": 51200}, {"tenant_id": %q, "owner_uid": "ann", "amount": 34}]},
		"agents": {"top": [{"tenant_id": "acme", "agent": "a", "amount": 51000}, {"agent": "b", "amount": 200}]},
		"models": {"top": [{"model": "small", "amount": 50200}, {"model": "large", "amount": 1000}]}}`, owner.TenantID)
	for range 3 { // on the heads, in the minutes' documents, and folded
		for _, span := range []string{"hour", "day", "week", "month"} {
			s.Get(spend+"?range="+span).Want(200, want)
		}
		s.SweepAfter(2 * time.Minute)
	}
	s.Get(spend+"?range=hour").Want(200, `{"bucket_seconds": 300}`)
	wantText(t, s.Get(spend+"?range=hour").Text("buckets.10"), "map[amount:51234 start:2030-01-30T12:00:00Z]")

	for _, step := range []struct {
		wait       time.Duration
		gone, kept string
	}{{time.Hour, "hour", "day"}, {24 * time.Hour, "day", "week"}, {7 * 24 * time.Hour, "week", "month"}} {
		s.Clock.Advance(step.wait)
		wantTotal(s, step.gone, 0)
		wantTotal(s, step.kept, 51234)
	}
	s.Get(spend+"?range=year").WantError(400, cycles.InvalidRequest, "range")
	acme.Get(spend).Want(401)
}

func TestSpendCountsEachCostOnceUnderRacesAndFaults(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	key, node := paying(s, "acme"), s.Another()
	for i, mode := range faults.Modes {
		node.Faults.FailNext(t, mode)
		var calls sync.WaitGroup
		for range 3 {
			calls.Go(func() { pay(key, "acme/a", "m", 1) })
			calls.Go(func() { pay(key.At(node.URL), "acme/a", "m", 1) })
		}
		calls.Go(s.Sweep)
		calls.Wait()
		s.Clock.Advance(3 * time.Minute)
		node.Faults.FailNext(t, mode)
		s.Check(stacktest.Must(node.Instance.Ledger()).Summaries.FoldSpend(t.Context()))
		s.Check(s.Ledger().Summaries.FoldSpend(t.Context()))
		wantTotal(s, "hour", 6*(i+1))
	}
}

func TestSpendPassesAnInt64AndKeepsNothingOfAnErasedOwner(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	owner := s.SignIn("secret-uid")
	key := owner.APIKey()
	for range 3 {
		pay(key, owner.TenantID+"/secret-agent", "secret-model", math.MaxInt64)
		pay(key, owner.TenantID+"/secret-agent", "secret-model", math.MaxInt64)
		s.SweepAfter(2 * time.Minute)
	}
	pay(key, owner.TenantID+"/secret-agent", "secret-model", 1)
	s.Do(http.MethodDelete, "/v1/x-governor/owners/secret-uid", nil).Want(200)
	s.SweepAfter(3 * time.Minute)
	wantTotal(s, "hour", "55340232221128654843").Want(200, fmt.Sprintf(`{"tenants": {"top": [{"tenant_id": %q, "owner_uid": null}]}}`, owner.TenantID))

	db := s.FirestoreClient()
	for _, collection := range []string{"tenants", "minutes", "reports"} {
		for _, doc := range stacktest.Must(db.CollectionGroup(collection).Documents(t.Context()).GetAll()) {
			if text := fmt.Sprint(doc.Data()); strings.Contains(text, "secret") {
				t.Errorf("%s: %s", doc.Ref.Path, text)
			}
		}
	}
}

// An earlier release replaces the fields that it knows, and the history of the counts.
func TestSpendSurvivesAnEarlierReleaseBesideThisOne(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	key, db := paying(s, "acme"), s.FirestoreClient()
	earlierReleaseCounts := func() {
		minute := s.Clock.Now().Unix() / 60
		stacktest.Must(db.Doc("tenants/acme").Update(t.Context(), []firestore.Update{{Path: "minute", Value: minute}, {Path: "counts", Value: map[string]int{"allowed": 1}}}))
		stacktest.Must(db.Doc("tenants/_system/reports/activity").Set(t.Context(), map[string]any{"v": 1, "until": minute, "history": "{}"}))
	}
	pay(key, "acme/a", "m", 1)
	s.Clock.Advance(time.Minute)
	earlierReleaseCounts()
	pay(key, "acme/a", "m", 20) // this finds the first cost still on the head
	s.Clock.Advance(5 * time.Minute)
	earlierReleaseCounts()
	wantTotal(s, "hour", 21)
	s.Sweep() // and this the second
	pay(key, "acme/a", "m", 300)
	s.SweepAfter(5 * time.Minute)
	earlierReleaseCounts()
	wantTotal(s, "hour", 321)
}

func TestTheSpendReportsReadsDoNotGrowWithDecisions(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	var documents documentCounter
	reader := s.At(s.AddInstance(instance.Options{FirestoreDial: []grpc.DialOption{documents.dialOption()}}, nil).URL)
	key, total := paying(s, "acme"), 0
	readsAfter := func(minutes, decisions int) int64 {
		for range minutes {
			s.SweepAfter(3 * time.Minute)
			var calls sync.WaitGroup
			for i := range decisions {
				calls.Go(func() { pay(key, fmt.Sprint("acme/agent-", i), "m", 1) })
			}
			calls.Wait()
			total += decisions
		}
		documents.Store(0)
		reader.Get(spend+"?range=month").Want(200, fmt.Sprintf(`{"total": %d}`, total))
		return documents.Load()
	}
	// The history, the head with the open minute, and the top spender's head.
	if few, many := readsAfter(1, 1), readsAfter(2, 90); few != 3 || many != few {
		t.Errorf("the report read %d documents after 1 decision, and %d after %d", few, many, total)
	}
	reader.Get(spend).Want(200, `{"tenants": {"approximate": false}, "agents": {"approximate": true}}`)
}
