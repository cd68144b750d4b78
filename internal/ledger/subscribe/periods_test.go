package subscribe_test

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"sigs.k8s.io/yaml"

	"github.com/governor/governor/internal/billing"
	"github.com/governor/governor/internal/localstack"
	rc "github.com/governor/governor/internal/testkit/billingtest"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
)

// selling has a plan file with paid windows, a trial, packs and leeway.
var selling = localstack.Options{PlansFile: "testdata/plans.yaml"}

func (s shop) backend(user string) stacktest.Backend {
	b := s.Backend(s.ID(user))
	b.T = s.T
	return b
}

func TestCountsFollowPaidPeriods(t *testing.T) {
	var cases []struct {
		Name  string
		Steps []struct {
			Day              rc.Day
			Event            *rc.Event
			Reads            *rc.Listed
			User             string
			Use, Used, Limit int64
			Resets           *rc.Day
		}
	}
	stacktest.Check(t, yaml.UnmarshalStrict(stacktest.Must(os.ReadFile("testdata/periods.yaml")), &cases))
	stack := open(t, selling)
	for i, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			s := stack.apart(t, fmt.Sprint("-", i))
			for _, step := range c.Steps {
				t.Log("day", step.Day)
				if s.Clock.Set(s.Time(step.Day)); step.Event != nil {
					s.deliver(http.StatusOK, *step.Event)
				}
				if step.Reads != nil {
					reply := s.Reply(rc.Customer{At: step.Day, Lists: []rc.Listed{*step.Reads}})
					stacktest.Must(s.Ledger().Subscriptions.Record(t.Context(), stacktest.Must(billing.ParseCustomer(s.ID(cmp.Or(step.User, "a")), reply))))
				}
				owner, want := s.backend(cmp.Or(step.User, "a")), fmt.Sprintf(`"used": %d, "limit": %d`, step.Used, step.Limit)
				if step.Resets != nil {
					want += fmt.Sprintf(`, "resetsAtMs": %d`, *s.Millis(step.Resets))
				}
				if step.Use > 0 {
					owner.Meter("chat", step.Use).Want(http.StatusOK, `{"result": {`+want+`}}`)
				}
				owner.WantUsage("chat", want)
				owner.Meter("chat", step.Limit-step.Used+1).Want(http.StatusTooManyRequests)
			}
		})
	}
}

func TestATransferCarriesAllAgentsCountsToEachAgent(t *testing.T) {
	s := open(t, selling)
	s.deliver(http.StatusOK, bought)
	for _, name := range []string{"one", "two"} {
		s.SignIn("a").WithAgent(name).Send("meter", `"action": "draw", "units": 40`).Want(http.StatusOK, `{"result": {"used": 40}}`)
	}
	s.deliver(http.StatusOK, aToB)
	s.SignIn("b").WithAgent("three").Send("meter", `"action": "draw", "units": 20`).Want(http.StatusOK, `{"result": {"used": 100}}`)
}

func TestACreditGoesToThePeriodThatWasDebited(t *testing.T) {
	s := open(t, selling)
	s.deliver(http.StatusOK, bought)
	a := s.backend("a")
	old := a.Meter("chat", 9).Want(http.StatusOK)
	s.Clock.Set(s.Time(30))
	s.deliver(http.StatusOK, rc.Event{Type: "RENEWAL", At: 30, User: "a", Grants: []string{"builder"}, Period: 30, Until: day(60)})
	a.Meter("chat", 20).Want(http.StatusOK)
	a.Credit(old).Want(http.StatusOK)
	a.WantUsage("chat", `"used": 20`)
}

func TestAPaidWindowCostsNoRoundTripOnceItIsKnown(t *testing.T) {
	s := open(t, selling)
	s.deliver(http.StatusOK, bought)
	a := s.backend("a")
	a.Meter("chat", 1).Want(http.StatusOK)
	s.Clock.Advance(time.Hour) // so that the instance no longer remembers the documents
	before := s.Faults.Reads.Load()
	a.Meter("chat", 1).Want(http.StatusOK)
	if reads := s.Faults.Reads.Load() - before; reads != 1 {
		t.Errorf("%d reads in series", reads)
	}
}

// handoverCommits is the history's commit, the giver's, and two of the receiver's.
const handoverCommits = 4

func TestNoFailureInATransferLetsAPeriodBeUsedTwice(t *testing.T) {
	stack := open(t, selling)
	for n := range int64(handoverCommits) {
		for _, mode := range faults.Modes {
			t.Run(fmt.Sprint(mode, n+1), func(t *testing.T) {
				s, injector := stack.apart(t, fmt.Sprint(mode, n)), new(faults.Injector)
				s.deliver(http.StatusOK, bought)
				s.backend("a").Meter("chat", 60).Want(http.StatusOK)
				node := s.nodeThat(n+1, injector, func(send func() error) error {
					injector.FailNext(t, mode)
					return send()
				})
				if status, text := s.post(node.URL, nil, s.Webhook(aToB)); status != http.StatusOK || injector.Commits.Load() < handoverCommits {
					t.Fatalf("%d %s after %d commits", status, text, injector.Commits.Load())
				}
				s.backend("b").WantUsage("chat", `"used": 60, "limit": 100`)
			})
		}
		t.Run(fmt.Sprint("crash", n+1), func(t *testing.T) {
			s, injector := stack.apart(t, fmt.Sprint("crash", n)), new(faults.Injector)
			s.deliver(http.StatusOK, bought)
			var node atomic.Pointer[localstack.Node]
			node.Store(s.nodeThat(n+1, injector, func(send func() error) error {
				injector.Down.Store(true)
				node.Load().Kill()
				return send()
			}))
			s.post(node.Load().URL, nil, s.Webhook(aToB))
			allowed := 0
			for _, retried := range []bool{false, true} {
				if retried {
					s.deliver(http.StatusOK, aToB)
				}
				for _, user := range []string{"a", "b"} {
					if s.backend(user).Meter("chat", 100).Status == http.StatusOK {
						allowed++
					}
				}
			}
			if allowed != 1 {
				t.Errorf("the period was used up %d times", allowed)
			}
		})
	}
}
