package receipts_test

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"cloud.google.com/go/firestore"
	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"cloud.google.com/go/pubsub/v2/apiv1/pubsubpb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/pubsubemu"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/signer"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
)

// newUnsigned is newAudited with no deliveries, so that the test says what is packed together.
func newUnsigned(t *testing.T, options localstack.Options) audited {
	s := newAudited(t, options)
	s.PubSub.SetMode(pubsubemu.Drop)
	return s
}

// as returns the stack with another owner as its caller.
func (s audited) as(uid string) audited { return audited{s.Stack, s.SignIn(uid).WithAgent("bot")} }

func (s audited) keyring() envelope.Keyring {
	return stacktest.Must(envelope.ParseKeyring(stacktest.Must(os.ReadFile(s.SigningKeyFile()))))
}

// waiting returns the outbox's batches by the id of their first receipt.
func (s audited) waiting() map[string]txn.Batch {
	batches := map[string]txn.Batch{}
	for _, snapshot := range s.outbox() {
		batch := stacktest.Must(txn.Decode[txn.Batch](snapshot))
		batch.ID = snapshot.Ref.ID
		batches[batch.Span.IDs[0]] = batch
	}
	return batches
}

// pack signs the batches of these receipts in one round.
func (s audited) pack(receipts ...string) {
	s.T.Helper()
	var batchIDs []string
	waiting := s.waiting()
	for _, id := range receipts {
		batchIDs = append(batchIDs, waiting[id].ID)
	}
	in := s.AddInstance(instance.Options{}, nil).Instance
	book := stacktest.Must(in.Ledger())
	round := signer.Signer{Ring: s.keyring(), Bucket: archive.New(stacktest.Must(in.Bucket())), Outbox: book.Outbox, Catalog: book.Catalog}
	for _, err := range round.Sign(s.T.Context(), batchIDs) {
		s.Check(err)
	}
}

func (s audited) indexes() []*firestore.DocumentSnapshot {
	return stacktest.Must(s.FirestoreClient().Collection(store.ReceiptPacksCollection).Documents(s.T.Context()).GetAll())
}

// watchedReader starts an instance, and returns with its URL a function that gives all that it has downloaded since the last call.
func (s audited) watchedReader() (apiURL string, downloaded func() string) {
	var mu sync.Mutex
	var all bytes.Buffer
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: s.Storage.Host})
	watcher := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Get("alt") == "media" {
			copied := httptest.NewRecorder()
			proxy.ServeHTTP(copied, r)
			mu.Lock()
			all.Write(copied.Body.Bytes())
			mu.Unlock()
		}
		proxy.ServeHTTP(w, r)
	}))
	s.T.Cleanup(watcher.Close)
	return s.AddInstance(instance.Options{}, map[string]string{config.StorageHostVar: watcher.Listener.Addr().String()}).URL, func() string {
		mu.Lock()
		defer mu.Unlock()
		defer all.Reset()
		return all.String()
	}
}

func TestTenantsShareAPackAndEachExportReadsOnlyItsOwnBytes(t *testing.T) {
	s := newUnsigned(t, localstack.Options{})
	issued := map[string][]string{}
	var all []string
	for i := range 6 {
		caller := s.as(fmt.Sprint("user", i))
		for range 3 {
			all = append(all, caller.meter())
		}
		issued[caller.owner.TenantID] = all[len(all)-3:]
	}
	unsigned := s.waiting()
	s.pack(all...)
	objects := stacktest.Must(s.Storage.Objects())
	if len(objects) != 1 || len(s.indexes()) != 1 || len(s.outbox()) > 0 {
		t.Fatalf("%d objects, %d indexes, %d batches left", len(objects), len(s.indexes()), len(s.outbox()))
	}

	packed := stacktest.Must(archive.ReceiptsIn(objects[0].Content))
	for _, receipt := range packed {
		want := stacktest.Must(s.keyring().Sign(unsigned[receipt.ID].Items[0])).JSON
		if served := s.Get("/v1/evidence/" + receipt.ID).Want(200).Body; !bytes.Equal(served, want) || !bytes.Equal(receipt.Signed, want) {
			t.Errorf("served %s\npacked %s\nwant %s", served, receipt.Signed, want)
		}
	}
	if index := fmt.Sprint(s.indexes()[0].Data()); len(packed) != len(all) || strings.Contains(index, all[0]) || strings.Contains(index, names.OwnerTenantPrefix) {
		t.Errorf("%d receipts are packed, under the index %s", len(packed), index)
	}

	reader, downloaded := s.watchedReader()
	for tenant, own := range issued {
		dir, _ := s.export(reader, tenant)
		read := downloaded()
		if files := stacktest.Must(os.ReadDir(filepath.Join(dir, "receipts"))); len(files) != len(own) || strings.Count(read, "\n") != 2*len(own) {
			t.Errorf("the export has %d receipts, and read %d lines", len(files), strings.Count(read, "\n"))
		}
		for line := range strings.Lines(read) {
			if !strings.Contains(line, tenant) {
				t.Errorf("the export of %s read %s", tenant, line)
			}
		}
		if r := s.audit(s.URL, tenant); !r.OK || r.Verified != 3 {
			t.Errorf("%+v", r)
		}
	}
}

