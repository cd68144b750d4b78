package report

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// DecisionSearch selects decisions. A zero field does not filter.
type DecisionSearch struct {
	TenantID, Agent, Action, Verdict string
	Reason                           cycles.Code
	From, To                         time.Time
	// ID has passed CheckSearchID. For a receipt's, the door adds when that was issued, if it is signed.
	ID                string
	ReceiptIssuedAtMs int64
}

const decisionOrder = "at"

func (s DecisionSearch) matches(d DecisionRecord) bool {
	return admin.Is(s.TenantID, d.TenantID) && admin.Is(s.Agent, d.Agent) && admin.Is(s.Verdict, d.Verdict) &&
		admin.Is(s.Reason, d.Reason) && admin.Is(actions.Fold(s.Action), actions.Fold(d.Action))
}

// DecisionRecord is a decision as an operator sees it.
type DecisionRecord struct {
	ID            string              `json:"decision_id"`
	TenantID      string              `json:"tenant_id"`
	OwnerUID      string              `json:"owner_uid,omitzero"`
	Seq           int64               `json:"seq"`
	At            time.Time           `json:"at"`
	Agent         string              `json:"agent,omitzero"`
	Scope         string              `json:"scope,omitzero"`
	Operation     string              `json:"operation"`
	Action        string              `json:"action"`
	Model         string              `json:"model,omitzero"`
	Amount        cycles.Amount       `json:"amount,omitzero"`
	Verdict       string              `json:"verdict"`
	Reason        cycles.Code         `json:"reason_code,omitzero"`
	Policy        string              `json:"policy,omitzero"`
	BlockedScope  string              `json:"blocked_by_scope,omitzero"`
	Message       string              `json:"message,omitzero"`
	ReservationID string              `json:"reservation_id,omitzero"`
	Evidence      *cycles.EvidenceRef `json:"cycles_evidence,omitzero"`
}

func recordOf(d store.Decision) DecisionRecord {
	return DecisionRecord{
		ID: d.StoredID, TenantID: d.TenantID, Seq: d.Seq, At: d.At, Agent: d.Agent, Scope: d.Scope, Operation: d.Operation,
		Action: d.Action, Amount: cycles.Amount{Unit: d.Unit, Amount: d.Amount}, Verdict: d.Outcome(), Reason: d.Reason,
		Policy: d.Policy, Message: inDollars(d.Message), ReservationID: d.ReservationID, Evidence: d.Evidence(),
		OwnerUID: d.OwnerUID, Model: d.Model, BlockedScope: blockedScope(d),
	}
}

// SearchDecisions returns a page of the decisions of any tenant, newest first.
func (j Logs) SearchDecisions(ctx context.Context, _ *auth.Caller, search DecisionSearch, paging store.Paging) (store.Page[DecisionRecord], error) {
	paging = store.Paging{Cursor: paging.Cursor, Limit: paging.Limit}
	if search.ID != "" {
		return j.searchByID(ctx, search, paging)
	}
	return store.Listing[store.Decision, DecisionRecord]{
		Query: j.decisionsTagged(search), Field: "position", Within: store.Window{From: search.From, To: search.To}, StoredOrder: decisionOrder,
		Matches: search.matches, Rows: func(d store.Decision, add func(string, DecisionRecord)) { add(d.Position, recordOf(d)) },
	}.Page(ctx, j.db, paging)
}

// decisionsTagged selects by the narrowest tag that a search has.
func (j Logs) decisionsTagged(search DecisionSearch) firestore.Query {
	lanes := make([]int, store.DecisionLanes)
	for i := range lanes {
		lanes[i] = i
	}
	return j.db.Client.CollectionGroup(store.DecisionsCollection).
		Where("tags", "array-contains", store.DecisionTags(search.TenantID, search.Agent, search.Verdict, search.Reason)[0]).Where("lane", "in", lanes)
}

// FindDecision returns one decision.
func (j Logs) FindDecision(ctx context.Context, tenantID, id string) (DecisionRecord, error) {
	notFound := cycles.Errorf(cycles.NotFound, "the tenant has no decision with this id; decisions are kept for %d days", store.DecisionRetention/(24*time.Hour))
	if !admin.IsTenantID(tenantID) || !names.IsID(store.DecisionIDPrefix, id) {
		return DecisionRecord{}, notFound
	}
	d, err := store.Fetch(ctx, j.db, store.DecisionDoc(tenantID, id), notFound)
	return recordOf(d), err
}

// DecisionFilter selects decisions. A zero field does not filter.
type DecisionFilter struct {
	AgentID   cycles.Valid[admin.AgentID]
	Verdict   string
	BeforeSeq int64
	Limit     int
}

// ListDecisions returns a page of a tenant's decisions, newest first, and whether more follow.
func (j Logs) ListDecisions(ctx context.Context, tenantID string, filter DecisionFilter) ([]store.Decision, bool, error) {
	query := j.db.DecisionsOf(tenantID)
	if agentID := string(filter.AgentID.Get()); agentID != "" {
		if _, err := txn.Run(ctx, j.db.Engine, tenantID, func(tx *txn.Tx) (store.Agent, error) { return store.OwnAgent(tx, agentID) }); err != nil {
			return nil, false, err
		}
		query = query.Where("agentId", "==", agentID)
	}
	if filter.Verdict != "" {
		query = query.Where("verdict", "==", filter.Verdict)
	}
	if filter.BeforeSeq > 0 {
		query = query.StartAfter(filter.BeforeSeq)
	}
	return store.ListUpTo(ctx, j.db, query, filter.Limit, func(d *store.Decision, id string) { d.ID = id })
}
