package api

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"cloud.google.com/go/storage"
	"golang.org/x/sync/semaphore"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/catalog"
	"github.com/governor/governor/internal/ledger/outbox"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	// Strangers get this many Storage reads at once from an instance, which leaves the rest of it to decisions.
	publicReads    = 32
	publicPatience = 5 * time.Second
)

var errNoReceipts = cycles.Errorf(cycles.NotFound, "this server has no signing identity, so it issues no receipts")

type receiptDoor struct {
	outbox  outbox.Outbox
	catalog catalog.Catalog
	// issuer is nil, and bucketName empty, if no receipts are issued.
	issuer     *envelope.Issuer
	bucketName string
	bucket     func() (*storage.BucketHandle, error)
}

func (d receiptDoor) routes() []route {
	return []route{
		{"GET /v1/evidence/{id}", anyOrigin(throttled(publicReads, publicPatience, d.getEvidence))},
		{"GET /v1/.well-known/cycles-jwks.json", anyOrigin(d.getKeySet)},
		{"GET /v1/x-governor/tenants/{tenant}/receipt-log", withAdmin("getReceiptLog", d.getReceiptLog)},
		{"GET /v1/x-governor/receipts/status", withAdmin("getReceiptStatus", d.getReceiptStatus)},
		{"POST /v1/x-governor/receipts/reindex", withAdmin("reindexReceipts", d.reindex)},
	}
}

// anyOrigin lets a web app read a public route, its 404 included.
func anyOrigin(handle handler) handler {
	return func(r *request) (response, error) {
		reply, err := handle(r)
		if err != nil {
			reply = r.failure(err)
		}
		reply.header.Set("Access-Control-Allow-Origin", "*")
		return reply, nil
	}
}

func throttled(atOnce int64, patience time.Duration, handle handler) handler {
	slots := semaphore.NewWeighted(atOnce)
	return func(r *request) (response, error) {
		ctx, cancel := context.WithTimeout(r.Context(), patience)
		defer cancel()
		if slots.Acquire(ctx, 1) != nil {
			return response{}, txn.ErrOverloaded
		}
		defer slots.Release(1)
		return handle(r)
	}
}

func (d receiptDoor) archive() (archive.Archive, error) {
	if d.bucketName == "" {
		return archive.Archive{}, errNoReceipts
	}
	bucket, err := d.bucket()
	return archive.New(bucket), err
}

func cached(cacheControl string, body []byte) response {
	return response{status: http.StatusOK, header: http.Header{"Cache-Control": {cacheControl}}, body: body}
}

// getEvidence is public: the id is a hash that only a holder of the receipt knows.
func (d receiptDoor) getEvidence(r *request) (response, error) {
	id := r.PathValue("id")
	if !envelope.IsID(id) {
		return response{}, cycles.Invalid("evidence_id", "must be 64 lower-case hex digits")
	}
	stored, err := d.archive()
	if err != nil {
		return response{}, err
	}
	receipt, err := d.catalog.Receipt(r.Context(), stored, id)
	return cached("public, max-age=31536000, immutable", receipt), err
}

func (d receiptDoor) getKeySet(r *request) (response, error) {
	if d.issuer == nil {
		return response{}, errNoReceipts
	}
	keys, err := d.issuer.Keys().Marshal()
	return cached("public, max-age=300", keys), err
}

func (d receiptDoor) getReceiptLog(r *request, _ *auth.Caller) (_ response, err error) {
	var start uint64
	if value := r.URL.Query().Get("start"); value != "" {
		if start, err = strconv.ParseUint(value, 10, 63); err != nil {
			return response{}, cycles.Invalid("start", "must be a whole number, 0 or more")
		}
	}
	stored, err := d.archive()
	if err != nil {
		return response{}, err
	}
	page, err := d.catalog.Log(r.Context(), stored, r.PathValue("tenant"), int64(start))
	return ok(page), err
}

func (d receiptDoor) reindex(r *request, caller *auth.Caller) (response, error) {
	after := r.URL.Query().Get("after")
	if after != "" && !archive.IsPackName(after) {
		return response{}, cycles.Invalid("after", "must be the next of an earlier answer")
	}
	stored, err := d.archive()
	if err != nil {
		return response{}, err
	}
	page, err := d.catalog.Rebuild(r.Context(), caller, stored, after)
	return ok(page), err
}

type receiptStatus struct {
	Enabled bool `json:"enabled"`
	// OldestUnsignedAgeMs is null when no receipt is waiting.
	OldestUnsignedAgeMs *int64 `json:"oldest_unsigned_age_ms"`
}

func (d receiptDoor) getReceiptStatus(r *request, _ *auth.Caller) (response, error) {
	status := receiptStatus{Enabled: d.issuer != nil}
	age, waiting, err := d.outbox.OldestUnsigned(r.Context())
	if waiting {
		status.OldestUnsignedAgeMs = new(age.Milliseconds())
	}
	return ok(status), err
}
