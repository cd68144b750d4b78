package decide_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// head reaches a tenant's documents past Governor.
func (s acme) head(tenantID string) *firestore.DocumentRef {
	return s.stack.FirestoreClient().Doc(txn.HeadPath(tenantID))
}

func TestASplitReadCannotSpendABudgetTwice(t *testing.T) {
	s := newAcme(t)
	s.admin.Budget(root, cycles.Tokens, 1)
	rival := s.spread(2)[1]
	for _, cut := range []bool{true, false} {
		var id string
		reader := s.stack.Another() // it remembers nothing, and so must read
		reader.Faults.SplitNext(faults.Split{Late: "/tenants/acme", Cut: cut, Between: func() { id = rival.reserve(bot, 1).Text("reservation_id") }})
		client{s.At(reader.URL)}.reserve(bot, 1).Want(409)
		s.release(id).Want(200)
	}
}

func TestAMadeUpKeyCostsLittleAndStaysOutOfTheQueue(t *testing.T) {
	s := newAcme(t, func(o *localstack.Options) { o.Instance.Limits.TenantCalls = 1 })
	s.admin.Budget(root, cycles.Tokens, 10)
	revoked := client{s.admin.Key("acme")}
	id := revoked.hold(bot, 1)
	s.admin.Delete("/v1/admin/api-keys/" + revoked.KeyID).Want(200)
	revoked.reserve(bot, 1).Want(401)

	for _, tenantID := range []string{"acme", "nobody"} {
		before := s.stack.Faults.DocumentsRead.Load()
		stranger := client{s.WithKey(admin.NewSecret(tenantID))}
		stranger.reserve(`{"tenant": "acme", "workspace": "w", "app": "a", "agent": "b"}`, 1).Want(401)
		if reads := s.stack.Faults.DocumentsRead.Load() - before; reads > 3 {
			t.Errorf("a made-up key of %s cost %d reads", tenantID, reads)
		}
	}

	// The tenant's queue is full, and neither kind of key waits for it or is told so.
	held, release := s.stack.Faults.HoldNext()
	defer release()
	done := make(chan int)
	go func() { done <- s.reserve(bot, 1).Status }()
	<-held
	client{s.WithKey(admin.NewSecret("acme"))}.reserve(bot, 1).Want(401)
	revoked.reserve(bot, 1).Want(401)
	s.reserve(bot, 1).Want(429)
	s.commit(id, 1).Want(503) // which an SDK sends again
	s.event(bot, 1).Want(503)
	if release(); <-done != 200 {
		t.Error("the held call failed")
	}
}

func TestManyExpiredHoldsAreEndedOnlyAsFarAsACallNeeds(t *testing.T) {
	s := newAcme(t, withoutReceipts)
	s.admin.Budget(root, cycles.Tokens, 501)
	survivor := s.hold(bot, 1)
	stacktest.InParallel(500, func(int) int { return s.reserve(bot, 1, shortLease).Status })
	s.stack.Clock.Advance(2 * time.Second)
	commitsOf := func(call func()) int64 {
		before := s.stack.Faults.Commits.Load()
		call()
		return s.stack.Faults.Commits.Load() - before
	}
	if n := commitsOf(func() { s.hold(bot, 150) }); n != 3 {
		t.Errorf("a reserve that needs two batches took %d commits", n)
	}
	// An overage is not cut to what the expired holds leave.
	if n := commitsOf(func() { s.commit(survivor, 200).Want(200, `{"charged": {"amount": 200}}`) }); n != 3 {
		t.Errorf("a commit that needs two batches took %d commits", n)
	}
	s.event(bot, 151).Want(201, `{"charged": {"amount": 151}}`)
	s.wantStanding(root, standing{Reserved: 150, Spent: 351})
}

func TestALaggingClockDoesNotCloseARenewedBudget(t *testing.T) {
	s := newAcme(t)
	s.admin.Budget(root, cycles.Tokens, 10, `"renewal": "DAILY"`)
	node := s.stack.AddInstance(instance.Options{Now: func() time.Time { return s.stack.Clock.Now().Add(-time.Second / 2) }}, nil)
	behind := client{s.At(node.URL)}
	s.stack.Clock.Advance(12 * time.Hour)
	s.hold(bot, 1)
	for range 3 {
		behind.commit(behind.reserve(bot, 1).Want(200, `{"remaining_ttl_ms": 60000}`).Text("reservation_id"), 1).Want(200)
	}
}

func TestOneCallWarnsOfFewThresholds(t *testing.T) {
	s := newAcme(t)
	o := s.owner()
	id := o.agentID("one")
	for set := range 9 {
		var quotas []any
		for i := range 50 {
			quotas = append(quotas, map[string]any{
				"actionKind": "http.get", "maxCalls": 1, "window": "per_run", "hostAllowlist": []string{"a.io", fmt.Sprintf("%d.io", 50*set+i)},
			})
		}
		o.must("policyPut", map[string]any{"agentId": id, "key": fmt.Sprint(set), "rules": map[string]any{"actionQuotas": quotas}})
	}
	o.must("meter", map[string]any{"agentId": id, "action": "http.get", "url": "https://a.io", "runId": "r"})
	s.events("quota.threshold_approaching").Want(200, `{"events": [{}, {}, {}, {}, {}]}`)
}

