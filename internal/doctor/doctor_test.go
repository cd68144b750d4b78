package doctor_test

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/governor/governor/internal/doctor"
	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/pubsubemu"
	"github.com/governor/governor/internal/localstack/storageemu"
	"github.com/governor/governor/internal/receipts/envelope"
	rc "github.com/governor/governor/internal/testkit/billingtest"
	"github.com/governor/governor/internal/testkit/stacktest"
)

// Firestore's own words.
var (
	errMissing       = status.Error(codes.FailedPrecondition, "The query requires an index. You can create it here: ...")
	errBuilding      = status.Error(codes.FailedPrecondition, "The query requires an index. That index is currently building and cannot be used yet.")
	errFieldBuilding = status.Error(codes.FailedPrecondition, "The query requires a COLLECTION_GROUP_ASC index. That index is not ready yet.")
	errDenied        = status.Error(codes.PermissionDenied, "Missing or insufficient permissions.")
)

func TestAHealthyDeploymentIsLeftAsItWas(t *testing.T) {
	s := newDeployment(t, localstack.Options{})
	s.scheduled()
	for _, s.options.URL = range []string{s.URL, s.URL + "/v1/"} {
		s.expect(doctor.OK, "ok api", "ok indexes", "ok sweep", "ok tenant", "ok reserve", "ok commit", "ok refusal … BUDGET_EXCEEDED",
			"ok receipts … All 3", "ok clean-up", "note revenuecat … has never called", "ok entitlements")
	}
	s.wantCleanedUp(2)
	s.Anonymous().Get("/v1/x-governor/diagnosis").Want(401)
}

func TestABrandNewDeployment(t *testing.T) {
	s := newDeployment(t, localstack.Options{})
	s.failQueries("", errBuilding)
	s.PubSub.SetMode(pubsubemu.Hold)
	s.whileWaiting = func() {}
	s.expect(doctor.Wait, "WAIT indexes … still building", "WAIT sweep … not run yet", "ok refusal", "WAIT receipts … still building",
		"note clean-up … left to sweep", "note revenuecat … has never called")
	s.failQueries("minutes", errFieldBuilding)
	s.expect(doctor.Wait, "WAIT indexes", "WAIT sweep", "WAIT receipts … No trigger has run")

	s.PubSub.SetMode(pubsubemu.Deliver)
	s.whileWaiting = s.Drain
	s.Clock.Advance(10 * time.Minute)
	s.scheduled()
	s.expect(doctor.Wait, "WAIT indexes … 2 of", "WAIT sweep … still building", "ok receipts")

	s.whileWaiting = func() {
		s.queryFault.Store(nil)
		s.scheduled()
		s.Drain()
	}
	s.expect(doctor.OK, "ok indexes", "ok sweep")
	s.wantCleanedUp(4)
}

// rewriting changes the answers on the paths that contain part.
func rewriting(part, old, replacement string) func(*deployment) {
	return func(s *deployment) {
		s.behind(func(r *http.Request, answer *httptest.ResponseRecorder) {
			if strings.Contains(r.URL.Path, part) {
				answer.Body = bytes.NewBufferString(strings.ReplaceAll(answer.Body.String(), old, replacement))
			}
		})
	}
}

// answering replaces the answers on the paths that end in suffix, after the deployment has done the work.
func answering(suffix string, code int, body string) func(*deployment) {
	return func(s *deployment) {
		s.behind(func(r *http.Request, answer *httptest.ResponseRecorder) {
			if strings.HasSuffix(r.URL.Path, suffix) {
				answer.Code, answer.Body = code, bytes.NewBufferString(body)
			}
		})
	}
}

