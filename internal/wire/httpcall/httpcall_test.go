package httpcall_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/wire/httpcall"
)

func TestExplainSaysWhatToCheckAfterARestart(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"error": "UNAUTHORIZED", "message": "the key is wrong"}`, http.StatusUnauthorized)
	}))
	client := httpcall.V1(server.URL, &http.Transport{DisableKeepAlives: true}, time.Minute)
	expectAdvice := func(advice string) {
		t.Helper()
		err := httpcall.Explain(client.Do(t.Context(), http.MethodGet, "/admin/tenants", nil, nil))
		if err == nil || !strings.Contains(err.Error(), advice) {
			t.Errorf("got %v, want the advice %q", err, advice)
		}
	}
	expectAdvice(`"the key is wrong". Check GOVERNOR_ADMIN_KEY`)
	server.Close()
	expectAdvice("Is Governor running at that address?")
}
