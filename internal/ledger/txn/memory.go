package txn

import (
	"context"
	"math"
	"reflect"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// An instance remembers each tenant's documents as its last commit left them, and may commit again without a read.
// The commit's conditions fail if any of it is out of date, so a stale memory costs a round trip and changes no answer.

// Guard says what proves, in a commit, that a document is still as the instance believes.
type Guard int

const (
	// Unguarded documents are always read.
	Unguarded Guard = iota
	// ByHead documents change only together with the tenant's head.
	ByHead
	// ByOwnTime documents are also written by other tooling, so the commit holds them to their own update time.
	ByOwnTime
	// ByAbsence documents are presumed absent, and the commit fails if they are not. Each must be a Witness.
	ByAbsence
)

const (
	// memoryLifetime bounds how long a change that was made by hand, and so left the head alone, goes unseen.
	memoryLifetime = 10 * time.Minute
	// documentOverhead is about what a remembered document takes beyond its content.
	documentOverhead = 256
	// valueOverhead is about what each value in a snapshot takes, as a protocol buffer.
	valueOverhead = 200
	// tenantShare is the part of all memory that one tenant may take.
	tenantShare = 16
)

type memoryKey struct{}

// FromMemory marks an operation that nearly always writes, so that its commit can stand in for its read.
// One that turns out to write nothing runs again on a fresh read.
func FromMemory(ctx context.Context) context.Context {
	return context.WithValue(ctx, memoryKey{}, true)
}

// memory is a tenant's state under one version of its head. One attempt owns it at a time.
type memory struct {
	version
	clock  time.Time
	readAt time.Time // of its oldest document
	docs   map[string]*document
	bytes  int
	// contested says that another instance committed between this one's last two commits.
	contested bool
	// idle says that a call from memory has written nothing since the last commit. The next may be a replay too.
	idle bool
}

// version is the engine's own part of a head.
type version struct {
	headTime time.Time // zero while the tenant has no head
	chain    chain
	writers  []string
}

func (m *memory) hasHead(path string) bool { return m != nil && m.docs[path] != nil }

func (m *memory) drop(path string) {
	if doc := m.docs[path]; doc != nil {
		m.bytes -= doc.size + documentOverhead
		delete(m.docs, path)
	}
}

// add keeps a document as it now stands in Firestore.
func (m *memory) add(path string, doc *document) {
	kept := &document{value: doc.value, stored: doc.exists, exists: doc.exists, size: doc.size, updatedAt: doc.updatedAt}
	switch {
	case doc.value == nil && doc.exists:
		if kept.snapshot = doc.snapshot; kept.size == 0 {
			kept.size = len(path) + snapshotBytes(doc.snapshot.Data())
		}
	case kept.size == 0 || doc.snapshot != nil:
		kept.size, _ = measure(reflect.ValueOf(doc.value)) // stored text is valid
		kept.size += len(path)
	}
	m.docs[path] = kept
	m.bytes += kept.size + documentOverhead
}

// snapshotBytes estimates what a snapshot's data takes on the heap, which is up to 30 times its stored size.
func snapshotBytes(data any) int {
	bytes := valueOverhead
	switch data := data.(type) {
	case map[string]any:
		for name, value := range data {
			bytes += len(name) + snapshotBytes(value)
		}
	case []any:
		for _, value := range data {
			bytes += snapshotBytes(value)
		}
	case string:
		bytes += len(data)
	case []byte:
		bytes += len(data)
	}
	return bytes
}

// memories holds the tenants that were used last, up to a size.
type memories struct {
	mu       sync.Mutex
	byTenant *simplelru.LRU[string, *memory]
	bytes    int
	// staleShare is how often a memory has lately proved out of date.
	staleShare float64
}

func newMemories() *memories {
	all := &memories{}
	all.byTenant, _ = simplelru.NewLRU(math.MaxInt, func(_ string, m *memory) { all.bytes -= m.bytes }) // only a size of zero fails
	return all
}

// take removes a tenant's memory, so that an attempt that fails leaves none. It reports whether a commit may rely on it:
// a miss costs one round trip more than a read, and a hit one less, so that pays only while most are hits.
func (all *memories) take(tenantID string, now time.Time) (m *memory, likely bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	m, known := all.byTenant.Peek(tenantID)
	if all.byTenant.Remove(tenantID); !known || now.Sub(m.readAt).Abs() >= memoryLifetime {
		return nil, false
	}
	return m, !m.contested && !m.idle && all.staleShare < 0.4
}

func (all *memories) has(tenantID string) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.byTenant.Contains(tenantID)
}

