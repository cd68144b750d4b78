package archive

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"cloud.google.com/go/storage"
	"github.com/go-json-experiment/json"
	"golang.org/x/sync/errgroup"

	"github.com/governor/governor/internal/receipts/receiptlog"
)

// Earlier releases stored each receipt and each segment loose, as an object of its own. Those are only read.

// LooseReceipt returns a signed receipt that has an object of its own.
func (a Archive) LooseReceipt(ctx context.Context, id string) ([]byte, error) {
	receipt, err := a.read(ctx, "receipts/"+id+".json")
	return receipt, withoutID(id, err)
}

func logPrefix(tenantID string) string { return "logs/" + tenantID + "/" }

// segmentName sorts in the log's order.
func segmentName(tenantID string, first int64) string {
	return fmt.Sprintf("%s%019d.json", logPrefix(tenantID), first)
}

// LooseStarts returns in order where up to limit of a tenant's loose segments begin, from start on.
func (a Archive) LooseStarts(ctx context.Context, tenantID string, start int64, limit int) (starts []int64, _ error) {
	prefix := logPrefix(tenantID)
	for name, err := range a.list(ctx, storage.Query{Prefix: prefix, StartOffset: segmentName(tenantID, start)}, limit) {
		if err != nil {
			return nil, err
		}
		first, err := strconv.ParseInt(strings.TrimSuffix(strings.TrimPrefix(name, prefix), ".json"), 10, 64)
		if err != nil || name != segmentName(tenantID, first) {
			continue
		}
		if starts = append(starts, first); len(starts) == limit {
			break
		}
	}
	return starts, nil
}

// LooseSegments reads the segments that begin at starts. With an error come those before the failure.
func (a Archive) LooseSegments(ctx context.Context, tenantID string, starts []int64) ([]receiptlog.Segment, error) {
	segments, failures := make([]receiptlog.Segment, len(starts)), make([]error, len(starts))
	var reads errgroup.Group
	reads.SetLimit(concurrentReads)
	for i, first := range starts {
		reads.Go(func() error {
			segments[i], failures[i] = a.looseSegment(ctx, tenantID, first)
			return nil
		})
	}
	_ = reads.Wait() // the failures are kept by position
	return beforeFailure(segments, failures)
}

func (a Archive) looseSegment(ctx context.Context, tenantID string, first int64) (segment receiptlog.Segment, err error) {
	name := segmentName(tenantID, first)
	content, err := a.read(ctx, name)
	if err != nil {
		return segment, err
	}
	if err := json.Unmarshal(content, &segment); err != nil || segment.Version != receiptlog.FormatVersion || segment.First != first || len(segment.IDs) == 0 {
		return segment, fmt.Errorf("%s is not a segment of format %d", name, receiptlog.FormatVersion)
	}
	return segment, nil
}

func beforeFailure(segments []receiptlog.Segment, failures []error) ([]receiptlog.Segment, error) {
	for i, err := range failures {
		if err != nil {
			return segments[:i], err
		}
	}
	return segments, nil
}