func TestTheIndexCommitFailsInEachWay(t *testing.T) {
	var next atomic.Value
	late := make(chan func() error, 1)
	failing := func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		commit, _ := request.(*firestorepb.CommitRequest)
		if len(commit.GetWrites()) == 0 || !strings.Contains(commit.Writes[0].GetUpdate().GetName(), store.ReceiptPacksCollection) {
			return invoke(ctx, method, request, reply, conn, options...)
		}
		mode := next.Swap(faults.Mode(""))
		if mode == faults.Late {
			late <- func() error { return invoke(context.WithoutCancel(ctx), method, request, reply, conn) }
		}
		if mode == faults.Lost || mode == faults.Late {
			return status.Error(codes.DeadlineExceeded, "injected")
		}
		err := invoke(ctx, method, request, reply, conn, options...)
		switch mode {
		case faults.Landed:
			return status.Error(codes.DeadlineExceeded, "injected")
		case faults.Resent:
			return status.Error(codes.Unavailable, "injected")
		}
		return err
	}
	s := newUnsigned(t, localstack.Options{Triggers: instance.Options{Logger: stacktest.Quiet, FirestoreDial: []grpc.DialOption{grpc.WithChainUnaryInterceptor(failing)}}})
	for i, mode := range []faults.Mode{faults.Lost, faults.Landed, faults.Resent} {
		id := s.meter()
		batch := s.waiting()[id]
		next.Store(mode)
		if err := s.deliver(batch.ID); (err == nil) != (mode == faults.Resent) || (len(s.outbox()) == 1) != (mode == faults.Lost) {
			t.Errorf("%s: %d batches are left, %v", mode, len(s.outbox()), err)
		}
		s.Check(s.deliver(batch.ID))
		if packs := len(stacktest.Must(s.Storage.Objects())); packs != i+1 || len(s.outbox()) > 0 {
			t.Errorf("%s: %d packs, and %d batches left", mode, packs, len(s.outbox()))
		}
	}
	s.wantComplete(s.URL, 3)

	// A late commit lands before the redelivery, or after that has put its batch in another pack.
	for _, overtaken := range []bool{false, true} {
		id, later := s.meter(), s.meter()
		batch := s.waiting()[id]
		next.Store(faults.Late)
		if err := s.deliver(batch.ID); err == nil || len(s.outbox()) != 2 {
			t.Fatalf("late: %d batches are left, %v", len(s.outbox()), err)
		}
		if overtaken {
			s.pack(id, later)
		}
		s.Check((<-late)())
		s.Check(s.deliver(batch.ID))
		if !overtaken {
			s.pack(later)
		}
	}
	if s.wantComplete(s.URL, 7); len(s.indexes()) != 7 || len(s.outbox()) > 0 {
		t.Errorf("late: %d indexes, and %d batches left", len(s.indexes()), len(s.outbox()))
	}
}

func TestABatchInTwoPacksIsExportedOnce(t *testing.T) {
	s := newUnsigned(t, localstack.Options{})
	first, second, third := s.meter(), s.meter(), s.meter()
	again := s.waiting()[second]
	s.pack(first, second)
	stacktest.Must(s.FirestoreClient().Doc("outbox/"+again.ID).Set(t.Context(), again)) // as another signer had read it
	s.pack(second, third)
	if s.wantComplete(s.URL, 3); len(s.indexes()) != 2 {
		t.Errorf("%d packs", len(s.indexes()))
	}
}

