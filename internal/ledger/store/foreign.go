package store

import (
	"regexp"
	"strconv"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// An app that shares the database may have collections of the same names. Its documents are told from Governor's
// by their paths and not by whether they decode, so that a damaged one of Governor's is an error and not skipped.

// errForeign reaches only a caller who tries to make a tenant in a foreign document's place.
var errForeign = cycles.Errorf(cycles.DuplicateResource, "tenant_id: a document that is not Governor's has this id in the collection tenants; choose another")

// ownPaths has each collection that is queried, other than tenants: the collection that it lies beneath, and its ids.
var ownPaths = map[string]struct {
	beneath string
	isID    func(string) bool
}{
	"agents":               {"", idWith("agt_")},
	KeyCollection:          {"", admin.IsKeyID},
	AuditCollection:        {"", idWith(AuditIDPrefix)},
	EventCollection:        {"", idWith(EventIDPrefix)},
	WebhookCollection:      {"", IsWebhookID},
	"outbox":               {"", idWith("")},
	ReceiptPacksCollection: {"", archive.IsPackName},
	"deliveries":           {WebhookCollection, idWith("del_")},
	DecisionsCollection:    {"tenants", idWith(DecisionIDPrefix)},
	CountersCollection:     {"tenants", idWith("")},
	BudgetsCollection:      {"tenants", func(id string) bool { return names.IsID("", strings.TrimPrefix(id, "agt_")) }},
	ReservationsCollection: {"tenants", func(id string) bool { return ReservationTenant(id) != "" }},
	MinutesCollection:      {"tenants", func(id string) bool { return isNumber(strings.TrimSuffix(id, spendOnlySuffix)) }},
}

func idWith(prefix string) func(string) bool {
	return func(id string) bool { return names.IsID(prefix, id) }
}

func isNumber(id string) bool {
	_, err := strconv.ParseInt(id, 10, 64)
	return err == nil
}

func checkOwn(path string, snapshot *firestore.DocumentSnapshot) error {
	if !isOwn(strings.Split(path, "/"), snapshot) {
		return errForeign
	}
	return nil
}

func isOwn(path []string, snapshot *firestore.DocumentSnapshot) bool {
	collection, id := path[len(path)-2], path[len(path)-1]
	own, listed := ownPaths[collection]
	switch {
	case collection == "tenants":
		return len(path) == 2 && isOwnHead(id, snapshot)
	case !listed:
		return true
	case collection == MinutesCollection && valueAt[int64](snapshot, "v") == 0: // a number is too common an id to go by
		return false
	case own.beneath == "":
		return len(path) == 2 && own.isID(id)
	}
	return len(path) == 4 && path[0] == own.beneath && own.isID(id)
}

// HeadMarks are the fields that isOwnHead reads, which a projection of tenants must select.
var HeadMarks = []string{"lastCommit", "position"}

var ownPosition = regexp.MustCompile(`^[0-9a-f]{16}-`)

// isOwnHead goes by content where it must, since operators choose their tenants' ids. Either mark is enough.
func isOwnHead(id string, head *firestore.DocumentSnapshot) bool {
	return id == SystemHead || names.IsID(names.OwnerTenantPrefix, id) ||
		names.IsID("", valueAt[string](head, "lastCommit")) || ownPosition.MatchString(valueAt[string](head, "position"))
}

// valueAt returns zero for a field that is absent or of another type.
func valueAt[T any](snapshot *firestore.DocumentSnapshot, field string) T {
	stored, _ := snapshot.DataAt(field)
	value, _ := stored.(T)
	return value
}

// A count cannot skip documents, so these leave out of a query those that cannot be Governor's. They need no index of their own.

// OwnTenants goes by the position, whose first digits stay zero until the year 4000.
func OwnTenants(tenants *firestore.CollectionRef) firestore.Query {
	return tenants.Where("position", ">=", "00").Where("position", "<", "01")
}

func OwnWebhooks(webhooks *firestore.CollectionRef) firestore.Query {
	return webhooks.Where(firestore.DocumentID, ">=", webhooks.Doc(WebhookIDPrefix+"0")).Where(firestore.DocumentID, "<", webhooks.Doc(WebhookIDPrefix+"g"))
}
