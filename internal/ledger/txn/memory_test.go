package txn

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"

	"github.com/governor/governor/internal/testkit/faults"
)

type record struct {
	V      int64  `firestore:"v"`
	N      int64  `firestore:"n"`
	Commit string `firestore:"commit"`
}

// step is a document that other tooling writes. It says how much a call adds, less one.
const step Doc[counter] = "shared/step"

func recordOf(key string) Doc[record] { return Doc[record]("tenants/acme/decisions/" + key) }

func (f *fixture) remembering() *fixture {
	f.GuardOf = func(_, path string) Guard {
		switch {
		case path == step.Path():
			return ByOwnTime
		case strings.Contains(path, "/decisions/"):
			return ByAbsence
		}
		return ByHead
	}
	return f
}

// once adds to the tally, once for each key.
func once(key string) func(*Tx) (int64, error) {
	return func(tx *Tx) (int64, error) {
		if err := tx.Need(recordOf(key), step, tally); err != nil {
			return 0, err
		}
		if earlier, exists := recordOf(key).Get(tx); exists {
			return earlier.N, nil
		}
		extra, _ := step.Get(tx)
		n, err := increment(tx)
		tally.Put(tx, counter{N: n + extra.N})
		recordOf(key).Put(tx, record{N: n + extra.N, Commit: tx.Witness(recordOf(key))})
		return n + extra.N, err
	}
}

// want runs an operation from memory, and checks its answer and its round trips.
func (f *fixture) want(op func(*Tx) (int64, error), n, reads, commits int64) {
	f.t.Helper()
	f.faults.Reads.Store(0)
	f.faults.Commits.Store(0)
	r := <-f.start(FromMemory(f.t.Context()), op)
	if gotReads, gotCommits := f.faults.Reads.Load(), f.faults.Commits.Load(); r.err != nil || r.n != n || gotReads != reads || gotCommits != commits {
		f.t.Fatalf("got %d (%v) by %d reads and %d commits, want %d by %d and %d", r.n, r.err, gotReads, gotCommits, n, reads, commits)
	}
}

func (f *fixture) byHand(doc Doc[counter], n int64) {
	f.t.Helper()
	if _, err := f.Client.Doc(doc.Path()).Set(f.t.Context(), counter{N: n}); err != nil {
		f.t.Fatal(err)
	}
}

func TestARememberedTenantCostsNoRead(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	f.want(once("a"), 1, 1, 1)
	f.want(once("b"), 2, 0, 1)
	f.run(increment) // a call that reads first keeps the memory good
	f.want(once("c"), 4, 0, 1)
	f.want(once("a"), 1, 1, 1) // its commit fails, and needs no fence
	f.wantTally(4)
	markers, err := f.Client.Collection("tenants/acme/commits").Documents(t.Context()).GetAll()
	if err != nil || len(markers) != 1 {
		t.Errorf("%d markers, %v; only the commit without a witness needs one", len(markers), err)
	}
}

func TestAStaleMemoryChangesNoAnswer(t *testing.T) {
	look := func(tx *Tx) (int64, error) {
		value, _ := tally.Get(tx)
		return value.N, tx.Need()
	}
	for name, c := range map[string]struct {
		change     func(f *fixture)
		op         func(*Tx) (int64, error)
		n, commits int64
	}{
		"another instance commits":    {func(f *fixture) { f.instance(Limits{}).run(increment) }, once("b"), 3, 2},
		"and this one writes nothing": {func(f *fixture) { f.instance(Limits{}).run(increment) }, look, 2, 0},
		"other tooling creates":       {func(f *fixture) { f.byHand(step, 10) }, once("b"), 12, 2},
		"a count is edited by hand":   {func(f *fixture) { f.byHand(tally, 50) }, once("b"), 51, 2},
		"the memory grows old":        {func(f *fixture) { f.Now = func() time.Time { return epoch.Add(memoryLifetime) } }, once("b"), 2, 1},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Limits{}).remembering()
			f.want(once("a"), 1, 1, 1)
			c.change(f)
			f.want(c.op, c.n, 1, c.commits)
			f.wantTally(c.n)
		})
	}
}

