package triggers

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"

	"github.com/cloudevents/sdk-go/v2/event"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/wire/trace"
)

// Traced gives a trigger's log lines and events a trace id: the message's, if Eventarc passed one on.
func Traced(in *instance.Instance, handle func(context.Context, event.Event) error) func(context.Context, event.Event) error {
	return func(ctx context.Context, e event.Event) error {
		parent, _ := e.Extensions()["traceparent"].(string)
		ids := trace.New(http.Header{"Traceparent": {parent}})
		ids.Request = "" // no request of a caller's is behind it
		ctx = trace.With(ctx, ids)
		return recovered(func() error { return handle(ctx, e) }, func(err error) { in.Logger.ErrorContext(ctx, "A trigger panicked", "error", err) })
	}
}

// recovered turns a panic into an error, and reports it.
func recovered(work func() error, report func(error)) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			report(err)
		}
	}()
	return work()
}

// together runs work for all items at once, and waits for all. One that fails does not stop the others.
func together[T any](items []T, work func(T) error) (err error) {
	failures := make(chan error)
	for _, item := range items {
		go func() { failures <- recovered(func() error { return work(item) }, func(error) {}) }()
	}
	for range items {
		err = errors.Join(err, <-failures)
	}
	return err
}

// message is what Pub/Sub delivered. Its data is an id.
type message struct {
	Data       []byte `json:"data"`
	Attributes struct {
		// Early is "1" if the message was published beside its batch's commit, and not after it.
		Early string `json:"early"`
	} `json:"attributes"`
}

func messageOf(ctx context.Context, in *instance.Instance, e event.Event) (_ message, wellFormed bool) {
	var data struct {
		Message message `json:"message"`
	}
	if err := e.DataAs(&data); err != nil {
		in.Logger.WarnContext(ctx, "Dropped a malformed message", "event", e.ID())
		return message{}, false
	}
	return data.Message, true
}
