package store

import (
	"strings"

	"github.com/governor/governor/internal/ledger/txn"
)

// guardOf says which documents a decision may take from memory. One that is listed as ByHead must never be written
// under another tenant's head, or outside a transaction. Another tenant's agent or key is refused, whatever it holds.
func guardOf(tenantID, path string) txn.Guard {
	collection, rest, _ := strings.Cut(path, "/")
	switch collection {
	case "agents", KeyCollection:
		return txn.ByHead
	case "subscriptions":
		return txn.ByOwnTime
	}
	owner, rest, _ := strings.Cut(rest, "/")
	if collection != "tenants" || owner != tenantID {
		return txn.Unguarded
	}
	switch child, _, _ := strings.Cut(rest, "/"); child {
	case DecisionsCollection:
		return txn.ByAbsence
	case "billing", BudgetsCollection, CountersCollection, "policies", ReservationsCollection, "spellings", "spend", "usage":
		return txn.ByHead
	}
	return txn.Unguarded
}
