// Package stacktest is the harness of Governor's own tests: a local stack, and clients of its /v1 routes and its callables.
// Every answer is checked against the protocol's schemas, or on Governor's own routes against docs/openapi.yaml.
package stacktest

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/firestoreemu"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/indexcheck"
	"github.com/governor/governor/internal/testkit/spectest"
)

// Stack is a local stack for one test, and a client of its first instance with the admin key.
// Where the local stack would return an error, its methods end the test.
type Stack struct {
	*localstack.Stack
	Client
	// Clock stands still until the test moves it. It is nil after Start.
	Clock *localstack.Clock
	// Faults counts and fails the first instance's Firestore traffic.
	Faults *faults.Injector
}

// New is how most tests begin: in parallel, on a stack whose clock is stopped at Noon.
func New(t *testing.T, options localstack.Options) *Stack {
	t.Parallel()
	return StartAt(t, Noon, options)
}

// StartAt is Start with a stopped clock.
func StartAt(t testing.TB, start time.Time, options localstack.Options) *Stack {
	t.Helper()
	clock := localstack.NewClock(start)
	options.Now = clock.Now
	s := Start(t, options)
	s.Clock = clock
	return s
}

// Start runs a stack with a project of its own on the test binary's shared emulator, until the test ends.
// The test fails if an instance issues a query or a write that firestore.indexes.json does not provide for,
// or if it gives an answer or accepts a request that docs/openapi.yaml does not describe.
//
// With GOVERNOR_FIRESTORE_DATABASE set, stacks run on that database, and the test also fails if the default one is not left empty.
func Start(t testing.TB, options localstack.Options) *Stack {
	t.Helper()
	emulator, err := firestoreemu.Shared()
	Check(t, err)
	indexes, err := declaredIndexes()
	if err != nil {
		t.Fatal("firestore.indexes.json: ", err)
	}
	var broken sync.Map
	report := func(err error) { broken.Store(err.Error(), nil) }
	// A benchmark should not pay for the check, and a fuzzer sends parameters that a route ignores.
	if _, isTest := t.(*testing.T); isTest {
		api, err := ownAPI()
		Check(t, err)
		options.Wrap = func(next http.Handler) http.Handler { return api.Watch(next, report) }
	}
	injector := &faults.Injector{}
	options.Firestore = emulator
	options.FirestoreDial = append(indexes.DialOptions(report), options.FirestoreDial...)
	options.Instance.FirestoreDial = append(options.Instance.FirestoreDial, injector.DialOptions()...)
	if options.Logger == nil {
		options.Logger = localstack.TestLogger(t)
	}
	stack, err := localstack.Start(t.Context(), options)
	Check(t, err)
	t.Cleanup(func() {
		if stack.HasNamedDatabase() && options.Env[config.FirestoreDatabaseVar] == "" {
			wantEmptyDefault(t, stack)
		}
		if err := stack.Stop(); err != nil {
			t.Error(err)
		}
		for fault := range broken.Range {
			t.Error(fault)
		}
	})
	return &Stack{Stack: stack, Client: Admin(t, stack.URL, stack.AdminKey), Faults: injector}
}

// Check ends the test if there is an error.
func (s *Stack) Check(err error) {
	s.T.Helper()
	Check(s.T, err)
}

func wantEmptyDefault(t testing.TB, stack *localstack.Stack) {
	var documents bytes.Buffer
	if err := stack.AppFirestore().Export(context.Background(), stack.Project, &documents); err != nil || documents.Len() > 0 {
		t.Errorf("the stack ran on the database %s, but the default one is not empty: %.200q, %v", stack.Database, &documents, err)
	}
}

var ownAPI = sync.OnceValues(func() (*spectest.OwnAPI, error) { return spectest.ReadOwn(ModuleRoot()) })

var declaredIndexes = sync.OnceValues(func() (*indexcheck.Indexes, error) {
	text, err := os.ReadFile(filepath.Join(ModuleRoot(), "firestore.indexes.json"))
	if err != nil {
		return nil, err
	}
	return indexcheck.Parse(text)
})

// ModuleRoot returns the directory of go.mod.
func ModuleRoot() string { return moduleRoot }

// moduleRoot is found before any test can change directory.
var moduleRoot = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}()

var (
	// Noon is where New stops the clock. It is a Wednesday.
	Noon = time.Date(2030, time.January, 30, 12, 0, 0, 0, time.UTC)
	// Quiet is the logger of an instance that is meant to fail.
	Quiet = slog.New(slog.DiscardHandler)

	// NoReceipts is a stack without a signing identity.
	NoReceipts = localstack.Options{NoReceipts: true}
	// CustomRules is a stack with the small plan and the custom action kind in this package's testdata.
	CustomRules = localstack.Options{PlansFile: testdata("plans.json"), Env: map[string]string{config.ActionKindsFileVar: testdata("kinds.json")}}
)

func testdata(name string) string {
	return filepath.Join(ModuleRoot(), "internal/testkit/stacktest/testdata", name)
}