func TestConcurrentDeliveriesAreAllStored(t *testing.T) {
	s := newAudited(t, localstack.Options{})
	s.PubSub.SetMode(pubsubemu.Twice)
	callers := []audited{s, s.as("b"), s.as("c"), s.as("d")}
	stacktest.InParallel(40, func(i int) string { return callers[i%4].meter() })
	s.Drain()
	for _, caller := range callers {
		if r := s.audit(s.URL, caller.owner.TenantID); !r.OK || r.Verified != 10 || len(s.outbox()) > 0 {
			t.Errorf("%+v", r)
		}
	}
}

// The batch is taken out of the outbox, and put back just before the signer looks for the second time.
func TestAnEarlyMessageFindsItsBatchLater(t *testing.T) {
	var looks atomic.Int64
	var commit atomic.Pointer[func()]
	watching := func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
		if put := commit.Load(); put != nil && strings.HasSuffix(method, "/BatchGetDocuments") && looks.Add(1) == 2 {
			(*put)()
		}
		return open(ctx, desc, conn, method, options...)
	}
	s := newUnsigned(t, localstack.Options{Triggers: instance.Options{FirestoreDial: []grpc.DialOption{grpc.WithChainStreamInterceptor(watching)}}})
	id := s.meter()
	batch := s.outbox()[0]
	s.Check(s.deliver(names.Random())) // the instance has made its own first reads
	stacktest.Must(batch.Ref.Delete(t.Context()))
	commit.Store(new(func() { stacktest.Must(batch.Ref.Create(t.Context(), batch.Data())) }))

	conn := stacktest.Must(grpc.NewClient("passthrough:///"+s.PubSub.Host, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy()))
	defer conn.Close()
	s.PubSub.SetMode(pubsubemu.Deliver)
	stacktest.Must(pubsubpb.NewPublisherClient(conn).Publish(t.Context(), &pubsubpb.PublishRequest{
		Topic:    "projects/" + s.Project + "/topics/" + store.ReceiptsTopic,
		Messages: []*pubsubpb.PubsubMessage{{Data: []byte(batch.Ref.ID), Attributes: map[string]string{"early": "1"}}},
	}))
	s.Drain()
	s.Get("/v1/evidence/" + id).Want(200)
}

func TestAWrongIndexServesNothingAndIsRebuilt(t *testing.T) {
	s := newUnsigned(t, localstack.Options{Logger: stacktest.Quiet})
	other := s.as("other")
	ids := []string{s.meter(), other.meter()}
	s.pack(ids...)
	s.Clock.Advance(time.Second)
	s.pack(s.meter())
	snapshot := s.indexes()[0]
	sound := fmt.Sprint(snapshot.Data())
	mine, theirs := store.LogKey(ownerTenant), store.LogKey(other.owner.TenantID)
	logPath := "/v1/x-governor/tenants/" + ownerTenant + "/receipt-log"

	for name, c := range map[string]struct {
		harm         func(*store.ReceiptPack) any
		receipt, log int
	}{
		"deleted": {func(*store.ReceiptPack) any { return nil }, 404, 200},
		"swapped": {func(p *store.ReceiptPack) any {
			p.Keys[0], p.Keys[1], p.Logs[mine], p.Logs[theirs] = p.Keys[1], p.Keys[0], p.Logs[theirs], p.Logs[mine]
			return p
		}, 503, 503},
		"to the end": {func(p *store.ReceiptPack) any {
			p.Offsets, p.Logs[mine][0].Length = []int64{p.Offsets[1], p.Offsets[1] - 1, 0}, -1
			return p
		}, 503, 503},
		"emptied":     {func(p *store.ReceiptPack) any { return store.ReceiptPack{V: 1, Keys: p.Keys} }, 503, 503},
		"undecodable": {func(p *store.ReceiptPack) any { return map[string]any{"v": "one", "keys": p.Keys} }, 503, 503},
	} {
		t.Log(name)
		if harmed := c.harm(new(stacktest.Must(txn.Decode[store.ReceiptPack](snapshot)))); harmed == nil {
			stacktest.Must(snapshot.Ref.Delete(t.Context()))
		} else {
			stacktest.Must(snapshot.Ref.Set(t.Context(), harmed))
		}
		reader := s.Another().URL // which remembers no places
		s.At(reader).Get("/v1/evidence/" + ids[0]).Want(c.receipt)
		s.At(reader).Get(logPath).Want(c.log)

		s.Post(reindexPath, "").Want(200, `{"indexed": 2, "damaged": []}`)
		if rebuilt := fmt.Sprint(s.indexes()[0].Data()); rebuilt != sound {
			t.Errorf("rebuilt as %s\nwant %s", rebuilt, sound)
		}
		s.wantComplete(reader, 2)
		s.At(reader).Get("/v1/evidence/" + ids[1]).Want(200)
	}
	s.Get("/v1/admin/audit/logs?operation=reindexReceipts&limit=1").Want(200, `{"logs": [{"resource_id": "receipt-index"}]}`)
	s.Post(reindexPath+"?after=..", "").Want(400)
	s.Anonymous().Post(reindexPath, "").Want(401)
	s.Tenant("acme").Post(reindexPath, "").Want(401)
}