func TestEachPartBroken(t *testing.T) {
	const outage = `{"error": "INTERNAL_ERROR", "message": "storage is unavailable\nok    forged"}`
	idle := func(s *deployment) { s.whileWaiting = func() {} }
	for name, c := range map[string]struct {
		options localstack.Options
		harm    func(*deployment)
		wants   []string
	}{
		"nothing listens": {harm: func(s *deployment) {
			node := s.Another()
			node.Kill()
			s.options.URL = node.URL
		}, wants: []string{"FAIL api … Nothing answers"}},
		"another site":        {harm: answering("", 200, "<html>"), wants: []string{"FAIL api … not Governor's api function"}},
		"another API":         {harm: answering("", 200, "{}"), wants: []string{"FAIL api … not Governor's api function"}},
		"a private function":  {harm: answering("", 403, "<html>"), wants: []string{"FAIL api … not public"}},
		"a crash at start":    {harm: answering("", 503, "Service Unavailable"), wants: []string{"FAIL api … does not start"}},
		"an earlier release":  {harm: answering("", 404, `{"error": "NOT_FOUND"}`), wants: []string{"FAIL api … older than"}},
		"the wrong admin key": {harm: func(s *deployment) { s.options.AdminKey = "wrong" }, wants: []string{"FAIL api … governor-admin-key"}},
		"Firestore": {harm: func(s *deployment) {
			node := s.AddInstance(instance.Options{Limits: txn.Limits{RPCTimeout: 200 * time.Millisecond}}, nil)
			node.Faults.Down.Store(true)
			s.options.URL = node.URL
		}, wants: []string{"FAIL api … roles/datastore.user"}},
		"an index":     {harm: func(s *deployment) { s.failQueries("agents", errMissing) }, wants: []string{"FAIL indexes … agents (ownerUid name)", "ok receipts"}},
		"queries":      {harm: func(s *deployment) { s.failQueries("agents", errDenied) }, wants: []string{"FAIL indexes … insufficient permissions"}},
		"the schedule": {harm: func(s *deployment) { s.Clock.Advance(20 * time.Minute) }, wants: []string{"FAIL sweep … 20 minutes ago"}},
		"a chore": {harm: func(s *deployment) {
			s.failQueries("apiKeys", errDenied)
			s.scheduled()
			s.queryFault.Store(nil)
		}, wants: []string{"FAIL sweep … failed to expire keys"}},
		"making a tenant": {harm: answering("/tenants", 503, outage), wants: []string{"FAIL tenant … unavailable ok", "skip receipts", "ok clean-up … Closed"}},
		"reserving":       {harm: answering("/reservations", 503, outage), wants: []string{"FAIL reserve … Firestore", "skip commit", "ok clean-up"}},
		"charging":        {harm: rewriting("/commit", "930", "1000"), wants: []string{"FAIL commit … did not leave 930"}},
		"refusing": {harm: func(s *deployment) {
			s.behind(func(_ *http.Request, answer *httptest.ResponseRecorder) {
				if answer.Code == http.StatusConflict {
					answer.Code = http.StatusOK
				}
			})
		}, wants: []string{"FAIL refusal … was allowed"}},
		"no signing identity": {options: localstack.Options{NoReceipts: true}, harm: idle, wants: []string{"FAIL receipts … GOVERNOR_JWKS"}},
		"Pub/Sub":             {harm: func(s *deployment) { s.PubSub.SetMode(pubsubemu.Drop) }, wants: []string{"FAIL receipts … gets no messages"}},
		"writing the bucket":  {harm: func(s *deployment) { idle(s); s.Storage.SetFault(storageemu.RefuseWrite) }, wants: []string{"FAIL receipts … write to the bucket"}},
		"reading the bucket":  {harm: answering("/receipt-log", 503, outage), wants: []string{"FAIL receipts … may not read it"}},
		"a changed receipt":   {harm: rewriting("/evidence/", "COMMITTED", "RELEASED"), wants: []string{"FAIL receipts … do not verify"}},
		"other keys": {harm: answering("/cycles-jwks.json", 200, string(stacktest.Must(stacktest.Must(envelope.GenerateKeyring()).Public().Marshal()))),
			wants: []string{"FAIL receipts … disagree on the signing keys"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newDeployment(t, c.options)
			s.scheduled()
			c.harm(s)
			s.expect(doctor.Fail, c.wants...)
			s.Get("/v1/admin/tenants?status=ACTIVE").Want(200, `{"tenants": []}`)
		})
	}
}

func TestAnInterruptedRunCleansUp(t *testing.T) {
	s := newDeployment(t, localstack.Options{})
	s.scheduled()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	s.options.Found = func(f doctor.Finding) {
		if f.Status != doctor.OK {
			t.Errorf("%+v", f)
		}
		if f.Check == "reserve" {
			interrupt()
		}
	}
	if _, err := doctor.Run(ctx, s.options); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v", err)
	}
	s.wantCleanedUp(1)
}

func TestBillingIsReportedInNotes(t *testing.T) {
	s := newDeployment(t, localstack.Options{})
	s.scheduled()
	s.revenueCatCalls("wrong", rc.Event{Type: "TEST"})
	s.expect(doctor.OK, "note revenuecat … No call has been accepted")

	s.Clock.Advance(time.Minute)
	s.revenueCatCalls(s.RevenueCatAuthorization, rc.Event{Type: "TEST"})
	s.expect(doctor.OK, "ok revenuecat … last called 0 s ago")

	s.revenueCatCalls(s.RevenueCatAuthorization, rc.Event{Type: "NON_RENEWING_PURCHASE", User: "a", Grants: []string{"builder", "Pro"}})
	s.Clock.Advance(time.Minute)
	s.revenueCatCalls("wrong", rc.Event{Type: "TEST"})
	s.expect(doctor.OK, `note entitlements … bought "Pro", which`, "note revenuecat … a call was refused 0 s ago")

	plans := stacktest.TempFile(t, `{"plans": [{"name": "free"}, {"name": "pro", "entitlements": ["Pro"]}]}`)
	s.options.URL = s.AddInstance(instance.Options{}, map[string]string{config.PlansFileVar: plans}).URL
	s.expect(doctor.OK, "ok entitlements", "note receipts … another address")
}
