package chaos_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"path"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/governor/governor/evidence"
	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger"
	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the fault test")
	seeds     = flag.Uint64("seeds", 1, "how many seeds the fault test runs")
	clients   = flag.Uint64("clients", 12, "how many clients the fault test has")
	callsEach = flag.Uint64("rounds", 15, "how often each client meters and reserves")
)

const uid, tenantID = "owner", "acme"

// fetched is how many of a tenant's receipts are also fetched by URL. The emulator scans the whole index for each pack.
const fetched = 1000

func TestNothingIsLostOrChargedTwiceUnderFaults(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { survive(t, seed) })
	}
}

// books is what the clients were told.
type books struct {
	sync.Mutex
	units, held, spent int64
	refusals           map[string]int // by door
	receipts           map[string]bool
}

func survive(t *testing.T, seed uint64) {
	// Both limits run out after about three quarters of the rounds.
	rounds := int64(*clients * *callsEach)
	planLimit, allocated := rounds*9/8, rounds*15/2
	plansFile := stacktest.TempFile(t, fmt.Sprintf(`{"plans": [{"name": "free"}], "actions": {"postbox.send": {"limits": {"free": %d}}}}`, planLimit))
	// The emulator scans a whole collection for each query, which takes long after a large run. No client calls these instances.
	patient := instance.Options{Limits: txn.Limits{RPCTimeout: 5 * time.Minute, CallTimeout: 5 * time.Minute}}
	stack := stacktest.StartAt(t, time.Date(2030, 1, 15, 0, 0, 0, 0, time.UTC), localstack.Options{PlansFile: plansFile, Instance: patient, Triggers: patient})
	key := stack.Tenant(tenantID)
	stack.Budget("tenant:"+tenantID, cycles.Tokens, allocated)
	token := stack.SignIn(uid).WithAgent("bot").Token

	f := &fleet{t: t, stack: stack.Stack, proxy: startProxy(t, stack.Firestore.Host, seed), killEvery: 10 * int(*clients) / 3, random: rand.New(rand.NewPCG(seed, 1))}
	f.nodes = []*localstack.Node{f.startNode(), f.startNode(), f.startNode()}
	told := &books{refusals: map[string]int{}, receipts: map[string]bool{}}
	var running sync.WaitGroup
	for i := range *clients {
		c := client{f, told, rand.New(rand.NewPCG(seed, 2+i))}
		running.Go(func() {
			for call := range *callsEach {
				c.meter(http.Header{"Authorization": {"Bearer " + token}}, fmt.Sprint(i, "-", call))
				c.reserveAndSettle(http.Header{"X-Cycles-Api-Key": {key.Secret}}, fmt.Sprint(i, "-", call))
			}
		})
	}
	running.Wait()
	p := f.proxy
	t.Logf("%d answers; %d kills; %d requests delayed, %d dropped, %d replies to commits lost; %d reads reordered, %d cut, %d staggered",
		f.answers, f.kills, p.Delayed.Load(), p.Dropped.Load(), p.RepliesLost.Load(), p.Reordered.Load(), p.Cut.Load(), p.Staggered.Load())
	t.Logf("%d commits were sent from memory, and %d of them failed a condition", p.FromMemory.Load(), p.Stale.Load())
	if min(int64(f.kills), p.Dropped.Load(), p.RepliesLost.Load(), p.Cut.Load(), p.Staggered.Load(), p.FromMemory.Load(), p.Stale.Load()) == 0 || len(told.refusals) != 2 {
		t.Errorf("the run missed a kind of fault, or a limit: refusals %v", told.refusals)
	}

	if told.units > planLimit || told.held+told.spent > allocated {
		t.Errorf("a limit was passed: %d units, %d held, %d spent", told.units, told.held, told.spent)
	}
	key.Get("/v1/balances?tenant="+tenantID).Want(200, fmt.Sprintf(
		`{"balances": [{"reserved": {"amount": %d}, "spent": {"amount": %d}, "remaining": {"amount": %d}}]}`,
		told.held, told.spent, allocated-told.held-told.spent))
	book := stack.Ledger()
	agent, _ := cycles.Check(admin.MeteredAgent(agentID))
	usage, err := book.Usage.OfAgent(t.Context(), uid, agent, false)
	stacktest.Check(t, err)
	if used := usage.Actions["postbox.send"].Used; used != told.units {
		t.Errorf("%d units are debited, but clients were told of %d", used, told.units)
	}

	// A killed instance may have committed and not published.
	stack.Clock.Advance(time.Minute)
	stack.Sweep()
	stacktest.Check(t, stack.PubSub.Drain(t.Context())) // with no limit, for a large run
	stored := storedReceipts(t, stack)
	for _, tenant := range []string{tenantID, names.OwnerTenant(uid)} {
		for i, d := range decisionLog(t, book, tenant) {
			if !stored[d.EvidenceID] {
				t.Errorf("the receipt of %s is in no indexed pack", d.ID)
			}
			if i < fetched {
				wantSigned(t, d.EvidenceURL)
			}
			delete(told.receipts, d.EvidenceID)
		}
	}
	if len(told.receipts) > 0 {
		t.Errorf("receipts that were handed out have no decision: %v", told.receipts)
	}
}

