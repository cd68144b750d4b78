// Package httpcall sends one request and reads its answer, for Governor's commands and emulators.
package httpcall

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"
	"syscall"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/wire/cycles"
)

// maxAnswerBytes has room for the largest receipt.
const maxAnswerBytes = 16 << 20

// ErrUndecodable means that a success did not have the shape that was asked for.
var ErrUndecodable = errors.New("the answer is not what was expected")

// Client puts Base before each path, and Header on each request.
type Client struct {
	HTTP   *http.Client
	Base   string
	Header http.Header
}

// V1 returns a client of a deployment's /v1, whether or not the URL ends in that.
// It follows no redirect, which would carry a key to another host.
func V1(url string, transport http.RoundTripper, timeout time.Duration) Client {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return Client{HTTP: &http.Client{Transport: transport, Timeout: timeout, CheckRedirect: stay}, Base: strings.TrimSuffix(strings.TrimRight(url, "/"), "/v1") + "/v1"}
}

// With returns a client that also sends a header, unless its value is empty.
func (c Client) With(name, value string) Client {
	if value != "" {
		c.Header = c.header()
		c.Header.Set(name, value)
	}
	return c
}

func (c Client) header() http.Header {
	header := http.Header{"Content-Type": {"application/json"}}
	maps.Copy(header, c.Header)
	return header
}

// Refusal is an answer other than a success. Fault is zero unless the body is an error of the Cycles protocol.
type Refusal struct {
	Status int
	Body   []byte
	Fault  cycles.ErrorResponse
}

func (r *Refusal) Error() string {
	return fmt.Sprintf("%d %s: %.300s", r.Status, http.StatusText(r.Status), bytes.TrimSpace(r.Body))
}

// RefusalIn returns the zero value for an error that is no answer.
func RefusalIn(err error) Refusal {
	refusal, _ := errors.AsType[*Refusal](err)
	return *cmp.Or(refusal, &Refusal{})
}

// Explain words the failure of a command's call for its user, and leaves out another server's page. RefusalIn sees through it.
func Explain(err error) error {
	const advice = "is --url the address of Governor's API?"
	switch refusal := RefusalIn(err); {
	case errors.Is(err, syscall.ECONNREFUSED):
		return explained{fmt.Sprintf("%v. Is Governor running at that address?", err), err}
	case refusal.Status == http.StatusUnauthorized && refusal.Fault.Message != "":
		const restarted = "Check GOVERNOR_ADMIN_KEY or --admin-key. Without --data, 'governor dev' makes a new key at each start"
		return explained{fmt.Sprintf("the server answered %d: %.300q. %s", refusal.Status, refusal.Fault.Message, restarted), err}
	case refusal.Fault.Message != "":
		return explained{fmt.Sprintf("the server answered %d: %.300q", refusal.Status, refusal.Fault.Message), err}
	case refusal.Status != 0:
		return explained{fmt.Sprintf("the server answered %d; %s", refusal.Status, advice), err}
	case errors.Is(err, ErrUndecodable):
		return explained{"the answer is not Governor's; " + advice, err}
	}
	return err
}

type explained struct {
	words string
	cause error
}

func (e explained) Error() string { return e.words }
func (e explained) Unwrap() error { return e.cause }

// Do sends body and decodes a success into result. Either may be nil.
// A string is sent as it is and a *[]byte is filled as it is; anything else is JSON.
func (c Client) Do(ctx context.Context, method, path string, body, result any) error {
	text, isText := body.(string)
	if !isText && body != nil {
		encoded, err := json.Marshal(body)
		if text = string(encoded); err != nil {
			return err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.Base+path, strings.NewReader(text))
	if err != nil {
		return err
	}
	request.Header = c.header()
	response, err := c.HTTP.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswerBytes))
	switch raw, isRaw := result.(*[]byte); {
	case err != nil:
		return err
	case response.StatusCode >= http.StatusMultipleChoices:
		refusal := &Refusal{Status: response.StatusCode, Body: answer}
		_ = json.Unmarshal(answer, &refusal.Fault) // another server's page has no such members
		return refusal
	case isRaw:
		*raw = answer
	case result != nil && json.Unmarshal(answer, result) != nil:
		return ErrUndecodable
	}
	return nil
}
