// Package archive keeps signed receipts, and each tenant's log of them, in Cloud Storage: many to an object, called a pack.
package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"net/http"
	"strings"
	"time"

	"cloud.google.com/go/storage"
	"github.com/googleapis/gax-go/v2"
	"google.golang.org/api/googleapi"
	"google.golang.org/api/iterator"
)

const concurrentReads = 16

// timeout ends the client's own retries, which otherwise go on for ever.
const timeout = 15 * time.Second

// uploadRetries ride out a passing fault. An outage is left to Pub/Sub, which delivers the batch again.
var uploadRetries = []storage.RetryOption{
	storage.WithMaxAttempts(4), storage.WithBackoff(gax.Backoff{Initial: 200 * time.Millisecond, Max: time.Second}),
}

var (
	// ErrNotFound means that no such object is stored, or not yet.
	ErrNotFound = storage.ErrObjectNotExist
	// ErrConflict means that an object's name is taken by other content, which no retry cures.
	ErrConflict = errors.New("an object with other content has this name")
)

// Archive is the bucket of receipts.
type Archive struct{ bucket *storage.BucketHandle }

// New returns the archive in a bucket.
func New(bucket *storage.BucketHandle) Archive { return Archive{bucket} }

// create never replaces an object. Signatures are deterministic, so a repeat brings the same bytes.
func (a Archive) create(ctx context.Context, name string, content []byte) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	writer := a.bucket.Object(name).If(storage.Conditions{DoesNotExist: true}).Retryer(uploadRetries...).NewWriter(ctx)
	writer.ContentType, writer.CacheControl = "application/x-ndjson", "private, no-store"
	// One request, without the default buffer of 16 MiB. With no buffer at all the client could not retry.
	writer.ChunkSize = len(content) + 1
	// The ledger's copy goes once this succeeds, so Storage must refuse an upload that was damaged on the way.
	writer.CRC32C, writer.SendCRC32C = crc32.Checksum(content, crc32.MakeTable(crc32.Castagnoli)), true
	_, err := writer.Write(content)
	err = cmp.Or(writer.Close(), err)
	if reply, ok := errors.AsType[*googleapi.Error](err); ok && reply.Code == http.StatusPreconditionFailed {
		var stored []byte
		if stored, err = a.read(ctx, name); err == nil && !bytes.Equal(stored, content) {
			err = ErrConflict
		}
	}
	if err != nil {
		return fmt.Errorf("store %s: %w", name, err)
	}
	return nil
}

func (a Archive) read(ctx context.Context, name string) ([]byte, error) {
	return a.readRange(ctx, name, 0, -1)
}

func (a Archive) readRange(ctx context.Context, name string, offset, length int64) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	reader, err := a.bucket.Object(name).NewRangeReader(ctx, offset, length)
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", name, err)
	}
	defer reader.Close()
	return io.ReadAll(reader)
}

// list yields objects' names in order, asking for pageSize at a time.
func (a Archive) list(ctx context.Context, query storage.Query, pageSize int) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		_ = query.SetAttrSelection([]string{"Name"}) // only an unknown field fails
		objects := a.bucket.Objects(ctx, &query)
		objects.PageInfo().MaxSize = pageSize
		for {
			object, err := objects.Next()
			if err != nil && !errors.Is(err, iterator.Done) {
				yield("", fmt.Errorf("list %s: %w", query.Prefix, err))
			}
			if err != nil || !yield(object.Name, nil) {
				return
			}
		}
	}
}

// idPrefixLength is enough of an id to find its object, and too little to fetch it.
const idPrefixLength = 12

// withoutID keeps an id, which gives access to its receipt, out of the logs.
func withoutID(id string, err error) error {
	if err == nil {
		return nil
	}
	return redacted{strings.ReplaceAll(err.Error(), id, id[:idPrefixLength]+"…"), err}
}

type redacted struct {
	message string
	cause   error
}

func (r redacted) Error() string { return r.message }
func (r redacted) Unwrap() error { return r.cause }