func TestAnAppsDocumentIsNotTakenForAnIndex(t *testing.T) {
	s := newUnsigned(t, localstack.Options{})
	s.pack(s.meter())
	index := s.indexes()[0]
	stacktest.Must(index.Ref.Parent.Doc("0").Set(t.Context(), map[string]any{"v": "2.1", "keys": index.Data()["keys"]}))
	s.wantComplete(s.URL, 1)
}

func TestAnAlteredPackIsNotIndexedAgain(t *testing.T) {
	s := newUnsigned(t, localstack.Options{Logger: stacktest.Quiet})
	id := s.meter()
	s.pack(id)
	pack := stacktest.Must(s.Storage.Objects())[0]
	pack.Content = bytes.Replace(pack.Content, []byte("ALLOW"), []byte("AVOID"), 1)
	s.Check(s.Storage.Put(pack))
	s.Get("/v1/evidence/" + id).Want(503)
	s.Post(reindexPath, "").Want(200, fmt.Sprintf(`{"indexed": 0, "damaged": [%q]}`, s.indexes()[0].Ref.ID))
}

func TestAnIdWithAWrongEndIsNotFound(t *testing.T) {
	s := newUnsigned(t, localstack.Options{})
	id := s.meter()
	s.pack(id)
	mistyped := id[:48] + strings.Repeat("0", 16)
	s.Get("/v1/evidence/" + mistyped).Want(404)
	s.Get("/v1/evidence/" + id).Want(200)
	s.Get("/v1/evidence/" + mistyped).Want(404) // now that its place is remembered
}

func TestADeletedCopyDoesNotHideTheFailureOfAnother(t *testing.T) {
	s := newUnsigned(t, localstack.Options{Logger: stacktest.Quiet})
	id := s.meter()
	s.pack(id)
	index := s.indexes()[0]
	stacktest.Must(index.Ref.Parent.Doc(strings.Repeat("f", 12)+"-"+names.Random()).Set(t.Context(), index.Data()))
	stacktest.Must(index.Ref.Update(t.Context(), []firestore.Update{{Path: "offsets", Value: []int64{1, 2}}}))
	s.Get("/v1/evidence/" + id).Want(503)
}

// Storage answers 416 to any range of an empty object.
func TestAnEmptiedPackDoesNotStopReindexing(t *testing.T) {
	s := newUnsigned(t, localstack.Options{Logger: stacktest.Quiet})
	s.pack(s.meter())
	s.pack(s.meter())
	emptied := stacktest.Must(s.Storage.Objects())[0].Name
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: s.Storage.Host})
	storage := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, emptied) {
			w.WriteHeader(http.StatusRequestedRangeNotSatisfiable)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	defer storage.Close()
	api := s.AddInstance(instance.Options{Logger: stacktest.Quiet}, map[string]string{config.StorageHostVar: storage.Listener.Addr().String()})
	s.At(api.URL).Post(reindexPath, "").Want(200, `{"indexed": 1}`)
}