var agentID = names.Agent(names.OwnerTenant(uid), "bot")

func decisionLog(t *testing.T, book *ledger.Ledger, tenant string) []store.Decision {
	var log []store.Decision
	for filter, more := (report.DecisionFilter{Limit: 25_000}), true; more; filter.BeforeSeq = log[len(log)-1].Seq {
		page, hasMore, err := book.Logs.ListDecisions(t.Context(), tenant, filter)
		stacktest.Check(t, err)
		log, more = append(log, page...), hasMore
	}
	t.Logf("%s has %d decisions", tenant, len(log))
	for i, d := range log {
		if d.Seq != int64(len(log)-i) {
			t.Fatalf("%s: decision %d of %d is numbered %d", tenant, len(log)-i, len(log), d.Seq)
		}
	}
	return log
}

// storedReceipts verifies each receipt in the bucket, and returns those that the index of their pack lists.
func storedReceipts(t *testing.T, stack *stacktest.Stack) map[string]bool {
	stored, client := map[string]bool{}, stack.FirestoreClient()
	for _, object := range stacktest.Must(stack.Storage.Objects()) {
		snapshot, err := client.Doc(store.ReceiptPackDoc(strings.TrimSuffix(path.Base(object.Name), ".jsonl")).Path()).Get(t.Context())
		stacktest.Check(t, err)
		keys := stacktest.Must(txn.Decode[store.ReceiptPack](snapshot)).Keys
		for i, receipt := range stacktest.Must(archive.ReceiptsIn(object.Content)) {
			verified, err := evidence.Verify(receipt.Signed, evidence.Trust{})
			stored[receipt.ID] = err == nil && verified.ID == receipt.ID && keys[i] == store.ReceiptKey(receipt.ID)
		}
	}
	return stored
}

func wantSigned(t *testing.T, url string) {
	response, text, err := send(t.Context(), http.MethodGet, url, nil, "")
	stacktest.Check(t, err)
	if _, err := evidence.Verify(text, evidence.Trust{}); err != nil {
		t.Errorf("%s: %s, %v", url, response.Status, err)
	}
}

type client struct {
	*fleet
	told   *books
	random *rand.Rand
}

var evidenceID = regexp.MustCompile(`"evidence_id":"(\w+)"`)

// call notes the answer's receipt, and runs then with the books locked if the call succeeded.
func (c client) call(path string, header http.Header, body string, refusal int, then func(reply []byte)) {
	status, reply := c.post(path, header, body)
	c.told.Lock()
	defer c.told.Unlock()
	receipt := evidenceID.FindSubmatch(reply)
	if receipt == nil || status != http.StatusOK && status != refusal {
		c.t.Errorf("%s: %d %s", path, status, reply)
		return
	}
	c.told.receipts[string(receipt[1])] = true
	if status == refusal {
		c.told.refusals[path]++
		return
	}
	then(reply)
}

func (c client) meter(header http.Header, key string) {
	units := 1 + c.random.Int64N(2)
	body := fmt.Sprintf(`{"data":{"agentId":%q,"action":"postbox.send","units":%d,"idempotencyKey":%q}}`, agentID, units, key)
	c.call("/meter", header, body, http.StatusTooManyRequests, func([]byte) { c.told.units += units })
}

func (c client) reserveAndSettle(header http.Header, key string) {
	estimate := 10 + c.random.Int64N(20)
	var hold struct {
		ID string `json:"reservation_id"`
	}
	body := fmt.Sprintf(`{"idempotency_key":%q,"subject":{"tenant":%q},"action":{"kind":"llm.completion","name":"m"},
		"estimate":{"unit":"TOKENS","amount":%d},"ttl_ms":3600000}`, key, tenantID, estimate)
	c.call("/v1/reservations", header, body, http.StatusConflict, func(reply []byte) {
		c.told.held += estimate
		if err := json.Unmarshal(reply, &hold); err != nil {
			c.t.Error(err)
		}
	})
	path, actual := "/v1/reservations/"+hold.ID, c.random.Int64N(estimate+1)
	switch next := c.random.IntN(5); {
	case hold.ID == "" || next == 0: // refused, or left held
	case next == 1:
		c.call(path+"/release", header, fmt.Sprintf(`{"idempotency_key":%q}`, key), 0, func([]byte) { c.told.held -= estimate })
	default:
		body := fmt.Sprintf(`{"idempotency_key":%q,"actual":{"unit":"TOKENS","amount":%d}}`, key, actual)
		c.call(path+"/commit", header, body, 0, func([]byte) { c.told.held -= estimate; c.told.spent += actual })
	}
}
