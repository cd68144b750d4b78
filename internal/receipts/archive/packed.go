package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"cloud.google.com/go/storage"
	"github.com/go-json-experiment/json"
	"golang.org/x/sync/errgroup"
	"google.golang.org/api/googleapi"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/receiptlog"
)

const packPrefix, packSuffix = "packs/", ".jsonl"

var errMisplaced = errors.New("the index names other bytes than were asked for; 'governor reindex' rebuilds it")

func packObject(pack string) string { return packPrefix + pack + packSuffix }

// PutPack stores a draft that has a part, unless that pack is there already.
func (a Archive) PutPack(ctx context.Context, draft *Draft) (Contents, error) {
	content, contents, err := draft.encode()
	if err != nil {
		return contents, err
	}
	return contents, a.create(ctx, packObject(contents.Pack), content)
}

// PackedReceipt reads the receipt at a place. It trusts the bytes only if they hash to the id that they hold.
func (a Archive) PackedReceipt(ctx context.Context, at Place) (Receipt, error) {
	line, err := a.readPlace(ctx, at)
	if err != nil {
		return Receipt{}, err
	}
	if bytes.HasPrefix(line, []byte("{")) && bytes.HasSuffix(line, []byte("}\n")) {
		signed := line[:len(line)-1]
		if e, err := envelope.Parse(signed); err == nil && e.ContentMatchesID() {
			return Receipt{e.ID, signed}, nil
		}
	}
	return Receipt{}, fmt.Errorf("read %s: %w", packObject(at.Pack), errMisplaced)
}

// PackedSegments reads segments from their places, neighbours in one request. With an error come those before the failure.
func (a Archive) PackedSegments(ctx context.Context, places []SegmentPlace) ([]receiptlog.Segment, error) {
	segments, failures := make([]receiptlog.Segment, len(places)), make([]error, len(places))
	var reads errgroup.Group
	reads.SetLimit(concurrentReads)
	for next := 0; next < len(places); {
		from, span := next, places[next].Place
		for next++; next < len(places) && places[next].Pack == span.Pack && places[next].Offset == span.Offset+span.Length; next++ {
			span.Length += places[next].Length
		}
		to := next
		reads.Go(func() error {
			failures[from] = a.readSegments(ctx, span, places[from:to], segments[from:to])
			return nil
		})
	}
	_ = reads.Wait() // the failures are kept by position
	return beforeFailure(segments, failures)
}

func (a Archive) readSegments(ctx context.Context, span Place, places []SegmentPlace, into []receiptlog.Segment) error {
	lines, err := a.readPlace(ctx, span)
	if err != nil {
		return err
	}
	for i, want := range places {
		var line []byte
		var got segmentLine
		line, lines, _ = bytes.Cut(lines, []byte("\n"))
		if json.Unmarshal(line, &got) != nil || got.Tenant != want.Tenant || got.Segment.Version != receiptlog.FormatVersion ||
			got.Segment.First != want.First || got.Segment.End() != want.End {
			return fmt.Errorf("read %s: %w", packObject(span.Pack), errMisplaced)
		}
		into[i] = got.Segment
	}
	return nil
}

func (a Archive) readPlace(ctx context.Context, at Place) ([]byte, error) {
	// The client takes a negative number to mean the rest of the object.
	if at.Offset <= 0 || at.Length <= 0 || at.Length > maxPackBytes {
		return nil, fmt.Errorf("read %s: %w", packObject(at.Pack), errMisplaced)
	}
	return a.readRange(ctx, packObject(at.Pack), at.Offset, at.Length)
}

// Packs lists up to limit packs, by name, that follow after.
func (a Archive) Packs(ctx context.Context, after string, limit int) ([]string, error) {
	packs := []string{}
	for name, err := range a.list(ctx, storage.Query{Prefix: packPrefix, StartOffset: packPrefix + after}, limit+1) {
		if err != nil {
			return nil, err
		}
		pack := strings.TrimSuffix(strings.TrimPrefix(name, packPrefix), packSuffix)
		if pack == after || !IsPackName(pack) || name != packObject(pack) {
			continue
		}
		if packs = append(packs, pack); len(packs) == limit {
			break
		}
	}
	return packs, nil
}

// Contents reads a whole pack, to index it again. The error is ErrNotAPack unless the content fits the name.
func (a Archive) Contents(ctx context.Context, pack string) (Contents, error) {
	content, err := a.readRange(ctx, packObject(pack), 0, 2*maxPackBytes)
	if reply, ok := errors.AsType[*googleapi.Error](err); ok && reply.Code == http.StatusRequestedRangeNotSatisfiable {
		return Contents{}, ErrNotAPack // it is empty
	}
	if err != nil {
		return Contents{}, err
	}
	contents, err := contentsOf(content)
	if err != nil || contents.Pack != pack {
		return Contents{}, ErrNotAPack
	}
	return contents, nil
}
