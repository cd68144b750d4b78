package receipts_test

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/storageemu"
	"github.com/governor/governor/internal/receipts/export"
	"github.com/governor/governor/internal/receipts/receiptlog"
	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
)

// storeLoose stores a receipt's batch as the signer of an earlier release does, short of removing it from the outbox.
func (s audited) storeLoose(id string) txn.Batch {
	batch, ring := s.waiting()[id], s.keyring()
	signed := stacktest.Must(ring.Sign(batch.Items[0]))
	segment := receiptlog.Segment{Version: 1, First: batch.Span.First, IDs: batch.Span.IDs}
	checkpoint := receiptlog.Checkpoint{Origin: batch.Span.Origin, Size: segment.End(), Root: tlog.Hash(batch.Span.Root), Time: batch.CreatedAt}
	segment.Checkpoint = stacktest.Must(checkpoint.Sign(ring, signed.Key))
	s.Check(s.Storage.Put(storageemu.Object{Name: "receipts/" + id + ".json", Content: signed.JSON}))
	s.Check(s.Storage.Put(storageemu.Object{Name: fmt.Sprintf("logs/%s/%019d.json", batch.TenantID, segment.First), Content: stacktest.Must(json.Marshal(segment))}))
	return batch
}

func (s audited) signLoose(ids ...string) {
	for _, id := range ids {
		stacktest.Must(s.FirestoreClient().Doc("outbox/" + s.storeLoose(id).ID).Delete(s.T.Context()))
	}
}

func (s audited) logPage(start int) (page receiptlog.Page) {
	s.Check(json.Unmarshal(s.Get(fmt.Sprintf("/v1/x-governor/tenants/%s/receipt-log?start=%d", ownerTenant, start)).Want(200).Body, &page))
	return page
}

func TestOneExportSpansBothLayouts(t *testing.T) {
	s := newUnsigned(t, localstack.Options{})
	oldest := s.as("other").meter()
	var ids []string
	for range 10 {
		s.Clock.Advance(time.Second)
		ids = append(ids, s.meter())
	}
	s.signLoose(ids[0], ids[1], ids[4], ids[9])
	s.pack(ids[2], ids[5])
	s.pack(ids[6], oldest) // so this pack sorts ahead of the log's earlier ones
	s.storeLoose(ids[7])
	s.pack(ids[7], ids[8])
	if got := len(s.logPage(0).Segments); got != 3 {
		t.Errorf("%d segments come before the gap, want 3", got)
	}
	s.pack(ids[3])
	for start := range 11 {
		if got := len(s.logPage(start).Segments); got != 10-start {
			t.Errorf("from %d the page has %d segments", start, got)
		}
	}
	s.wantComplete(s.URL, 10)
}

func TestALongLogIsPaged(t *testing.T) {
	s := newUnsigned(t, localstack.Options{})
	var ids []string
	for range 210 {
		s.Clock.Advance(time.Second)
		ids = append(ids, s.call(s.URL+"/check"))
	}
	s.signLoose(ids[:2]...)
	s.pack(ids[2:30]...)
	s.pack(ids[30:31]...)
	s.pack(ids[31:]...)
	if first, second := len(s.logPage(0).Segments), len(s.logPage(200).Segments); first != 200 || second != 10 {
		t.Errorf("pages of %d and %d segments", first, second)
	}
	s.wantComplete(s.URL, 210)
}

func TestWithoutFirestoreNoReceiptIsCalledAbsent(t *testing.T) {
	s := newUnsigned(t, localstack.Options{})
	loose, packed := s.meter(), s.meter()
	s.signLoose(loose)
	s.pack(packed)
	var outage faults.Injector
	outage.Down.Store(true)
	reader := s.At(s.AddInstance(instance.Options{Logger: stacktest.Quiet, FirestoreDial: outage.DialOptions(), Limits: txn.Limits{RPCTimeout: 50 * time.Millisecond}}, nil).URL)
	reader.Get("/v1/evidence/" + loose).Want(200)
	reader.Get("/v1/evidence/" + packed).Want(503)
}

func TestAnExportStopsAtAFork(t *testing.T) {
	for name, storeFirst := range map[string]func(audited, ...string){"packed": audited.pack, "loose": audited.signLoose} {
		t.Run(name, func(t *testing.T) {
			s := newUnsigned(t, localstack.Options{})
			s.pack(s.meter())
			head := stacktest.Must(s.FirestoreClient().Doc(txn.HeadPath(ownerTenant)).Get(t.Context()))
			s.Clock.Advance(time.Hour)
			forkedAt := s.Clock.Now()
			lost := []string{s.meter(), s.meter()}
			storeFirst(s, lost...)

			stacktest.Must(head.Ref.Set(t.Context(), head.Data())) // as a restore does
			exportTo := func(to time.Time) error {
				_, err := export.Run(t.Context(), export.Options{
					URL: s.URL, AdminKey: s.AdminKey, Tenant: ownerTenant, Dir: filepath.Join(t.TempDir(), "export"), To: to, Progress: func(_, _ int64) {},
				})
				return err
			}
			for grown := range 3 { // the new branch is shorter than the old, as long, and longer
				s.Clock.Advance(time.Hour)
				id := s.meter()
				s.pack(id)
				s.Get("/v1/evidence/" + id).Want(200)
				if err := exportTo(time.Time{}); err == nil || !strings.Contains(err.Error(), "position") {
					t.Errorf("with %d new receipts: error = %v", grown+1, err)
				}
			}
			// This period ends before the new branch outgrows the old, so only the segment after it shows the fork.
			if err := exportTo(s.Clock.Now().Add(-time.Minute)); err == nil || !strings.Contains(err.Error(), "position") {
				t.Errorf("a period without the new branch's receipts: error = %v", err)
			}
			if got := s.logPage(1).Segments[0].IDs[0]; got != lost[0] {
				t.Error("the later segment won")
			}
			s.Check(exportTo(forkedAt))
		})
	}
}
