package api

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	maxBodyBytes = 64 << 10
	// maxSpendingBytes is for commits and events, whose refusal would drop money that is already spent.
	maxSpendingBytes = 1 << 20
)

type request struct {
	*http.Request
	logger   *slog.Logger
	now      func() time.Time
	adminKey string
	callers  *auth.Checker
	// baseProtocol is set under /cycles/v1.
	baseProtocol bool
	isTrial      bool
}

// decodeBody reads and validates the request's JSON.
func decodeBody[T cycles.Request](r *request) (cycles.Valid[T], error) {
	return decodeUpTo(r, maxBodyBytes, cycles.Decode[T])
}

// decodeSpending is decodeBody for a commit or an event.
func decodeSpending[T cycles.Request](r *request) (cycles.Valid[T], error) {
	return decodeUpTo(r, maxSpendingBytes, cycles.DecodeSpending[T])
}

func decodeUpTo[T any](r *request, limit int64, decode func([]byte) (T, error)) (none T, _ error) {
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return none, cycles.Errorf(cycles.InvalidRequest, "the body is larger than the limit of %d bytes", limit).WithStatus(http.StatusRequestEntityTooLarge)
	}
	if err != nil {
		return none, cycles.Errorf(cycles.InvalidRequest, "the body could not be read")
	}
	r.Request = r.WithContext(txn.WithSize(r.Context(), len(body)))
	return decode(body)
}

// answering serves a route that hands its body to one operation.
func answering[Q cycles.Request, R any](operation func(context.Context, *auth.Caller, cycles.Valid[Q]) (R, error)) callerHandler {
	return answeringOn(func(ctx context.Context, caller *auth.Caller, _ string, body cycles.Valid[Q]) (R, error) {
		return operation(ctx, caller, body)
	})
}

// answeringOn is answering for an operation on the {id} in the path.
func answeringOn[Q cycles.Request, R any](operation func(context.Context, *auth.Caller, string, cycles.Valid[Q]) (R, error)) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		body, err := decodeBody[Q](r)
		if err != nil {
			return response{}, err
		}
		answer, err := operation(r.Context(), caller, r.PathValue("id"), body)
		return ok(answer), err
	}
}

func withStatus(status int, handle callerHandler) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		reply, err := handle(r, caller)
		reply.status = status
		return reply, err
	}
}

// showing serves a route that has no body, and answers with what an operation says of the {id} in the path.
func showing[R any](operation func(context.Context, *auth.Caller, string) (R, error)) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		answer, err := operation(r.Context(), caller, r.PathValue("id"))
		return ok(answer), err
	}
}
