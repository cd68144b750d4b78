package report

import (
	"compress/gzip"
	"encoding/base64"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/wire/cycles"
)

// maxCursorJSON is about three times what a full replay takes.
const maxCursorJSON = 32 << 20

// backtestCursor goes to the client between pages, so that any instance can go on and none keeps anything.
type backtestCursor struct {
	// Subject is a hash of all that the replay compares.
	Subject string
	// These are numbers of decisions.
	First, Next, Last int64
	Replay            backtest.Replay
}

func (c backtestCursor) encode() (string, error) {
	var text strings.Builder
	encoder := base64.NewEncoder(base64.RawURLEncoding, &text)
	packer := gzip.NewWriter(encoder)
	err := errors.Join(json.MarshalWrite(packer, c), packer.Close(), encoder.Close())
	return text.String(), err
}

func parseBacktestCursor(text, subject string) (c backtestCursor, _ error) {
	unpacker, err := gzip.NewReader(base64.NewDecoder(base64.RawURLEncoding, strings.NewReader(text)))
	if err == nil {
		err = json.UnmarshalRead(io.LimitReader(unpacker, maxCursorJSON), &c)
	}
	switch {
	case err != nil || !c.Replay.IsStarted() || c.First < 1 || c.Next < c.First || c.Last < c.Next || c.Last > cycles.MaxExactInteger:
		return c, cycles.Invalid("cursor", "is not one that a backtest gave")
	case c.Subject != subject:
		return c, cycles.Errorf(cycles.InvalidRequest, "cursor: the draft or the tenant's policies have changed since this backtest began; start it again").WithStatus(http.StatusConflict)
	}
	return c, nil
}
