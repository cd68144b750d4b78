package store

import (
	"fmt"
	"math/rand/v2"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/wire/cycles"
)

// DecisionRetention is how long a decision is kept, and with it an idempotency key and the chance of a credit.
const DecisionRetention = 90 * 24 * time.Hour

// The verdicts, as the decision log spells them.
const (
	Allow = "allow"
	Deny  = "deny"
	// ObservedRefusal is the verdict to search by for a refusal that observe mode did not enforce.
	ObservedRefusal = "would_deny"
)

// The operations, as the decision log spells them.
const (
	Meter, Check, Charge                          = "meter", "check", "budgetCharge"
	Decide, Reserve, DryRun, Observe, DirectDebit = "decide", "reserve", "dry_run", "observe", "event"
	Commit, Release, Extend                       = "commit", "release", "extend"
)

const DecisionIDPrefix, DecisionsCollection = "dec_", "decisions"

// KeyedDecisionID scopes an idempotency key to a tenant and an operation. Hashing lets the key hold any text.
func KeyedDecisionID(tenantID, operation, key string) string {
	return DecisionIDPrefix + names.Derive(tenantID, operation, key)
}

// Decision is the append-only record of a verdict. It is also the idempotency record of its
// request, which saves a write: its id follows from the caller's key.
type Decision struct {
	V  int64  `firestore:"v"`
	ID string `firestore:"-"`
	// Seq numbers a tenant's decisions from 1, without gaps.
	Seq      int64     `firestore:"seq"`
	Shard    int64     `firestore:"shard"`
	At       time.Time `firestore:"at"`
	ExpireAt time.Time `firestore:"expireAt"`
	DecisionIndex

	OwnerUID string `firestore:"ownerUid"`
	AgentID  string `firestore:"agentId"`
	Agent    string `firestore:"agent"`
	// Operation is what was called, such as "meter" or "check".
	Operation string `firestore:"operation"`
	Action    string `firestore:"action"`
	// Model is set for a call through the gateway.
	Model   string `firestore:"model,omitempty"`
	Verdict string `firestore:"verdict"`
	// Scope, Unit and Amount are what was asked for, or what a commit charged.
	Scope  string      `firestore:"scope,omitempty"`
	Unit   cycles.Unit `firestore:"unit,omitempty"`
	Amount int64       `firestore:"amount,omitempty"`
	// Reason and Message explain a refusal. Policy is the one that refused, or else all that applied, with commas between.
	Reason  cycles.Code `firestore:"reason,omitempty"`
	Policy  string      `firestore:"policy,omitempty"`
	Message string      `firestore:"message,omitempty"`
	// BlockedScope is the scope of the budget or the policy that refused.
	BlockedScope string `firestore:"blockedScope,omitempty"`
	// Facts is nil where a release that did not keep them decided.
	Facts *backtest.Facts `firestore:"facts,omitempty"`

	// RetryAtMs is when the policy, the spend or the budget that refused starts again.
	RetryAtMs int64 `firestore:"retryAtMs,omitempty"`

	// Use is the request's claim on the owner's plan, and Debited says whether it was taken.
	Use     *rules.PlanUse `firestore:"use,omitempty"`
	Debited bool           `firestore:"debited,omitempty"`

	// ReservationID belongs to runtime calls. Answer is the JSON that a replay of one, or of a charge, gets.
	ReservationID string `firestore:"reservationId,omitempty"`
	Answer        string `firestore:"answer,omitempty"`
	// Request is kept for the calls that get no receipt to hold it.
	Request cycles.Object `firestore:"request,omitempty"`

	EvidenceID  string `firestore:"evidenceId,omitempty"`
	EvidenceURL string `firestore:"evidenceUrl,omitempty"`
	// Fingerprint identifies the request that first used an idempotency key.
	Fingerprint string `firestore:"fingerprint,omitempty"`
	// Attempt names the one run of a handler that the debit pays for.
	Attempt string `firestore:"attempt,omitempty"`
	// Commit names the commit that made the decision, for which it stands as a marker.
	Commit string `firestore:"commit,omitempty"`
	// Replayed says that an idempotency key led to this decision, and nothing was judged or debited now.
	Replayed bool `firestore:"-"`
}

