package formats_test

import (
	"encoding/json"
	"errors"
	"flag"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/governor/governor/internal/localstack/datadir"
	"github.com/governor/governor/internal/localstack/firestoreemu"
	"github.com/governor/governor/internal/receipts/verify"
	"github.com/governor/governor/internal/testkit/stacktest"
)

var save = flag.String("save", "", "add a folder of this name to testdata, made by today's code")

// eachSaved runs a test on a copy of each folder that fill made.
func eachSaved(t *testing.T, test func(t *testing.T, dir string)) {
	saved := stacktest.Must(filepath.Glob(filepath.Join("testdata", "*", answersFile)))
	if len(saved) == 0 {
		t.Fatal("testdata holds no saved folder")
	}
	for _, answers := range saved {
		t.Run(filepath.Base(filepath.Dir(answers)), func(t *testing.T) { test(t, copyOf(t, filepath.Dir(answers))) })
	}
}

// copyOf returns a copy of a saved folder, under a project of its own.
func copyOf(t *testing.T, saved string) (dir string) {
	dir = t.TempDir()
	identity := filepath.Join(dir, dataDir, "stack.json")
	if err := os.CopyFS(dir, os.DirFS(saved)); err != nil {
		t.Fatal(err)
	}
	var stack struct{ Project string }
	text := stacktest.Must(os.ReadFile(identity))
	err := json.Unmarshal(text, &stack)
	text = []byte(strings.Replace(string(text), stack.Project, firestoreemu.NewProject(), 1))
	if err := errors.Join(err, os.WriteFile(identity, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	return dir
}

// A field that was renamed, dropped or retyped would be read as absent, even where no answer shows it.
// After a deliberate change, test its migration and excuse the old field here.
func TestTodaysCodeStoresEveryFieldThatWasStored(t *testing.T) {
	made := fill(t)
	today := storedFields(t, made)
	if *save != "" {
		err := errors.Join(os.Remove(filepath.Join(made, dataDir, ".gitignore")), os.Remove(filepath.Join(made, dataDir, "stack.lock")))
		if err := errors.Join(err, os.CopyFS(filepath.Join("testdata", *save), os.DirFS(made))); err != nil {
			t.Fatal(err)
		}
		t.Log("saved:\n", strings.Join(slices.Sorted(maps.Keys(today)), "\n"))
	}
	eachSaved(t, func(t *testing.T, dir string) {
		for _, field := range slices.Sorted(maps.Keys(storedFields(t, dir))) {
			if !today[field] {
				t.Error("no longer stored:", field)
			}
		}
	})
}

// storedFields lists a folder's fields by collection, name and type.
func storedFields(t *testing.T, dir string) map[string]bool {
	data := stacktest.Must(datadir.Open(filepath.Join(dir, dataDir), ""))
	defer data.Close()
	fields, documents := map[string]bool{}, &stacktest.Must(data.Load()).Documents
	for documents.Len() > 0 {
		var doc firestorepb.Document
		if err := protodelim.UnmarshalFrom(documents, &doc); err != nil {
			t.Fatal(err)
		}
		steps := strings.Split(doc.Name, "/")
		for i := 2; i < len(steps); i += 2 {
			steps[i] = "*"
		}
		for name, value := range doc.Fields {
			addFields(fields, strings.Join(steps, "/")+" "+name, value)
		}
	}
	return fields
}

func addFields(fields map[string]bool, field string, value *firestorepb.Value) {
	message := value.ProtoReflect()
	fields[field+" "+string(message.WhichOneof(message.Descriptor().Oneofs().Get(0)).Name())] = true
	for name, member := range value.GetMapValue().GetFields() {
		addFields(fields, field+"."+name, member)
	}
	for _, element := range value.GetArrayValue().GetValues() {
		addFields(fields, field+"[]", element)
	}
}

func TestSavedDataOpensAndGoesOn(t *testing.T) {
	eachSaved(t, func(t *testing.T, dir string) {
		var known memory
		if err := json.Unmarshal(stacktest.Must(os.ReadFile(filepath.Join(dir, answersFile))), &known); err != nil {
			t.Fatal(err)
		}
		s := start(t, dir, known)
		// The replays come first, so the reads also show that they took nothing.
		for _, e := range s.Exchanges {
			s.send(e).Want(200, e.Answer)
		}
		s.goOnAsOwner()
		s.goOnAsTenant()
		if s.PackDebit != "" {
			s.goOnAsCustomer()
		}

		s.receiving.Store(true)
		s.as(admin).Get("/v1/evidence/" + s.Unsigned).Want(404)
		s.Drain()
		s.SweepAfter(time.Minute)
		s.SweepAfter(time.Minute) // the first went on from the bookmark
		s.as(admin).Get("/v1/evidence/" + s.Unsigned).Want(200)
		if got := s.received.Load(); got != 1 {
			t.Errorf("%d webhooks arrived, want the one that was pending", got)
		}

		old := filepath.Join(dir, exportDir)
		kept := s.verify(verify.Options{Paths: []string{old}}, 7, 70).Checkpoint
		s.verify(verify.Options{Paths: []string{s.export(filepath.Join(dir, "later"))}, Checkpoints: []string{kept}}, 9, 160)
	})
}

func (s *folder) goOnAsOwner() {
	for _, decisionID := range []string{s.Credited, s.Debit, s.Debit, s.Slot} {
		s.credit(decisionID)
	}
	s.as(app).Post("/usageGet", s.data("")).Want(200, `{"result": {"actions": {"mail.Send": {"used": 20}, "job.create": {"used": 0}}}}`)
	s.as(app).Post("/meter", s.data(`, "action": "mail.Send", "cents": 61`)).Want(429, `{"error": {"details": {"reason": "spend_cap_exceeded"}}}`)
	s.as(app).Post("/meter", s.data(`, "action": "mail.Send", "cents": 60`)).Want(200, `{"result": {"used": 21, "limit": 100}}`)

	// A shorter purchase joins the stored history, and does not replace the longer one.
	s.Subscribe(ownerUID, "pro", s.Now.Add(time.Second))
	s.Clock.Advance(2 * time.Second)
	s.as(app).Post("/usageGet", s.data("")).Want(200, `{"result": {"plan": "pro"}}`)
}

func (s *folder) goOnAsTenant() {
	const backtest, noMail = "/v1/x-governor/tenants/acme/policies/backtest", `{"name": "No mail", "scope_pattern": "*", "denied_action_kinds": ["message.email.send"]}`
	s.as(admin).Post(backtest, `{"last": "7d"}`).Want(200, `{"newly_refused": 0, "newly_allowed": 0}`)
	s.as(admin).Post(backtest, `{"last": "7d", "policies": [`+noMail+`]}`).Want(200, `{"newly_refused": 4, "not_judged": 0}`)
	s.as(agent).Post("/v1/reservations", reservation("again", "held", 1)).Want(409, `{"error": "ACTION_QUOTA_EXCEEDED"}`)
	s.as(agent).Post("/v1/reservations", reservation("held", "held", 100)).Want(200, `{"reservation_id": "`+path.Base(s.Hold)+`"}`)
	s.as(agent).Post(s.Hold+"/commit", `{"idempotency_key": "h", "actual": {"unit": "TOKENS", "amount": 90}}`).Want(200)
	s.as(admin).Get("/v1/admin/budgets/lookup?scope=tenant:acme&unit=TOKENS").
		Want(200, `{"reserved": {"amount": 0}, "spent": {"amount": 160}, "remaining": {"amount": 1340}}`)
}

func (s *folder) verify(options verify.Options, receipts, tokens int64) verify.Export {
	s.T.Helper()
	options.KeySet = s.URL + "/v1/.well-known/cycles-jwks.json"
	var text strings.Builder
	var report verify.Summary
	stacktest.Must(verify.WriteJSON(s.T.Context(), &text, options))
	s.Check(json.Unmarshal([]byte(text.String()), &report))
	if !report.OK || report.Verified != receipts || report.Totals.Spend["TOKENS"].Int64() != tokens {
		s.T.Fatalf("want %d receipts that spend %d tokens, got %s", receipts, tokens, &text)
	}
	return report.Exports[0]
}
