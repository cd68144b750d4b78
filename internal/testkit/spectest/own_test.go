package spectest

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
)

func readOwn(t *testing.T) *OwnAPI {
	api, err := ReadOwn("../../..")
	if err != nil {
		t.Fatal(err)
	}
	return api
}

func TestWatchReportsWhatTheFileDoesNotDescribe(t *testing.T) {
	api := readOwn(t)
	const (
		status  = "GET /v1/x-governor/receipts/status"
		sound   = `{"enabled": true, "oldest_unsigned_age_ms": null}`
		credit  = "POST /server/credit"
		done    = `{"result": {}}`
		revoke  = `{"data": {"keyId": "k"}}`
		chat    = "POST /gateway/openai/v1/chat/completions"
		listing = `{"decisions": [], "has_more": false}`
	)
	for _, c := range []struct {
		route, request string
		status         int
		answer, fault  string
	}{
		{status, "", 200, sound, ""},
		{status, "", 200, `{"enabled": true}`, "oldest_unsigned_age_ms"},
		{status, "", 200, `{"enabled": "yes", "oldest_unsigned_age_ms": 1}`, "want boolean"},
		{status, "", 200, `{"enabled": true, "oldest_unsigned_age_ms": 1, "extra": null}`, "'extra' not allowed"},
		{status, "", 201, sound, "does not list this status"},
		{status, "", 401, `{"error": "UNAUTHORIZED", "message": "", "request_id": "r"}`, ""},
		{status, "", 401, `{"error": "UNAUTHORIZED"}`, "message"},
		{status, "{}", 200, sound, "read a body"},
		{"GET /v1/x-governor/decisions?verdict=deny&limit=5&agent=7&cursor=", "", 200, listing, ""},
		{"GET /v1/x-governor/decisions?verdict=maybe", "", 200, listing, "verdict=maybe"},
		{"GET /v1/x-governor/decisions?colour=red", "", 200, listing, "parameter colour"},
		{"GET /v1/x-governor/new", "", 200, "{}", "is missing from"},
		{"GET /v1/x-governor/new", "", 404, "{}", ""},
		{"POST /v1/decide", "{}", 200, "{}", ""},
		{credit, `{"data": {"ownerUid": "u", "decisionId": "d", "guest": null}}`, 200, done, ""},
		{credit, `{"data": {"ownerUid": "u", "decisionId": "d", "extra": 1}}`, 200, done, "the request"},
		{credit, `{"data": {"decisionId": "d"}}`, 200, done, "ownerUid"},
		{credit, `{"data": {}}`, 400, `{"error": {"status": "INVALID_ARGUMENT", "message": ""}}`, ""},
		{"POST /demo-x/us-central1/apiKeysRevoke", revoke, 200, `{"result": {"extra": 1}}`, "the answer"},
		{"POST /api/policy/list", `{"data": {"agentId": "a"}}`, 200, done, "policies"},
		{chat, "", 200, "data: anything", ""},
		{chat, "", 402, `{"error": {"message": ""}}`, "reason"},
		{"POST /gateway/openai/v1/images", "", 200, "{}", "is missing from"},
	} {
		var reported error
		server := api.Watch(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.answer)
		}), func(err error) { reported = errors.Join(reported, err) })
		method, target, _ := strings.Cut(c.route, " ")
		server.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(method, target, strings.NewReader(c.request)))
		if (reported == nil) != (c.fault == "") || reported != nil && !strings.Contains(reported.Error(), c.fault) {
			t.Errorf("%+v: reported %v", c, reported)
		}
	}
}

func TestWatchLetsAClientThatHungUpGoUnanswered(t *testing.T) {
	ctx, hangUp := context.WithCancel(t.Context())
	server := readOwn(t).Watch(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { hangUp() }), func(err error) { t.Error(err) })
	server.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodPost, "/gateway/openai/v1/chat/completions", nil))
}

// An open schema would let a new field of an answer pass unlisted.
func TestOwnSchemasCompileAndAnswersAreClosed(t *testing.T) {
	api := readOwn(t)
	var walk func(pointer string, value any, visit func(pointer string, value object))
	walk = func(pointer string, value any, visit func(string, object)) {
		switch value := value.(type) {
		case []any:
			for i, member := range value {
				walk(pointer+"/"+strconv.Itoa(i), member, visit)
			}
		case object:
			visit(pointer, value)
			for name, member := range value {
				walk(pointer+"/"+strings.ReplaceAll(name, "/", "~1"), member, visit)
			}
		}
	}
	walk("", api.specs.documents[OwnFile], func(pointer string, _ object) {
		if api.object(api.follow(pointer)) == nil && pointer != "" {
			t.Errorf("%s refers to nothing", pointer)
		} else if strings.HasSuffix(pointer, "/schema") {
			if _, err := api.specs.schema(location{OwnFile, pointer}); err != nil {
				t.Error(err)
			}
		}
	})

	seen := map[string]bool{}
	var wantClosed func(string, object)
	wantClosed = func(pointer string, schema object) {
		// A schema named ...Fields is a part of others, which close it.
		if schema["type"] == "object" && schema["additionalProperties"] == nil && schema["unevaluatedProperties"] == nil && !strings.HasSuffix(pointer, "Fields") {
			t.Errorf("%s is in an answer, and is open", pointer)
		}
		if target := api.follow(pointer); target != pointer && !seen[target] {
			seen[target] = true
			walk(target, api.object(target), wantClosed)
		}
	}
	for _, op := range api.operations {
		walk(op.pointer+"/responses", api.object(op.pointer+"/responses"), wantClosed)
	}
}
