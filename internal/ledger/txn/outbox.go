package txn

import (
	"math/rand/v2"
	"time"
	"unicode/utf8"

	"github.com/governor/governor/internal/names"
)

const (
	outboxCollection = "outbox"
	// maxBatchBytes is also the limit on one item.
	maxBatchBytes = 512 << 10
)

// Shards is how many ways a log's rising field is spread. Its index starts with the shard,
// and queries ask for all shards; a rising field indexed alone holds a collection to 500 writes a second.
const Shards = 8

// AllShards is the operand for an "in" filter on a shard field.
func AllShards() []int64 {
	shards := make([]int64, Shards)
	for i := range shards {
		shards[i] = int64(i)
	}
	return shards
}

// Batch is the work that one commit deferred to one topic. It stays in the outbox until FinishBatch.
type Batch struct {
	V         int64     `firestore:"v"`
	ID        string    `firestore:"-"`
	Topic     string    `firestore:"topic"`
	TenantID  string    `firestore:"tenantId"`
	Shard     int64     `firestore:"shard"`
	CreatedAt time.Time `firestore:"createdAt"`
	// Items are in the order in which they were deferred.
	Items []string `firestore:"items"`
	// Span is set if the items were linked.
	Span *Span `firestore:"span,omitempty"`
}

// BatchRef names a batch without its items. CreatedAt is set only by PendingBatches.
type BatchRef struct {
	ID        string
	Topic     string
	CreatedAt time.Time
}

type work struct {
	topic, item string
	id, origin  string // set by Link
}

// Defer records an item of work for a topic's handler, in the operation's own commit.
func (tx *Tx) Defer(topic, item string) {
	switch {
	case len(item) > maxBatchBytes:
		tx.fail(outboxCollection, ErrTooLarge)
	case !utf8.ValidString(item):
		tx.fail(outboxCollection, errInvalidText)
	}
	tx.deferred = append(tx.deferred, work{topic: topic, item: item})
}

func batchPath(id string) string { return outboxCollection + "/" + id }

func (a *attempt) packOutbox() []*Batch {
	var batches []*Batch
	open, bytes := map[string]*Batch{}, map[string]int{}
	for _, w := range a.deferred {
		if open[w.topic] == nil || bytes[w.topic]+len(w.item) > maxBatchBytes {
			open[w.topic] = &Batch{
				V: FormatVersion, ID: names.Random(), Topic: w.topic, TenantID: a.tenantID,
				Shard: rand.Int64N(Shards), CreatedAt: a.now,
			}
			bytes[w.topic] = 0
			batches = append(batches, open[w.topic])
		}
		open[w.topic].Items = append(open[w.topic].Items, w.item)
		bytes[w.topic] += len(w.item) + 1
		if w.id != "" {
			a.chain.link(open[w.topic], w)
		}
	}
	return batches
}