// Evidence returns where the decision's receipt is, or nil if it has none.
func (d Decision) Evidence() *cycles.EvidenceRef {
	if d.EvidenceID == "" {
		return nil
	}
	return &cycles.EvidenceRef{ID: d.EvidenceID, URL: d.EvidenceURL}
}

// ResetsAtMs returns when the window that refused ends, or for an allow the plan's. It is nil if that has no end.
func (d Decision) ResetsAtMs() *int64 {
	switch {
	case d.RetryAtMs != 0:
		return &d.RetryAtMs
	case d.Use != nil && (d.Verdict == Allow || d.Reason == cycles.PlanQuotaExceeded && d.Use.IsOver()):
		return d.Use.ResetsAtMs
	}
	return nil
}

// IsOnHold reports whether the call was on a reservation that an earlier one made.
func (d Decision) IsOnHold() bool {
	return d.Operation == Commit || d.Operation == Release || d.Operation == Extend
}

func DecisionDoc(tenantID, id string) txn.Doc[Decision] {
	return txn.Doc[Decision](tenantChild(tenantID, DecisionsCollection, id))
}

// DecisionsOf is the query for a tenant's decisions, newest first.
func (db *DB) DecisionsOf(tenantID string) firestore.Query {
	return db.Under(tenantID, DecisionsCollection).Where("shard", "in", txn.AllShards()).OrderBy("seq", firestore.Desc)
}

// AppendDecision numbers a decision and writes it.
func AppendDecision(tx *txn.Tx, d Decision) Decision {
	tenant := ChangeHead(tx, func(t *Tenant) {
		t.Decisions++
		t.countActivity(tx, d.activity())
	})
	d.Seq, d.Shard = tenant.Decisions, tenant.Decisions%txn.Shards
	d.At, d.ExpireAt = tx.Now(), tx.Now().Add(DecisionRetention)
	doc := DecisionDoc(tx.TenantID(), d.ID)
	d.DecisionIndex, d.Commit = d.index(tx.TenantID()), tx.Witness(doc)
	doc.Put(tx, d)
	return d
}

// DecisionLanes spreads the one index that all tenants' decisions share. It is the most that an "in" filter takes.
const DecisionLanes = 30

// DecisionIndex is how an operator finds a decision among those of all tenants.
type DecisionIndex struct {
	Tags []string `firestore:"tags"`
	Lane int64    `firestore:"lane"`
	// Position sorts by time, and within a commit by number.
	Position string `firestore:"position"`
	TenantID string `firestore:"tenantId"`
	StoredID string `firestore:"id"`
}

func (d Decision) index(tenantID string) DecisionIndex {
	return DecisionIndex{
		Tags: DecisionTags(tenantID, d.Agent, d.Outcome(), d.Reason),
		Lane: rand.Int64N(DecisionLanes), Position: Position(d.At, fmt.Sprintf("%016x-%s", d.Seq, tenantID)),
		TenantID: tenantID, StoredID: d.ID,
	}
}

// Outcome is the verdict, or ObservedRefusal.
func (d Decision) Outcome() string {
	if d.Verdict == Deny && d.Operation == Observe {
		return ObservedRefusal
	}
	return d.Verdict
}

// DecisionTags puts first those that select the fewest decisions. Allows are most of them, so they get no tag of their own.
func DecisionTags(tenantID, agent, outcome string, reason cycles.Code) []string {
	if outcome == Allow {
		outcome = ""
	}
	return append(tagsFor(
		[]string{"verdict", outcome, tenantID}, []string{"reason", string(reason)}, []string{"verdict", outcome},
		[]string{"agent", agent, tenantID}, []string{"tenant", tenantID},
	), everyRecord)
}
