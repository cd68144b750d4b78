// Package export copies a tenant's receipts, with the proof that none is missing, into a folder.
package export

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/googleapis/gax-go/v2"
	"golang.org/x/sync/errgroup"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/receiptlog"
	"github.com/governor/governor/internal/wire/httpcall"
)

const (
	downloads    = 16
	pollInterval = 250 * time.Millisecond
	maxPoll      = 5 * time.Second
)

var errMismatch = errors.New("the ids do not match their checkpoint")

// Options says what to export.
type Options struct {
	URL, AdminKey, Tenant, Dir string
	// From is inclusive and To exclusive; zero is open. A ledger commit's receipts stay together.
	From, To time.Time
	// Wait is how long to wait for the next checkpoint while receipts lack one.
	Wait time.Duration
	// Progress is told how far into the log the export is.
	Progress func(done, total int64)
}

// Result describes a written export.
type Result struct {
	receiptlog.Manifest
	Missing []string // ids in the log for which the server has no receipt
}

type exporter struct {
	Options
	client *client
	folder *folder

	tree       receiptlog.Tree
	checkpoint string // the signed note over tree
	total      int64  // the log's size when the export began
	root       []byte // the ledger's hash at that size; an earlier release sends none
	inRange    bool

	mu     sync.Mutex // guards result.Missing
	result Result
}

// Run writes the export. If it fails, it leaves nothing behind.
func Run(ctx context.Context, options Options) (Result, error) {
	folder, err := createFolder(options.Dir)
	if err != nil {
		return Result{}, err
	}
	e := &exporter{Options: options, client: newClient(options.URL, options.AdminKey), folder: folder}
	defer e.client.HTTP.CloseIdleConnections()
	if err = e.copyLog(ctx); err == nil {
		err = e.finish(ctx)
	}
	if err != nil {
		folder.discard()
		return Result{}, err
	}
	slices.Sort(e.result.Missing)
	return e.result, nil
}

// copyLog aims for the log as it was at the start, so that it ends on a busy tenant too.
func (e *exporter) copyLog(ctx context.Context) error {
	page, err := e.nextPage(ctx)
	e.total, e.root = page.Size, page.Root
	for waited := time.Duration(0); err == nil; page, err = e.nextPage(ctx) {
		pastRange, err := e.copyPage(ctx, page)
		if err != nil || pastRange || e.tree.Size() >= e.total {
			return err
		}
		if len(page.Segments) > 0 {
			waited = 0
			continue
		}
		if waited >= e.Wait {
			e.result.Uncovered = e.total - e.tree.Size()
			return nil
		}
		pause := min(max(pollInterval, waited/4), maxPoll, e.Wait-waited)
		if err := gax.Sleep(ctx, pause); err != nil {
			return err
		}
		waited += pause
	}
	return err
}

func (e *exporter) nextPage(ctx context.Context) (page receiptlog.Page, err error) {
	body, err := e.client.get(ctx, fmt.Sprintf("/x-governor/tenants/%s/receipt-log?start=%d", url.PathEscape(e.Tenant), e.tree.Size()))
	if err != nil {
		return page, err
	}
	if err := json.Unmarshal(body, &page); err != nil || page.Segments == nil {
		return page, errors.New("the answer is not a receipt log; is --url the address of Governor's API?")
	}
	return page, nil
}

func (e *exporter) copyPage(ctx context.Context, page receiptlog.Page) (pastRange bool, err error) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(downloads)
	for _, segment := range page.Segments {
		if pastRange, err = e.copySegment(segment); pastRange || err != nil || ctx.Err() != nil {
			break
		}
		if e.inRange {
			for _, id := range segment.IDs {
				group.Go(func() error { return e.copyReceipt(ctx, id) })
			}
		}
		e.Progress(min(e.tree.Size(), e.total), e.total)
	}
	return pastRange, cmp.Or(err, group.Wait())
}

func (e *exporter) copySegment(segment receiptlog.Segment) (pastRange bool, err error) {
	damaged := func(why any) error {
		return fmt.Errorf("the server's log is damaged at position %d: %v", e.tree.Size(), why)
	}
	checkpoint, err := receiptlog.ParseCheckpoint(segment.Checkpoint)
	if err != nil {
		return false, damaged(err)
	}
	if !e.To.IsZero() && !checkpoint.Time.Before(e.To) {
		// Unless this is of the same branch, the period may have receipts on another.
		if len(segment.IDs) == 0 || e.tree.RootWith(segment.IDs) != checkpoint.Root {
			return false, damaged(errMismatch)
		}
		return true, nil
	}
	if !e.inRange && !checkpoint.Time.Before(e.From) {
		e.inRange, e.result.First = true, e.tree.Size()
		if err := e.writeCheckpoint(); err != nil {
			return false, err
		}
	}
	for _, id := range segment.IDs {
		if !envelope.IsID(id) { // it becomes a file's name
			return false, damaged("not an evidence id")
		}
		entry := receiptlog.Entry{Position: e.tree.Size(), Leaf: receiptlog.LeafHash(id)}
		if e.inRange {
			entry.ID = id
		}
		fmt.Fprintln(e.folder.log, entry) // closeLog reports the error
		e.tree.Append(entry.Leaf)
		if e.hasLeftTheLedger() {
			return false, fmt.Errorf("the server's log forks before position %d: its ledger has other receipts than its bucket, as after Firestore was restored", e.total)
		}
	}
	if len(segment.IDs) == 0 || checkpoint.Size != e.tree.Size() || checkpoint.Root != e.tree.Root() {
		return false, damaged(errMismatch)
	}
	e.checkpoint = segment.Checkpoint
	return false, nil
}

func (e *exporter) hasLeftTheLedger() bool {
	if e.tree.Size() != e.total || len(e.root) == 0 {
		return false
	}
	root := e.tree.Root()
	return !bytes.Equal(root[:], e.root)
}

func (e *exporter) copyReceipt(ctx context.Context, id string) error {
	body, err := e.client.get(ctx, "/evidence/"+id)
	if httpcall.RefusalIn(err).Status == http.StatusNotFound {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.result.Missing = append(e.result.Missing, id)
		return nil
	}
	if err != nil {
		return fmt.Errorf("receipt %s: %w", id, err)
	}
	return e.folder.write(body, receiptlog.ReceiptsDir, id+".json")
}

// writeCheckpoint is called only at the range's two ends. Checkpoints between
// them would let whoever handles the folder cut it short and still have it verify.
func (e *exporter) writeCheckpoint() error {
	if e.tree.Size() == 0 {
		return nil
	}
	return e.folder.write([]byte(e.checkpoint), receiptlog.CheckpointsDir, receiptlog.CheckpointFile(e.tree.Size()))
}

func (e *exporter) finish(ctx context.Context) error {
	e.result.Version, e.result.End = receiptlog.FormatVersion, e.tree.Size()
	if !e.inRange {
		e.result.First = e.result.End
	}
	// Fetched last, the key set holds any key that came into use meanwhile.
	keys, err := e.client.get(ctx, "/.well-known/cycles-jwks.json")
	if err != nil {
		return fmt.Errorf("the key set: %w", err)
	}
	manifest, err := json.Marshal(e.result.Manifest, jsontext.WithIndent("  "))
	if err := cmp.Or(err, e.folder.closeLog(), e.writeCheckpoint(), e.folder.write(keys, receiptlog.KeySetFile)); err != nil {
		return err
	}
	return e.folder.write(append(manifest, '\n'), receiptlog.ManifestFile)
}
