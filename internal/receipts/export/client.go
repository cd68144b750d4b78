package export

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/googleapis/gax-go/v2"

	"github.com/governor/governor/internal/wire/httpcall"
)

const (
	requestTimeout = time.Minute
	attempts       = 7
)

// firstPause doubles with each retry.
var firstPause = 250 * time.Millisecond

type client struct {
	httpcall.Client
	reached atomic.Bool // until the server has answered once, a failure is likelier a wrong URL
}

func newClient(serverURL, adminKey string) *client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost = downloads
	return &client{Client: httpcall.V1(serverURL, transport, requestTimeout).With("X-Admin-API-Key", adminKey)}
}

// get retries whatever may pass by itself.
func (c *client) get(ctx context.Context, path string) (body []byte, err error) {
	for attempt, pause := 1, firstPause; ; attempt, pause = attempt+1, 2*pause {
		err = c.Do(ctx, http.MethodGet, path, nil, &body)
		if _, unanswered := errors.AsType[*url.Error](err); !unanswered {
			c.reached.Store(true)
		}
		refusal := httpcall.RefusalIn(err)
		final := refusal.Status != 0 && refusal.Status < 500 && refusal.Status != http.StatusTooManyRequests
		if err == nil || final || !c.reached.Load() || attempt == attempts {
			return body, httpcall.Explain(err)
		}
		if err := gax.Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}
