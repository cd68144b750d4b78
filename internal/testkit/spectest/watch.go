package spectest

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
)

var (
	// functionPrefix is what the Firebase emulator's URLs, and those of the api function, have before a route.
	functionPrefix = regexp.MustCompile(`^(/demo-[^/]+/[a-z]+-[a-z]+\d+)?(/api)?/`)
	// mustBeListed matches the paths that can only be Governor's own.
	mustBeListed = regexp.MustCompile(`^/(v1/x-governor|server|gateway)/`)
)

// Watch reports each exchange with a server that the file does not describe, whichever client made it.
func (a *OwnAPI) Watch(next http.Handler, report func(error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		path := functionPrefix.ReplaceAllString(r.URL.EscapedPath(), "/")
		op, listed := a.find(r.Method, path)
		if !listed && !mustBeListed.MatchString(path) || r.Method == http.MethodOptions || r.Method == http.MethodHead {
			next.ServeHTTP(w, r)
			return
		}
		// The gateway's bodies are the providers', and its tests measure how much of them it keeps.
		answer, sent, watched := &recorder{ResponseWriter: w, keepsSuccess: !isGateway(path)}, &bytes.Buffer{}, *r
		if !isGateway(path) {
			watched.Body = struct {
				io.Reader
				io.Closer
			}{io.TeeReader(r.Body, sent), r.Body}
		}
		next.ServeHTTP(answer, &watched)
		if answer.status == 0 && r.Context().Err() != nil {
			return // the client hung up, so there may have been no answer
		}
		status := cmp.Or(answer.status, http.StatusOK)
		if !listed {
			if status < http.StatusMultipleChoices {
				report(fmt.Errorf("%s %s answered %d, and is missing from %s", r.Method, path, status, OwnFile))
			}
			return
		}
		contentType := w.Header().Get("Content-Type")
		if contentType == "" && answer.body.Len() > 0 {
			contentType = http.DetectContentType(answer.body.Bytes()) // as net/http does
		}
		if err := a.check(op, exchange{r.URL.Query(), sent.Bytes(), answer.body.Bytes(), status, strings.ToLower(contentType)}); err != nil {
			report(err)
		}
	})
}

type recorder struct {
	http.ResponseWriter
	keepsSuccess bool
	status       int
	body         bytes.Buffer
}

func (r *recorder) WriteHeader(status int) {
	r.status = status
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Write(piece []byte) (int, error) {
	if r.keepsSuccess || r.status >= http.StatusBadRequest {
		r.body.Write(piece)
	}
	return r.ResponseWriter.Write(piece)
}

// Unwrap lets an http.ResponseController flush a stream.
func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