func TestAnOwnersRequestIsKeptSmall(t *testing.T) {
	s := newAcme(t)
	o := s.owner()
	const one = `{"agent": "one"}`
	long := `{"text":"` + strings.Repeat("x", 60_000) + `"}`
	id := o.hold(one, 1, `"metadata": `+long)
	o.commit(id, 1, `"metadata": `+long).Want(200)
	o.Get("/v1/reservations/"+id).Want(200, fmt.Sprintf(`{"metadata": %s, "committed_metadata": %[1]s}`, digestOf(long)))
	s.admin.Patch("/v1/admin/tenants/"+names.OwnerTenant(uid), `{"status": "SUSPENDED"}`).Want(200)
	if receipt := s.receipt(o.decide(one, 1, `"metadata": `+long).Want(200)); len(receipt.Body) > 2000 {
		t.Errorf("a suspended owner stored a receipt of %d bytes", len(receipt.Body))
	}
	var dimensions []string
	for i := range 16 {
		dimensions = append(dimensions, fmt.Sprintf(`"%d": %q`, i, strings.Repeat("é", 256)))
	}
	o.decide(`{"agent": "one", "dimensions": {`+strings.Join(dimensions, ",")+`}}`, 1).WantError(400, cycles.InvalidRequest, "4096 bytes")
}

func TestAnOwnersDeadKeysAreRecordedAsOne(t *testing.T) {
	s := newAcme(t)
	for range 3 {
		o := s.owner()
		o.must("apiKeysRevoke", map[string]any{"keyId": o.KeyID})
		o.Get("/v1/reservations").Want(401)
	}
	s.events("api_key.auth_failed").Want(200, `{"events": [{}]}`)
}

func TestEventsMakeNoAgentPastThePlan(t *testing.T) {
	s := newAcme(t)
	o := s.owner()
	s.admin.Budget(o.scope, cycles.USDMicrocents, 100)
	for i := range 8 {
		o.Post("/v1/events", body(true, fmt.Sprintf(`"subject": {"agent": "Name%d"}`, i), `"actual": {"unit": "USD_MICROCENTS", "amount": 1}`)).Want(201)
	}
	o.wantStanding(o.scope, standing{Remaining: 92, Spent: 8})
	for _, collection := range []string{"spend", "spellings"} {
		if docs, err := s.head(names.OwnerTenant(uid)).Collection(collection).Documents(t.Context()).GetAll(); err != nil || len(docs) != 3 {
			t.Errorf("%d documents in %s, want one for each of the plan's 3 agents; %v", len(docs), collection, err)
		}
	}
}

func TestAnUnpaidOwnerHasADailyAllowanceOfStorage(t *testing.T) {
	s := newAcme(t)
	o, head := s.owner(), s.head(names.OwnerTenant(uid))
	const one = `{"agent": "one"}`
	id := o.agentID("one")
	stored := func() int64 {
		snapshot, err := head.Get(t.Context())
		stacktest.Check(t, err)
		bytes, err := snapshot.DataAt("storedToday.bytes")
		stacktest.Check(t, err)
		return bytes.(int64)
	}
	before := stored()
	listed := o.act(one, "postbox.send").Want(200).Text("reservation_id")
	if grown := stored() - before; grown != 0 {
		t.Errorf("a debit that the plan bounds counted %d bytes", grown)
	}
	o.release(o.act(one, "scheduler.createJob").Want(200).Text("reservation_id")).Want(200)
	if grown := stored() - before; grown < rules.DebitStorage {
		t.Errorf("a debit that was given back counted %d bytes", grown)
	}
	before, padding := stored(), `"metadata": {"a": "`+strings.Repeat("x", 4000)+`"}`
	o.extend(listed, 1, padding).Want(200)
	if grown := stored() - before; grown < 4000 {
		t.Errorf("an extension counted %d bytes", grown)
	}

	_, err := head.Update(t.Context(), []firestore.Update{{Path: "storedToday.bytes", Value: rules.DailyStorage - 1}})
	stacktest.Check(t, err)
	last := o.decide(one, 1, key("last")).Want(200)
	o.decide(one, 1, key("last")).Want(200, string(last.Body))
	if reply := o.decide(one, 1).WantError(429, cycles.LimitExceeded, "64 MiB"); reply.Header.Get("Retry-After") != "43200" {
		t.Errorf("Retry-After: %s", reply.Header.Get("Retry-After"))
	}
	o.reserve(one, 1).Want(429)
	o.event(one, 1).Want(429)
	for name, data := range map[string]map[string]any{
		"meter": {"agentId": id, "action": "x"}, "check": {"agentId": id, "action": "x"}, "budgetCharge": {"agentId": id, "cents": 1},
		"policyPut": {"agentId": id, "key": "k", "rules": struct{}{}}, "apiKeysCreate": {"name": "k"}, "agentsCreate": {"name": "two"},
	} {
		if err := o.app.Call(name, data, nil); err == nil || !strings.Contains(err.Error(), exhausted) {
			t.Errorf("%s: %v", name, err)
		}
	}
	o.commit(listed, 1).Want(200)
	o.commit(listed, 1).Want(429) // a refusal would be stored

	s.stack.Subscribe(uid, "builder", start.Add(time.Hour))
	o.decide(one, 1).Want(200)
	s.stack.Subscribe(uid, "scale", start.Add(time.Hour))
	before = stored()
	if o.act(one, "postbox.send").Want(200); stored() == before {
		t.Error("a debit that no limit bounds was not counted")
	}
	s.admin.Patch("/v1/admin/tenants/"+head.ID, `{"status": "SUSPENDED"}`).Want(200)
	o.decide(one, 1).Want(429)
	s.stack.Clock.Advance(12 * time.Hour)
	o.decide(one, 1).Want(200)
}
