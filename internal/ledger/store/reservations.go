package store

import (
	"fmt"
	"strings"
	"time"

	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	ReservationsCollection = "reservations"
	reservationIDPrefix    = "rsv_"
	// reservationShards is one short of txn.Shards: a list asks for each shard of four statuses, and a query takes 30 values.
	reservationShards = 7
)

// Reservation is a hold, and after it has ended the record of one.
type Reservation struct {
	V  int64  `firestore:"v"`
	ID string `firestore:"id"`
	// Number counts up within the tenant, with gaps.
	Number int64 `firestore:"number"`
	budget.Lease
	CreatedAtMs   int64 `firestore:"createdAtMs"`
	FinalizedAtMs int64 `firestore:"finalizedAtMs,omitempty"`

	// Request is the JSON of the request, whose free-form parts could not all be Firestore fields.
	Request       cycles.Object        `firestore:"request"`
	ScopePath     string               `firestore:"scopePath"`
	Reserved      cycles.Amount        `firestore:"reserved"`
	OveragePolicy cycles.OveragePolicy `firestore:"overagePolicy"`
	// HeldScopes are those that had a budget when the hold was made. One made since is not charged.
	HeldScopes []string   `firestore:"heldScopes"`
	Policy     PolicyHold `firestore:"policy"`

	DecisionID string `firestore:"decisionId"`
	OwnerUID   string `firestore:"ownerUid,omitempty"`
	AgentID    string `firestore:"agentId,omitempty"`
	Agent      string `firestore:"agent,omitempty"`
	Action     string `firestore:"action"`
	// TookSlot says that the action is one that the owner's plan counts while it is live.
	TookSlot bool `firestore:"tookSlot,omitempty"`
	// Observed says that the reservation holds nothing, and that settling it charges nothing.
	Observed bool `firestore:"observed,omitempty"`
	// Call is set on the hold of a call to a model, which only the gateway settles.
	Call *ModelCall `firestore:"call,omitempty"`

	Charged           int64                      `firestore:"charged,omitempty"`
	CommittedMetadata cycles.Object              `firestore:"committedMetadata,omitempty"`
	Evidence          cycles.ReservationEvidence `firestore:"evidence"`

	ReservationIndex
}

// ModelCall is what a call to a model takes beside its money.
type ModelCall struct {
	Model string `firestore:"model"`
	// SpendPeriod is where the owner's spend holds it, and is empty in an operator's tenant.
	SpendPeriod string `firestore:"spendPeriod,omitempty"`
	// TookUnit says that its decision is a debit of the plan.
	TookUnit bool `firestore:"tookUnit,omitempty"`
}

// ReservationIndex is how a reservation is found. PutReservation derives it.
type ReservationIndex struct {
	// Lane is the status and a shard. It leads the indexes of the rising fields, and so filters and spreads them at once.
	Lane string `firestore:"lane"`
	// Levels are the segments of the scope path, in lower case since scopes match in any.
	Levels []string `firestore:"levels"`
	// Each of these is unique, and sorts as one sort_by does.
	ByCreation string `firestore:"byCreation"`
	ByExpiry   string `firestore:"byExpiry"`
	ByScope    string `firestore:"byScope"`
	ByStatus   string `firestore:"byStatus"`
	ByAmount   string `firestore:"byAmount"`
	// DueMs is set only while the hold is active, and ExpireAt only once it has ended.
	DueMs    int64     `firestore:"dueMs,omitempty"`
	ExpireAt time.Time `firestore:"expireAt,omitempty"`
}

var ErrNoReservation = cycles.Errorf(cycles.NotFound, "Reservation not found")

// NewReservationID names the tenant, because an operator gives nothing else to find a reservation by.
func NewReservationID(tenantID string) string {
	return reservationIDPrefix + tenantID + "_" + names.Random()
}

// ReservationTenant returns the tenant that an id names, or nothing if no reservation can have this id.
func ReservationTenant(id string) string {
	rest, hasPrefix := strings.CutPrefix(id, reservationIDPrefix)
	tenantID, random, _ := strings.Cut(rest, "_")
	if !hasPrefix || !admin.IsTenantID(tenantID) || !names.IsID("", random) {
		return ""
	}
	return tenantID
}

func ReservationDoc(id string) txn.Doc[Reservation] {
	return txn.Doc[Reservation](tenantChild(ReservationTenant(id), ReservationsCollection, id))
}

func Lanes(statuses ...cycles.Status) (all []string) {
	for _, status := range statuses {
		for shard := range reservationShards {
			all = append(all, fmt.Sprintf("%s-%d", status, shard))
		}
	}
	return all
}

func PutReservation(tx *txn.Tx, r Reservation) {
	number := fmt.Sprintf("%016x", r.Number)
	r.ReservationIndex = ReservationIndex{
		Lane: Lanes(r.Status)[r.Number%reservationShards], Levels: strings.Split(cycles.FoldScope(r.ScopePath), "/"),
		ByCreation: Position(time.UnixMilli(r.CreatedAtMs), number), ByExpiry: Position(time.UnixMilli(r.ExpiresAtMs), number),
		// The id breaks these ties, as a rising number would crowd the writes. "!" sorts before all that a path holds.
		ByScope: r.ScopePath + "!" + r.ID, ByStatus: string(r.Status) + "!" + r.ID, ByAmount: fmt.Sprintf("%016x!%s", r.Reserved.Amount, r.ID),
	}
	if r.Status == cycles.Active {
		r.DueMs = r.DeadlineMs()
	} else {
		r.ExpireAt = tx.Now().Add(DecisionRetention)
	}
	ReservationDoc(r.ID).Put(tx, r)
}

func (r Reservation) Chain(tx *txn.Tx) budget.Chain {
	return LoadWithRemoved(tx, r.Reserved.Unit, r.HeldScopes...)
}

// Subject has the levels of the scope path, and no dimensions.
func (r Reservation) Subject() cycles.Subject {
	subject, _ := cycles.ParseScope("", r.ScopePath) // only a path that starts at its tenant is ever reserved
	return subject
}

const ReservationResource = "reservation"
