package signer

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger/catalog"
	"github.com/governor/governor/internal/ledger/outbox"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack/firestoreemu"
	"github.com/governor/governor/internal/localstack/storageemu"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/receiptlog"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/plans"
)

const (
	tenant = "acme"
	topic  = store.ReceiptsTopic
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type head struct {
	V     int64 `firestore:"v"`
	Count int64 `firestore:"count"`
}

// world is a ledger and a bucket, with the signer in the test's hands.
type world struct {
	*testing.T
	project string
	engine  *txn.Engine
	ring    envelope.Keyring
	bucket  *storageemu.Bucket
	signer  Signer
}

func newWorld(t *testing.T) *world {
	w := &world{T: t, project: firestoreemu.NewProject(), ring: must(envelope.GenerateKeyring()), bucket: must(storageemu.Start("receipts"))}
	t.Cleanup(w.bucket.Stop)
	in := instance.New(config.Config{ReceiptsBucket: w.bucket.Name, Emulators: config.Emulators{Storage: w.bucket.Host}}, instance.Options{})
	t.Cleanup(func() { _ = in.Close() })
	db := w.newDB()
	w.engine, w.signer = db.Engine, Signer{Bucket: archive.New(must(in.Bucket())), Outbox: outbox.New(db), Catalog: catalog.New(db)}
	return w
}

func (w *world) newDB() *store.DB {
	client := must(must(firestoreemu.Shared()).Client(w.Context(), w.project))
	w.Cleanup(func() { _ = client.Close() })
	return store.New(txn.Config{Client: client, Now: time.Now, Logger: slog.New(slog.DiscardHandler)}, plans.Default(), actions.Registry{})
}

// issue commits receipts of about the given sizes, and returns their ids and the first one's number.
func (w *world) issue(engine *txn.Engine, sizes ...int) (ids []string, first int64) {
	issuer := must(envelope.NewIssuer("https://governor.example.com/v1", w.ring.Public()))
	_, err := txn.Run(w.Context(), engine, tenant, func(tx *txn.Tx) (none struct{}, _ error) {
		doc := txn.Doc[head](txn.HeadPath(tenant))
		h, _ := doc.Get(tx)
		ids, first = nil, h.Count
		for _, size := range sizes {
			h.Count++
			payload := jsontext.Value(fmt.Sprintf(`{"n":%d,"pad":%q}`, h.Count, strings.Repeat("x", size)))
			unsigned := must(issuer.Issue(envelope.Decide, payload, "", tx.Now()))
			tx.Link(topic, unsigned.JSON, unsigned.ID, receiptlog.Origin(issuer.ServerID(), tenant))
			ids = append(ids, unsigned.ID)
		}
		doc.Put(tx, h)
		return none, nil
	})
	if err != nil {
		w.Error(err)
	}
	return ids, first
}

func (w *world) batches() (batches []*txn.Batch) {
	for ref, err := range w.engine.PendingBatches(w.Context(), topic, time.Now()) {
		batches = append(batches, must(w.engine.Batch(w.Context(), must(ref, err).ID)))
	}
	slices.SortFunc(batches, func(a, b *txn.Batch) int { return int(a.Span.First - b.Span.First) })
	return batches
}

// signWith signs batches together, and returns the outcome of each.
func (w *world) signWith(ring envelope.Keyring, batches ...*txn.Batch) (errs []error) {
	var ids []string
	for _, batch := range batches {
		ids = append(ids, batch.ID)
	}
	s := w.signer
	s.Ring = ring
	outcomes := s.Sign(w.Context(), ids)
	for _, id := range ids {
		errs = append(errs, outcomes[id])
	}
	return errs
}

func (w *world) sign(batches ...*txn.Batch) error {
	return errors.Join(w.signWith(w.ring, batches...)...)
}

// put writes a batch to the outbox as it is now.
func (w *world) put(batch *txn.Batch) {
	must(w.engine.Client.Doc("outbox/"+batch.ID).Set(w.Context(), batch))
}

func (w *world) segments() []receiptlog.Segment {
	return must(w.signer.Catalog.Log(w.Context(), w.signer.Bucket, tenant, 0)).Segments
}

func (w *world) receipt(id string) ([]byte, error) {
	return w.signer.Catalog.Receipt(w.Context(), w.signer.Bucket, id)
}

func (w *world) packs() []storageemu.Object { return must(w.bucket.Objects()) }

// logged returns the ids that the stored log lists, having checked each checkpoint.
func (w *world) logged() (ids []string) {
	var tree receiptlog.Tree
	for _, segment := range w.segments() {
		for _, id := range segment.IDs {
			tree.Append(receiptlog.LeafHash(id))
		}
		checkpoint, err := receiptlog.OpenCheckpoint(segment.Checkpoint, envelope.Trust{Keys: new(w.ring.Public())})
		if err != nil || checkpoint.Size != tree.Size() || checkpoint.Root != tree.Root() {
			w.Fatalf("segment at %d: %+v, %v", segment.First, checkpoint, err)
		}
		ids = append(ids, segment.IDs...)
	}
	return ids
}

func (w *world) isStored(id string) bool {
	_, err := w.receipt(id)
	return err == nil
}

func TestChainKeepsDecisionOrderAcrossInstances(t *testing.T) {
	w := newWorld(t)
	want := make([]string, 43)
	split, _ := w.issue(w.engine, 300<<10, 300<<10, 0) // too much for one batch
	copy(want, split)
	var calls sync.WaitGroup
	for _, engine := range []*txn.Engine{w.engine, w.newDB().Engine} {
		for range 4 {
			calls.Go(func() {
				for range 5 {
					ids, first := w.issue(engine, 0)
					copy(want[first:], ids)
				}
			})
		}
	}
	calls.Wait()
	for _, batch := range slices.Backward(w.batches()) {
		if got := w.logged(); len(got) > 0 {
			t.Fatalf("the log lists %d ids before its first segment is stored", len(got))
		}
		if err := w.sign(batch); err != nil {
			t.Fatal(err)
		}
	}
	if got := w.logged(); !slices.Equal(got, want) {
		t.Errorf("the log lists %v, want %v", got, want)
	}
}

func TestStorageFaultsOnlyDelay(t *testing.T) {
	for _, fault := range []storageemu.Fault{storageemu.Down, storageemu.RefuseWrite, storageemu.LoseReply} {
		w := newWorld(t)
		ids, _ := w.issue(w.engine, 0, 0)
		batch := w.batches()[0]
		w.bucket.SetFault(fault)
		err := w.sign(batch)
		if err == nil || errors.Is(err, ErrDamaged) || strings.Contains(err.Error(), ids[0]) || strings.Contains(err.Error(), ids[1]) {
			t.Errorf("fault %d: error = %v", fault, err)
		}
		w.bucket.SetFault(storageemu.Healthy)
		if len(w.logged()) > 0 {
			t.Errorf("fault %d: the log is ahead of its receipts", fault)
		}
		if err := errors.Join(w.sign(batch), w.sign(batch)); err != nil || len(w.packs()) != 1 || !slices.Equal(w.logged(), ids) || !w.isStored(ids[1]) {
			t.Errorf("fault %d, after recovery: %v", fault, err)
		}
	}
}

func TestDamageHoldsUpNothingElse(t *testing.T) {
	w := newWorld(t)
	ids, _ := w.issue(w.engine, 0, 0, 0, 0)
	for round := range 3 { // sweep brings the damaged batch back, each time in other company
		sound, _ := w.issue(w.engine, 0)
		ids = append(ids, sound...)
		batches := w.batches()
		damaged := batches[0]
		damaged.Items[0], damaged.Items[1], damaged.Items[2] = "{", strings.Replace(damaged.Items[1], `"n":2`, `"n":9`, 1), damaged.Items[3]
		w.put(damaged)
		errs := w.signWith(w.ring, batches...)
		if !errors.Is(errs[0], ErrDamaged) || strings.Count(errs[0].Error(), "item ") != 3 || errs[1] != nil {
			t.Errorf("errors = %v", errs)
		}
		if len(w.packs()) != round+2 || len(w.batches()) != 1 {
			t.Errorf("round %d: %d packs, and %d batches left", round, len(w.packs()), len(w.batches()))
		}
	}
	if w.isStored(ids[1]) || !w.isStored(ids[3]) || !slices.Equal(w.logged(), ids) {
		t.Error("want only the sound receipts signed, and all in the log")
	}
}

func TestABatchThatCannotBeSignedAtAllFailsAlone(t *testing.T) {
	for name, c := range map[string]struct {
		update  firestore.Update
		damaged bool
	}{
		"no span":        {firestore.Update{Path: "span", Value: firestore.Delete}, true},
		"a wrong place":  {firestore.Update{Path: "span.first", Value: -5}, true},
		"undecodable":    {firestore.Update{Path: "items", Value: 7}, false},
		"a later format": {firestore.Update{Path: "v", Value: 2}, false},
	} {
		w := newWorld(t)
		ids, _ := w.issue(w.engine, 0)
		w.issue(w.engine, 0)
		batches := w.batches()
		bad := w.engine.Client.Doc("outbox/" + batches[1].ID)
		must(bad.Update(t.Context(), []firestore.Update{c.update}))
		errs := w.signWith(w.ring, batches...)
		if errs[0] != nil || errs[1] == nil || errors.Is(errs[1], ErrDamaged) != c.damaged || !slices.Equal(w.logged(), ids) || !must(bad.Get(t.Context())).Exists() {
			t.Errorf("%s: errors = %v", name, errs)
		}
	}
}

func TestAPackIsNeverReplaced(t *testing.T) {
	w := newWorld(t)
	w.issue(w.engine, 0)
	batch := w.batches()[0]
	w.bucket.SetFault(storageemu.LoseReply)
	_ = w.sign(batch)
	w.bucket.SetFault(storageemu.Healthy)
	if err := w.bucket.Put(storageemu.Object{Name: w.packs()[0].Name, Content: []byte("taken")}); err != nil {
		t.Fatal(err)
	}
	if err := w.sign(batch); !errors.Is(err, ErrDamaged) || string(w.packs()[0].Content) != "taken" || len(w.batches()) != 1 {
		t.Errorf("error = %v, with %d batches left", err, len(w.batches()))
	}
}

func TestPacksAreBounded(t *testing.T) {
	for name, c := range map[string]struct {
		commits int
		sizes   []int
	}{"in bytes": {10, []int{500 << 10}}, "in receipts": {3, make([]int, 400)}} {
		w := newWorld(t)
		var want []string
		for range c.commits {
			ids, _ := w.issue(w.engine, c.sizes...)
			want = append(want, ids...)
		}
		if err := w.sign(w.batches()...); err != nil || len(w.packs()) != 2 || len(w.batches()) > 0 || !slices.Equal(w.logged(), want) {
			t.Errorf("%s: %d packs, %v", name, len(w.packs()), err)
		}
		if !w.isStored(want[0]) || !w.isStored(want[len(want)-1]) {
			t.Errorf("%s: a receipt is missing", name)
		}
	}
}

func TestPendingReceiptsKeepTheirKeyThroughARotation(t *testing.T) {
	w := newWorld(t)
	old := w.ring
	w.ring = must(old.Rotate(time.Now(), time.Hour))
	rotated := w.ring
	w.ring = old // an instance that still has the old key set
	pending, _ := w.issue(w.engine, 0)
	w.ring = rotated
	fresh, _ := w.issue(w.engine, 0)
	batches := w.batches()

	if errs := w.signWith(old, batches...); errs[0] != nil || !errors.Is(errs[1], envelope.ErrUnknownKey) || errors.Is(errs[1], ErrDamaged) {
		t.Errorf("a signer without the new key: errors = %v", errs)
	}
	w.put(batches[0])
	for i, id := range slices.Concat(pending, fresh) {
		if err := w.sign(batches[i]); err != nil {
			t.Fatal(err)
		}
		e := must(envelope.Parse(must(w.receipt(id))))
		key := must(rotated.Public().Authorize(e.ServerID, e.SignerDID, e.IssuedAtMs))
		if key.ID != rotated.Public().Keys[i].ID || !e.SignedBy(key.Public) {
			t.Errorf("receipt %d is signed by %s", i, key.ID)
		}
	}
	first := w.segments()[0]
	if _, err := receiptlog.OpenCheckpoint(first.Checkpoint, envelope.Trust{Keys: new(old.Public())}); err != nil {
		t.Errorf("under the key set of its time, the checkpoint: %v", err)
	}
}

func TestACorruptChainFailsClosed(t *testing.T) {
	w := newWorld(t)
	w.issue(w.engine, 0)
	must(w.engine.Client.Doc(txn.HeadPath(tenant)).Update(t.Context(), []firestore.Update{{Path: "chain.size", Value: 3}}))
	_, err := txn.Run(t.Context(), w.engine, tenant, func(tx *txn.Tx) (int, error) {
		tx.Link(topic, "item", "id", "origin")
		return 0, nil
	})
	if err == nil || len(w.batches()) != 1 {
		t.Errorf("error = %v, with %d batches", err, len(w.batches()))
	}
}
