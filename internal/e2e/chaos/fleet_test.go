// Package chaos_test runs several instances through failures and checks the ledger afterwards.
package chaos_test

import (
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/testkit/stacktest"
)

// fleet is instances behind a faulty proxy, of which one is killed and replaced every so many answers.
type fleet struct {
	t         *testing.T
	stack     *localstack.Stack
	proxy     *proxy
	killEvery int

	mu      sync.Mutex
	random  *rand.Rand
	nodes   []*localstack.Node
	answers int
	kills   int
}

// startNode makes every other instance rely on its memory, however often that has been stale.
func (f *fleet) startNode() *localstack.Node {
	options := instance.Options{Logger: stacktest.Quiet, Limits: txn.Limits{Credulous: f.kills%2 == 0}}
	return stacktest.Must(f.stack.AddInstance(options, map[string]string{config.FirestoreHostVar: f.proxy.Host}))
}

// pick spreads calls at random for one stretch of answers. In the next two it keeps to one instance, which then commits
// from memory, but for the odd call elsewhere that makes that memory stale.
func (f *fleet) pick() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	if stretch := f.answers / (2 * f.killEvery); stretch%3 != 2 && f.random.IntN(f.killEvery) > 0 {
		return f.nodes[stretch%len(f.nodes)].URL
	}
	return f.nodes[f.random.IntN(len(f.nodes))].URL
}

func (f *fleet) answered() {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.answers++; f.answers%f.killEvery == 0 {
		// The new one comes first, so that no other test's server can take the port while clients still pick it.
		victim := f.random.IntN(len(f.nodes))
		dead := f.nodes[victim]
		f.nodes[victim] = f.startNode()
		dead.Kill()
		f.kills++
	}
}

// post retries on any instance, as a careful client does, until it has an answer that is not a passing failure.
func (f *fleet) post(path string, header http.Header, body string) (status int, reply []byte) {
	ctx, cancel := context.WithTimeout(f.t.Context(), 3*time.Minute)
	defer cancel()
	for ctx.Err() == nil {
		response, reply, err := send(ctx, http.MethodPost, f.pick()+path, header, body)
		if err == nil && response.Header.Get("Retry-After") == "" && response.StatusCode != statusCancelled {
			f.answered()
			return response.StatusCode, reply
		}
	}
	f.t.Errorf("%s got no answer", path)
	return 0, nil
}

const statusCancelled = 499

func send(ctx context.Context, method, url string, header http.Header, body string) (*http.Response, []byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return nil, nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	for name := range header {
		request.Header.Set(name, header.Get(name))
	}
	response, err := loopback.Client.Do(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	return response, reply, err
}
