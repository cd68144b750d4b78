// Package logtest serves a signed receipt log from memory, for tests that need many receipts or a dishonest server.
package logtest

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/export"
	"github.com/governor/governor/internal/receipts/receiptlog"
)

const serverID = "https://governor.example.com/v1"

// Start is the time of a log's first commit. Each later one is an hour on.
var Start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// Log is one tenant's log.
type Log struct {
	Ring     envelope.Keyring
	IDs      []string
	Receipts map[string][]byte
	Segments []receiptlog.Segment

	tb   testing.TB
	tree receiptlog.Tree
}

// New returns an empty log with a new key.
func New(tb testing.TB) *Log {
	ring, err := envelope.GenerateKeyring()
	l := &Log{Ring: ring, Receipts: map[string][]byte{}, tb: tb}
	l.check(err)
	return l
}

func (l *Log) check(err error) {
	l.tb.Helper()
	if err != nil {
		l.tb.Fatal(err)
	}
}

// Event is a receipt to be issued.
type Event struct{ artifactType, payload string }

const request = `"request":{"idempotency_key":"k","subject":{"tenant":"acme","agent":"researcher"},
	"action":{"kind":"llm.completion","name":"summarize"},"estimate":{"unit":"TOKENS","amount":100}}`

// Decide is a verdict.
func Decide(decision string) Event {
	return Event{envelope.Decide, fmt.Sprintf(`{%s,"response":{"decision":%q}}`, request, decision)}
}

// Reserve holds 100 tokens.
func Reserve(id string) Event {
	return Event{envelope.Reserve, fmt.Sprintf(`{%s,"response":{"decision":"ALLOW","affected_scopes":["tenant:acme"],
		"reservation_id":%q,"reserved":{"unit":"TOKENS","amount":100}}}`, request, id)}
}

// Commit settles a reservation.
func Commit(id string, tokens int64) Event {
	amount := fmt.Sprintf(`{"unit":"TOKENS","amount":%d}`, tokens)
	return Event{envelope.Commit, fmt.Sprintf(`{"reservation_id":%q,"request":{"idempotency_key":"k","actual":%s},
		"response":{"status":"COMMITTED","charged":%[2]s}}`, id, amount)}
}

// Release frees a reservation.
func Release(id string) Event {
	return Event{envelope.Release, fmt.Sprintf(`{"reservation_id":%q,"request":{"idempotency_key":"k"},
		"response":{"status":"RELEASED","released":{"unit":"TOKENS","amount":100}}}`, id)}
}

// Refuse is a reservation over budget.
func Refuse() Event {
	return Event{envelope.Error, fmt.Sprintf(`{"endpoint":"POST /v1/reservations","http_status":409,%s,
		"response":{"error":"BUDGET_EXCEEDED","message":"no budget","request_id":"r"}}`, request)}
}

// Append signs events as one ledger commit.
func (l *Log) Append(events ...Event) {
	now := Start.Add(time.Duration(len(l.Segments)) * time.Hour)
	issuer, err := envelope.NewIssuer(serverID, l.Ring.Public())
	l.check(err)
	segment := receiptlog.Segment{Version: receiptlog.FormatVersion, First: l.tree.Size()}
	for _, event := range events {
		unsigned, err := issuer.Issue(event.artifactType, jsontext.Value(event.payload), fmt.Sprintf("%032x", l.tree.Size()+1), now)
		l.check(err)
		signed, err := l.Ring.Sign(unsigned.JSON)
		l.check(err)
		l.Receipts[unsigned.ID] = signed.JSON
		segment.IDs = append(segment.IDs, unsigned.ID)
		l.tree.Append(receiptlog.LeafHash(unsigned.ID))
	}
	key, _ := l.Ring.Public().Active(now.UnixMilli())
	checkpoint := receiptlog.Checkpoint{Origin: receiptlog.Origin(serverID, "acme"), Size: l.tree.Size(), Root: l.tree.Root(), Time: now}
	segment.Checkpoint, err = checkpoint.Sign(l.Ring, key)
	l.check(err)
	l.IDs, l.Segments = append(l.IDs, segment.IDs...), append(l.Segments, segment)
}

// ServeHTTP answers the routes that an export uses, two segments to a page.
func (l *Log) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body []byte
	switch name := path.Base(r.URL.Path); name {
	case "cycles-jwks.json":
		body, _ = l.Ring.Public().Marshal()
	case "receipt-log":
		start, _ := strconv.ParseInt(r.URL.Query().Get("start"), 10, 64)
		page := receiptlog.Page{Size: l.tree.Size()}
		if i := slices.IndexFunc(l.Segments, func(s receiptlog.Segment) bool { return s.First == start }); i >= 0 {
			page.Segments = l.Segments[i:min(i+2, len(l.Segments))]
		}
		body, _ = json.Marshal(page)
	default:
		body = l.Receipts[name]
	}
	if body == nil {
		w.WriteHeader(http.StatusNotFound)
	}
	_, _ = w.Write(body)
}

// Export writes the log from a time on into a new folder, and returns it.
func (l *Log) Export(from time.Time) string {
	server := httptest.NewServer(l)
	defer server.Close()
	dir := filepath.Join(l.tb.TempDir(), "export")
	_, err := export.Run(context.Background(), export.Options{URL: server.URL, Tenant: "acme", Dir: dir, From: from, Progress: func(_, _ int64) {}})
	l.check(err)
	return dir
}
