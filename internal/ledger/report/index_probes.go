package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"cloud.google.com/go/firestore"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/wire/diagnosis"
)

// The indexes that queries need, by collection: those of firestore.indexes.json, to which a test holds these lists,
// and the automatic ones of tenants. A field is "name[]" for an array's members, and "-name" if descending.
var (
	collectionIndexes = map[string][]string{
		"agents":       {"ownerUid name"},
		"apiKeys":      {"ownerUid -position", "status expiresAt", "tenantId position", "tenantId -position", "position", "-position"},
		"auditLog":     {"tags[] shard position", "tags[] shard -position"},
		"budgets":      {"scope", "-scope"},
		"counters":     {"period position", "windowKey position"},
		"decisions":    {"shard -seq", "agentId shard -seq", "verdict shard -seq", "agentId verdict shard -seq"},
		"deliveries":   {"shard nextRetryAt", "shard position", "shard -position", "status shard position", "status shard -position"},
		"eventLog":     {"tags[] shard position", "tags[] shard -position"},
		"outbox":       {"topic shard createdAt"},
		"receiptPacks": {"keys[]"},
		"reservations": {
			"lane byCreation", "lane -byCreation", "lane byExpiry", "lane -byExpiry", "levels[] lane -byCreation", "lane dueMs", "byAmount",
			"-byAmount", "byScope", "-byScope", "byStatus", "-byStatus", "id", "-id",
		},
		"tenants": {
			"status position", "parentId position", "observeMode position", "status -position", "parentId -position", "observeMode -position",
			"position", "-position", "closing.stage", "erasing.stage", "minute", "spentMinute", "status", "observeMode",
		},
		"webhookQueues": {"shard wakeAt"},
		"webhooks":      {"tenantId position", "tenantId -position", "failures", "-failures", "position", "-position", "status"},
	}
	groupIndexes = map[string][]string{
		"budgets":      {"alerts[] alertsEnd", "kinds[]", "scope", "-scope"},
		"counters":     {"alerts[] alertsEnd"},
		"decisions":    {"tags[] lane -position", "id"},
		"minutes":      {"minute", "spentMinute"},
		"policies":     {"allowLists", "denyLists"},
		"reservations": {"lane dueMs"},
	}
)

const parallelProbes = 16

// probeIndexes runs a query on each index, at one read each.
func (j Summaries) probeIndexes(ctx context.Context) diagnosis.Indexes {
	ctx, cancel := context.WithTimeout(ctx, j.db.Limits.RPCTimeout)
	defer cancel()
	queries := j.indexProbes()
	result := diagnosis.Indexes{Queried: len(queries)}
	var mu sync.Mutex
	var probes errgroup.Group
	probes.SetLimit(parallelProbes)
	for index, query := range queries {
		probes.Go(func() error {
			if _, err := query.Select().Limit(1).Documents(ctx).GetAll(); err != nil {
				mu.Lock()
				defer mu.Unlock()
				result.Faults = append(result.Faults, diagnosis.IndexFault{Index: index, State: indexState(err), Error: diagnosis.ErrorText(err)})
			}
			return nil
		})
	}
	_ = probes.Wait()
	slices.SortFunc(result.Faults, func(a, b diagnosis.IndexFault) int { return cmp.Compare(a.Index, b.Index) })
	return result
}

func (j Summaries) indexProbes() map[string]firestore.Query {
	queries := map[string]firestore.Query{}
	for collection, indexes := range collectionIndexes {
		// An index serves every collection of its name, so any parent will do.
		all := j.db.Under(store.SystemHead, collection)
		for _, fields := range indexes {
			queries[fmt.Sprintf("%s (%s)", collection, fields)] = needing(all, strings.Fields(fields))
		}
	}
	for collection, indexes := range groupIndexes {
		for _, fields := range indexes {
			queries[fmt.Sprintf("all %s (%s)", collection, fields)] = needing(j.db.Client.CollectionGroup(collection).Query, strings.Fields(fields))
		}
	}
	return queries
}

// needing holds all but the last field equal and orders by that, as the real queries do.
func needing(query firestore.Query, fields []string) firestore.Query {
	for i, field := range fields {
		switch {
		case strings.HasSuffix(field, "[]"):
			query = query.Where(strings.TrimSuffix(field, "[]"), "array-contains", "probe")
		case i < len(fields)-1:
			query = query.Where(field, "==", "probe")
		case strings.HasPrefix(field, "-"):
			query = query.OrderBy(field[1:], firestore.Desc)
		default:
			query = query.OrderBy(field, firestore.Asc)
		}
	}
	return query
}

// indexState goes by Firestore's words, since one code covers both states. Composite and single-field indexes differ in them.
func indexState(err error) string {
	switch text := err.Error(); {
	case status.Code(err) != codes.FailedPrecondition:
		return diagnosis.Failed
	case strings.Contains(text, "currently building"), strings.Contains(text, "not ready yet"):
		return diagnosis.Building
	}
	return diagnosis.Missing
}
