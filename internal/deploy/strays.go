package deploy

import (
	"fmt"
	"slices"
	"strings"
)

// An app can come to use a collection group after Governor has claimed it, and the first release claimed them unchecked.
// A stray is a document of such a group that lies where Governor puts none.

// homes are the collections on the way to a group's documents. Any other group lies right beneath a tenant.
var homes = map[string][]string{
	"agents": {"agents"}, "apiKeys": {"apiKeys"}, "auditLog": {"auditLog"}, "billingHistories": {"billingHistories"},
	"billingIds": {"billingIds"}, "eventLog": {"eventLog"}, "outbox": {"outbox"}, "receiptPacks": {"receiptPacks"},
	"sweeps": {"sweeps"}, "tenants": {"tenants"}, "webhooks": {"webhooks"}, "deliveries": {"webhooks/deliveries"}, "usage": {"agents/usage", "tenants/usage"},
}

// groupOf returns the collection group of a document.
func groupOf(path string) string {
	parts := strings.Split(path, "/")
	return parts[max(len(parts)-2, 0)]
}

// isAtHome says whether Governor could have written a document, going by the collections in its path.
func isAtHome(path string) bool {
	var collections []string
	for pair := range slices.Chunk(strings.Split(path, "/"), 2) {
		collections = append(collections, pair[0])
	}
	way, group := strings.Join(collections, "/"), groupOf(path)
	if own, listed := homes[group]; listed {
		return slices.Contains(own, way)
	}
	return way == "tenants/"+group
}

// lapsedGroups returns those in which the index file would start a TTL policy, or remove all automatic indexes.
func lapsedGroups(live, governors []indexSetting) []string {
	return groupsOf(slices.DeleteFunc(slices.Clone(governors), func(s indexSetting) bool {
		return slices.Contains(live, s) || !strings.HasPrefix(s.What, ttlPolicy) && s != fieldSetting(s.Group, "*")
	}))
}

// checkStrays refuses to restore settings that the app may have removed to save its documents.
func checkStrays(database string, strays []string) error {
	if len(strays) == 0 {
		return nil
	}
	return fmt.Errorf("the app uses collection groups in the database %s whose TTL policies or index exemptions deploy would restore:\n  %s\n"+
		"They could delete the app's documents and break its queries. Move the app's data to other names, and run again.\n"+
		"If they can do it no harm, merge Governor's firestore.indexes.json into the app's and deploy that first",
		database, strings.Join(describeDocuments(strays), "\n  "))
}