func (all *memories) put(tenantID string, m *memory, maxBytes int) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.byTenant.Add(tenantID, m)
	for all.bytes += m.bytes; all.bytes > maxBytes; {
		all.byTenant.RemoveOldest()
	}
}

// score moves the stale share a little way towards one more outcome.
func (all *memories) score(stale bool) {
	const weight = 1.0 / 32
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.staleShare *= 1 - weight; stale {
		all.staleShare += weight
	}
}

// rely makes the attempt start from its memory, in place of a first read.
func (a *attempt) rely() {
	a.relies, a.loads, a.version = true, 1, a.memory.version
	a.wanted, a.presumed = nil, map[string]bool{}
	a.advanceTo(a.memory.clock)
	a.find(a.headPath)
}

// find returns a document that is loaded, or that the commit can prove. Otherwise it returns nil.
func (a *attempt) find(path string) *document {
	doc := a.docs[path]
	if doc != nil || !a.relies {
		return doc
	}
	guard := a.guard(path)
	if doc = a.memory.docs[path]; guard == ByAbsence {
		doc, a.presumed[path] = &document{}, true
	}
	if doc == nil {
		return nil
	}
	if guard == ByOwnTime {
		a.unchanged = append(a.unchanged, condition{path, doc.updatedAt})
	}
	a.docs[path] = doc
	return doc
}

func (a *attempt) guard(path string) Guard {
	switch {
	case path == a.headPath:
		return ByHead
	case a.GuardOf == nil:
		return Unguarded
	}
	return a.GuardOf(a.tenantID, path)
}

// memorize keeps what a settled attempt knows, on top of what was known under the same head.
func (a *attempt) memorize(wanted bool) {
	m, maxBytes := a.memory, a.Limits.MemoryBytes/tenantShare
	if m == nil && !wanted || !a.head().exists {
		return
	}
	isCurrent := m != nil && m.headTime.Equal(a.headTime)
	if m != nil {
		a.memories.score(!isCurrent)
	}
	if !isCurrent || m.bytes > maxBytes/2 {
		m = &memory{readAt: a.Now(), docs: map[string]*document{}}
		if a.relies {
			m.readAt = a.memory.readAt
		}
	}
	m.contested = a.memory != nil && !isCurrent
	m.idle = !a.hasWrites() && (wanted || a.memory.idle)
	m.version, m.clock = a.version, a.now
	if !a.committedAt.IsZero() {
		m.headTime, m.writers, m.chain.grew = a.committedAt, withWriter(a.writers, a.name), false
	}
	for path, doc := range a.docs {
		m.drop(path)
		if guard := a.guard(path); guard == ByHead || guard == ByOwnTime && !doc.changed {
			m.add(path, doc)
		}
	}
	if m.bytes <= maxBytes {
		a.memories.put(a.tenantID, m, a.Limits.MemoryBytes)
	}
}

// forget leaves of a memory that failed only its head's time, so that the next read can score it.
func (a *attempt) forget() {
	empty := &memory{version: version{headTime: a.headTime}, readAt: a.Now(), docs: map[string]*document{}, bytes: documentOverhead, contested: true}
	a.memories.put(a.tenantID, empty, a.Limits.MemoryBytes)
}
