package api

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	adminKeyHeader    = "X-Admin-API-Key"
	apiKeyHeader      = "X-Cycles-API-Key"
	maxUserAgentBytes = 256
)

type (
	handler       = func(*request) (response, error)
	callerHandler = func(*request, *auth.Caller) (response, error)
)

// withAdmin admits the admin key. The operation is the protocol's operationId, for the audit log.
func withAdmin(operation string, handle callerHandler) handler {
	return withCaller(operation, handle, func(r *request, origin store.Origin) (*auth.Caller, error) {
		return auth.Operator(origin, false), r.requireAdmin()
	})
}

// withKey admits an API key that has one of the permissions. The ledger checks it, in the read that
// the operation makes anyway, so handle must pass the caller to the ledger before it changes anything.
func withKey(operation string, handle callerHandler, anyOf ...admin.Permission) handler {
	return withCaller(operation, handle, func(r *request, origin store.Origin) (*auth.Caller, error) {
		return auth.KeyHolder(origin, r.Header.Get(apiKeyHeader), anyOf...)
	})
}

// withEither is withKey, but a request that has an admin key is judged by that.
func withEither(operation string, handle callerHandler, anyOf ...admin.Permission) handler {
	return withCaller(operation, handle, func(r *request, origin store.Origin) (*auth.Caller, error) {
		if r.Header.Get(adminKeyHeader) != "" {
			return auth.Operator(origin, true), r.requireAdmin()
		}
		return auth.KeyHolder(origin, r.Header.Get(apiKeyHeader), anyOf...)
	})
}

func withCaller(operation string, handle callerHandler, identify func(*request, store.Origin) (*auth.Caller, error)) handler {
	return func(r *request) (reply response, err error) {
		origin := store.Origin{Operation: operation, SourceIP: r.sourceIP(), UserAgent: r.userAgent()}
		caller, err := identify(r, origin)
		if err == nil {
			caller.BaseProtocol = r.baseProtocol
			err = r.callers.Screen(r.Context(), caller)
		}
		if err == nil {
			reply, err = r.handleAs(caller, handle)
		}
		if refused, ok := errors.AsType[*auth.RefusedCredential](err); ok {
			r.warnUnaudited(r.callers.RecordRefusal(r.Context(), origin, refused))
			if r.isRuntimeRoute() {
				err = cycles.Errorf(refused.Fault.Code.RuntimeError(), "%s", refused.Fault.Message)
			}
		}
		return reply, err
	}
}

func (r *request) handleAs(caller *auth.Caller, handle callerHandler) (response, error) {
	reply, err := handle(r, caller)
	_, refused := errors.AsType[*auth.RefusedCredential](err)
	if caller.Unchecked() && !refused && !txn.IsRetryable(err) {
		// The request ended before the ledger saw its key. Only a good key may learn how.
		if _, err := r.callers.Authenticate(r.Context(), caller); err != nil {
			return response{}, err
		}
	}
	if fault := callersFault(err); fault != nil && caller.IsOperator() && r.asksForChange() {
		r.warnUnaudited(r.callers.RecordFailure(r.Context(), caller, r.target(), fault))
	}
	return reply, err
}

// asksForChange is false for a read and for a trial: one of those that is turned down leaves no audit record.
func (r *request) asksForChange() bool {
	return r.Method != http.MethodGet && r.Method != http.MethodHead && !r.isTrial
}

// asTrial marks a route that says what a change would do, and writes nothing.
func asTrial(handle callerHandler) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		r.isTrial = true
		return handle(r, caller)
	}
}

// warnUnaudited leaves the answer as it is: the request was refused either way.
func (r *request) warnUnaudited(err error) {
	if err != nil {
		r.logger.WarnContext(r.Context(), "A refused request is missing from the audit log", "route", r.Pattern, "error", err)
	}
}

// requireAdmin checks the operator's key. It compares hashes, so that not even the length leaks.
func (r *request) requireAdmin() error {
	got, want := sha256.Sum256([]byte(r.Header.Get(adminKeyHeader))), sha256.Sum256([]byte(r.adminKey))
	if r.adminKey == "" || subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
		return auth.Unidentified("wrong_admin_key", adminKeyHeader+" is missing or wrong")
	}
	return nil
}

// isRuntimeRoute reports whether the route's clients know only the runtime protocol's error codes.
func (r *request) isRuntimeRoute() bool {
	return r.Pattern == eventRoute || slices.ContainsFunc([]string{"/v1/decide", "/v1/reservations", "/v1/balances"},
		func(prefix string) bool { return strings.HasPrefix(r.URL.Path, prefix) })
}

// sourceIP trusts only the last forwarded address, which Cloud Run's front end adds; the client can write the others.
func (r *request) sourceIP() string {
	forwarded := strings.Join(r.Header.Values("X-Forwarded-For"), ",")
	if address, err := netip.ParseAddr(strings.TrimSpace(forwarded[strings.LastIndex(forwarded, ",")+1:])); err == nil {
		return address.WithZone("").String()
	}
	if peer, err := netip.ParseAddrPort(r.RemoteAddr); err == nil {
		return peer.Addr().String()
	}
	return ""
}

func (r *request) userAgent() string {
	agent := r.UserAgent()
	return strings.ToValidUTF8(agent[:min(len(agent), maxUserAgentBytes)], "\uFFFD")
}