func TestAnotherToolsDocumentIsProvedAndLeftAlone(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	f.byHand(step, 1)
	updatedAt := func() time.Time {
		snapshot, err := f.Client.Doc(step.Path()).Get(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return snapshot.UpdateTime
	}
	before := updatedAt()
	f.want(once("a"), 2, 1, 1)
	f.want(once("b"), 4, 0, 1)
	f.want(once("c"), 6, 0, 1)
	if !updatedAt().Equal(before) {
		t.Error("the proof changed the document")
	}
	f.byHand(step, 9)
	f.want(once("d"), 16, 1, 2)
	if _, err := f.Client.Doc(step.Path()).Delete(t.Context()); err != nil {
		t.Fatal(err)
	}
	f.want(once("e"), 17, 1, 2)
}

func TestWhatIsPresumedAbsentIsProvedEvenIfItIsNotWritten(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	f.want(once("a"), 1, 1, 1)
	f.want(func(tx *Tx) (int64, error) {
		if _, exists := recordOf("a").Get(tx); exists {
			return -1, nil
		}
		return increment(tx)
	}, -1, 1, 1)
	f.wantTally(1)
}

// The group has an operation with no key, which only the engine can keep from running twice.
func TestAGroupFromMemorySurvivesAFailedCommit(t *testing.T) {
	for _, mode := range faults.Modes {
		t.Run(string(mode), func(t *testing.T) {
			f := newFixture(t, Limits{}).remembering()
			f.want(once("a"), 1, 1, 1)
			ctx := FromMemory(t.Context())
			held, release := f.faults.HoldNext()
			first := f.start(ctx, once("b"))
			<-held
			group := []<-chan result{first, f.queue(ctx, once("c")), f.queue(ctx, increment)}
			f.faults.FailNext(t, mode)
			release()
			for i, done := range group {
				if r := <-done; r.err != nil || r.n != int64(i+2) {
					t.Errorf("call %d: %+v", i, r)
				}
			}
			f.wantTally(4)
		})
	}
}

func TestInstancesThatAlternateStopRelyingOnMemory(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	pair := []*fixture{f, f.instance(Limits{}).remembering()}
	for i, commits := range []int64{1, 1, 2, 2, 1, 1, 1, 1} {
		r := <-pair[i%2].start(FromMemory(t.Context()), once(fmt.Sprint(i)))
		if sent := pair[i%2].faults.Commits.Swap(0); r.err != nil || r.n != int64(i+1) || sent != commits {
			t.Fatalf("call %d: %+v by %d commits, want %d", i, r, sent, commits)
		}
	}
}

func TestMemoryIsBoundedInBytes(t *testing.T) {
	const limit = 64 << 10
	f := newFixture(t, Limits{MemoryBytes: limit}).remembering()
	put := func(tenantID string, bytes int) {
		err := Do(FromMemory(t.Context()), f.Engine, tenantID, func(tx *Tx) error {
			Doc[counter](HeadPath(tenantID)).Put(tx, counter{Text: strings.Repeat("x", bytes)})
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	for i := range 40 {
		put(fmt.Sprint("t", i), 2000)
	}
	put("large", limit/tenantShare)
	all := f.memories
	if all.bytes > limit || all.bytes < limit/2 || all.byTenant.Contains("t0") || !all.byTenant.Contains("t39") || all.byTenant.Contains("large") {
		t.Errorf("%d bytes are held, of %v", all.bytes, all.byTenant.Keys())
	}
}

func TestAnUpdateStoresWhatASetWould(t *testing.T) {
	type Inner struct {
		Flat string `firestore:"flat,omitempty"`
	}
	type Named struct{ N int64 }
	type sample struct {
		V int64 `firestore:"v"`
		Inner
		Named    `firestore:"named"`
		Untagged string
		Skipped  string    `firestore:"-"`
		List     []string  `firestore:"list,omitempty"`
		At       time.Time `firestore:"at,omitempty"`
		Pointer  *Named    `firestore:"pointer"`
	}
	f := newFixture(t, Limits{})
	full := sample{1, Inner{"a"}, Named{2}, "b", "c", []string{"d"}, epoch, &Named{3}}
	set, updated := f.Client.Doc("samples/set"), f.Client.Doc("samples/updated")
	if _, err := updated.Set(t.Context(), sample{}); err != nil {
		t.Fatal(err)
	}
	for _, value := range []sample{full, {List: []string{}}} {
		batch := f.Client.Batch().Set(set, value).Update(updated, updatesOf(value, nil)) //nolint:staticcheck // as in commit
		if _, err := batch.Commit(t.Context()); err != nil {
			t.Fatal(err)
		}
		both, err := f.Client.Collection("samples").Documents(t.Context()).GetAll()
		if err != nil || !reflect.DeepEqual(both[0].Data(), both[1].Data()) {
			t.Errorf("set %v, updated %v, %v", both[0].Data(), both[1].Data(), err)
		}
	}
}

// A refused call looks up a key that it does not use, which a retry elsewhere may then take.
func TestALateCommitIsNotGivenUpForAKeyThatWasTakenAfterIt(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	rival := f.instance(Limits{})
	f.want(once("a"), 1, 1, 1)
	f.faults.FailNext(t, faults.Late)
	f.faults.SplitNext(faults.Split{Late: recordOf("unused").Path(), Between: func() {
		_ = Do(t.Context(), f.Engine, "other", func(tx *Tx) error { // lets the late commit arrive
			Doc[counter](HeadPath("other")).Put(tx, counter{})
			return nil
		})
		<-rival.start(t.Context(), once("unused"))
	}})
	r := <-f.start(FromMemory(t.Context()), func(tx *Tx) (int64, error) {
		recordOf("unused").Get(tx)
		recordOf("keyless").Put(tx, record{Commit: tx.Witness(recordOf("keyless"))})
		return increment(tx)
	})
	if r.err != nil || r.n != 2 {
		t.Errorf("got %+v, want 2", r)
	}
	f.wantTally(3)
}

func TestADocumentThatWasNeverDecodedCountsAsItsSnapshot(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	const values = 1000
	parts := map[string]int64{}
	for i := range values {
		parts[fmt.Sprint(i)] = 1
	}
	if _, err := f.Client.Doc(tally.Path()).Set(t.Context(), counter{Parts: parts}); err != nil {
		t.Fatal(err)
	}
	touch := func(tx *Tx) (int64, error) {
		head.Put(tx, counter{})
		return 0, tx.Need(tally)
	}
	f.want(touch, 0, 1, 1)
	if least := values * int(reflect.TypeFor[firestorepb.Value]().Size()); f.memories.bytes < least {
		t.Errorf("%d bytes are counted, but the values alone take %d", f.memories.bytes, least)
	}
	f.want(touch, 0, 0, 1)
}

// Replays count against no limit, and each commit that fails also sends the signer looking for its batch.
func TestARunOfReplaysSendsOneCommit(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	f.want(once("a"), 1, 1, 1)
	f.want(once("a"), 1, 1, 1)
	f.want(once("a"), 1, 1, 0)
	f.run(func(tx *Tx) (int64, error) { return 0, tx.Need(tally) })
	f.want(once("a"), 1, 1, 0)
	f.want(once("b"), 2, 1, 1)
	f.want(once("c"), 3, 0, 1)
}

func TestACommitIsFencedIfOnlyAnExpiredKeyStopsIt(t *testing.T) {
	f := newFixture(t, Limits{}).remembering()
	if _, err := f.Client.Doc(recordOf("old").Path()).Set(t.Context(), marker{ExpireAt: epoch}); err != nil {
		t.Fatal(err)
	}
	f.want(once("a"), 1, 1, 1)
	f.want(once("old"), 0, 1, 2)
}
