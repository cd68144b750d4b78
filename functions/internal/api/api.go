// Package api is the door for agent runtimes and operators: the Cycles protocol under /v1.
package api

import (
	"fmt"
	"net/http"
	"path"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/trace"
)

// route pairs a ServeMux pattern, method included, with its handler.
type route struct {
	pattern string
	handle  func(*request) (response, error)
}

// jobRoutes gives each group of routes the one job that it needs. The first result is what the runtime's clients call.
func jobRoutes(in *instance.Instance, book *ledger.Ledger) (runtime, all []route) {
	receipts := receiptDoor{book.Outbox, book.Catalog, in.Config.Issuer, in.Config.ReceiptsBucket, in.Bucket}
	runtime = slices.Concat(
		decisionRoutes(book.Decider),
		usageDoor{book.Usage, book.Budgets}.routes(),
		receipts.routes(),
	)
	return runtime, slices.Concat(
		runtime,
		tenantDoor{book.Tenants}.routes(),
		eraseDoor{book.Eraser}.routes(),
		budgetDoor{book.Budgets}.routes(),
		keyDoor{book.Keys}.routes(),
		policyDoor{book.Policies}.routes(),
		draftDoor{book.Policies, book.Logs}.routes(),
		webhookDoor{book.Webhooks}.routes(),
		logDoor{book.Logs, receipts}.routes(),
		reportDoor{book.Summaries, in.Config.RevenueCatAuthorization != ""}.routes(),
		ownerDoor{book.Usage, in.FindUser}.routes(),
		customerDoor{book.Usage, in.FindUsers}.routes(),
		planDoor{in.Config.Plans, book.Summaries}.routes(),
		grantDoor{book.Subscriptions}.routes(),
		actionKindRoutes(in.Config.Kinds),
		bulkRoutes(),
	)
}

// Handler serves /v1 and /cycles/v1. Every answer, even for an unknown route, is in the protocol's shape.
func Handler(in *instance.Instance) http.Handler {
	var once sync.Once
	var v1, base http.Handler
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r = trace.Start(w, r)
		blank := request{logger: in.Logger, now: in.Now, adminKey: in.Config.AdminKey}
		book, err := in.Ledger()
		if err != nil {
			serve(blank, func(*request) (response, error) { return response{}, err }).ServeHTTP(w, r)
			return
		}
		once.Do(func() {
			runtime, all := jobRoutes(in, book)
			blank.callers = book.Callers
			v1, base = routed(blank, all), baseHandler(blank, runtime)
		})
		if strings.HasPrefix(r.URL.EscapedPath(), basePrefix+"/") {
			base.ServeHTTP(w, r)
		} else {
			v1.ServeHTTP(w, r)
		}
	})
}

// routed serves routes, each request with a copy of the blank one.
func routed(blank request, routes []route) http.Handler {
	mux := http.NewServeMux()
	for _, r := range routes {
		mux.Handle(r.pattern, serve(blank, r.handle))
	}
	unknown := serve(blank, func(r *request) (response, error) { return unknownRoute(mux, r), nil })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if serves(mux, r) {
			mux.ServeHTTP(w, r)
		} else {
			unknown.ServeHTTP(w, r)
		}
	})
}

// serves is false also where the mux would redirect to a cleaned path.
func serves(mux *http.ServeMux, r *http.Request) bool {
	_, pattern := mux.Handler(r)
	return pattern != "" && path.Clean(r.URL.EscapedPath()) == r.URL.EscapedPath()
}

func unknownRoute(mux *http.ServeMux, r *request) response {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		if serves(mux, &http.Request{Method: method, URL: r.URL, Host: r.Host}) {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		return r.failure(cycles.Errorf(cycles.NotFound, "Governor has no such route"))
	}
	allow := strings.Join(allowed, ", ")
	reply := r.failure(cycles.Errorf(cycles.InvalidRequest, "the method must be one of %s", allow))
	reply.status, reply.header = http.StatusMethodNotAllowed, http.Header{"Allow": {allow}}
	return reply
}

func serve(blank request, handle func(*request) (response, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, httpRequest *http.Request) {
		r := new(blank)
		r.Request = httpRequest
		reply, err := guard(handle, r)
		if err != nil {
			reply = r.failure(err)
		}
		if err := reply.write(w); err != nil {
			_ = r.failure(err).write(w)
		}
	})
}

func guard(handle func(*request) (response, error), r *request) (reply response, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return handle(r)
}
