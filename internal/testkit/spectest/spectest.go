// Package spectest checks responses and receipts against OpenAPI files: Governor's own, and the Cycles protocol's.
// It is for tests only. The protocol's files are not part of this repository: CYCLES_SPEC_DIR says where they are.
package spectest

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
)

// File is one of the protocol's OpenAPI files.
type File string

// The files, as published.
const (
	Runtime           File = "cycles-protocol-v0.yaml"
	Admin             File = "cycles-governance-admin-v0.1.25.yaml"
	ActionKinds       File = "cycles-action-kinds-v0.1.26.yaml"
	RuntimeExtensions File = "cycles-protocol-extensions-v0.1.26.yaml"
	AdminExtensions   File = "cycles-governance-extensions-v0.1.26.yaml"
	Evidence          File = "cycles-evidence-v0.2.yaml"
)

const dirVariable = "CYCLES_SPEC_DIR"

// Available reports whether the specs are configured.
func Available() bool { return os.Getenv(dirVariable) != "" }

// Dir returns the directory of the specs, or skips the test if there is none.
func Dir(t testing.TB) string {
	t.Helper()
	if !Available() {
		t.Skipf("set %s to a copy of the files published at https://github.com/runcycles/cycles-protocol", dirVariable)
	}
	return os.Getenv(dirVariable)
}

// Schema fails the test unless body is valid as the named schema of the file.
func Schema(t testing.TB, file File, name string, body []byte) {
	t.Helper()
	Dir(t)
	if err := check(component(file, name), body); err != nil {
		t.Errorf("not a valid %s: %v", name, err)
	}
}

// Envelope fails the test unless body is a valid signed receipt.
func Envelope(t testing.TB, body []byte) {
	t.Helper()
	Schema(t, Evidence, "CyclesEvidence", body)
}

// Client returns an HTTP client that fails the test for any /v1 response that breaks the specs.
// Without the specs it checks only the correlation headers. It is safe for concurrent use.
func Client(t testing.TB) *http.Client {
	transport := &http.Transport{MaxIdleConnsPerHost: 256}
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: checker{t, transport}}
}

type checker struct {
	t    testing.TB
	next http.RoundTripper
}

var traceID = regexp.MustCompile(`^[0-9a-f]{32}$`)

func (c checker) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := c.next.RoundTrip(request)
	path := request.URL.EscapedPath()
	start := strings.Index(path, "/v1/")
	if start >= 0 && strings.HasSuffix(path[:start], basePrefix) {
		start -= len(basePrefix)
	}
	// A preflight or a HEAD has no body to check, and Google's emulators and the gateway have /v1 routes of their own.
	if err != nil || start < 0 || request.Method == http.MethodOptions || request.Method == http.MethodHead ||
		strings.Contains(path, "/v1/projects/") || strings.Contains(path, "/v1/accounts") || strings.Contains(path, "/gateway/") {
		return response, err
	}
	body, err := io.ReadAll(response.Body)
	response.Body.Close()
	if err != nil {
		return nil, fmt.Errorf("read response: %w", err)
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	if response.Header.Get("X-Request-Id") == "" || !traceID.MatchString(response.Header.Get("X-Cycles-Trace-Id")) {
		c.t.Errorf("%s %s: X-Request-Id or X-Cycles-Trace-Id is missing: %v", request.Method, path, response.Header)
	}
	if Available() {
		if err := checkResponse(request.Method, path[start:]+"?"+request.URL.RawQuery, response.StatusCode, body); err != nil {
			c.t.Error(err)
		}
	}
	return response, nil
}
