package gateway_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httputil"
	"strings"
	"testing"

	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/export"
	"github.com/governor/governor/internal/receipts/verify"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestNeitherSideSeesTheOthersCredential(t *testing.T) {
	s := open(t, localstack.Options{})
	token := s.SignIn("a").Token
	caller := s.bearing(token)
	for _, name := range []string{"X-Api-Key", "X-Goog-Api-Key", "X-Firebase-AppCheck", "Cookie", "OpenAI-Organization", "X-Goog-User-Project"} {
		caller = caller.With(name, token)
	}
	caller = caller.With("Anthropic-Beta", "some-beta").With("Anthropic-Version", "2026-10-21")
	for _, status := range []int{200, 400, 401, 500} {
		s.answer(func(w http.ResponseWriter, r *http.Request) {
			sent := string(stacktest.Must(httputil.DumpRequest(r, true)))
			if strings.Contains(sent, token) || !strings.Contains(sent, providerKey) || !strings.Contains(sent, "some-beta") || !strings.Contains(sent, "2026-10-21") {
				t.Errorf("the provider got\n%s", sent)
			}
			for _, name := range []string{"Request-Id", "X-Request-Id", "Set-Cookie", "Www-Authenticate"} {
				w.Header().Set(name, providerKey)
			}
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(status)
			fmt.Fprintf(w, `{"error": {"message": "bad key %s for %s"}}`, providerKey, prompt)
		})
		for path, body := range map[string]string{chatPath: chatBody("small"), anthropicPath: anthropicBody, geminiPath + "?key=" + token: geminiBody} {
			before := s.calls.Load()
			if reply := caller.Post(path, body); strings.Contains(fmt.Sprint(reply.Header, string(reply.Body)), providerKey) || s.calls.Load() == before {
				t.Errorf("the caller got %v %s", reply.Header, reply.Body)
			}
		}
	}
	for _, secret := range []string{token, providerKey, prompt} {
		if strings.Contains(s.log.String(), secret) {
			t.Errorf("the log has %.20s:\n%s", secret, &s.log)
		}
	}
}

func TestReceiptsProveTheSpendAndHoldNoText(t *testing.T) {
	s := open(t, localstack.Options{})
	a := s.user("a")
	served := a.Post(chatPath, chatBody("counted")).Want(http.StatusOK)
	a.Post(chatPath, chatBody("large")).Want(http.StatusForbidden)
	s.answer(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, prompt, http.StatusBadRequest) })
	a.Post(chatPath, chatBody("small")).Want(http.StatusBadRequest)
	s.Drain()
	s.Get(strings.TrimPrefix(served.Header.Get("X-Governor-Receipt"), s.URL)).
		Want(http.StatusOK, `{"payload": {"reserve": {"request": {"action": {"kind": "llm.completion", "name": "counted"}}}}}`)

	dir := t.TempDir()
	stacktest.Must(export.Run(t.Context(), export.Options{URL: s.URL, AdminKey: s.AdminKey, Tenant: names.OwnerTenant("a"), Dir: dir, Progress: func(_, _ int64) {}}))
	var text bytes.Buffer
	var report verify.Summary
	stacktest.Must(verify.WriteJSON(t.Context(), &text, verify.Options{Paths: []string{dir}, KeySet: s.URL + "/v1/.well-known/cycles-jwks.json"}))
	if s.Check(json.Unmarshal(text.Bytes(), &report)); !report.OK || report.Verified != 5 || report.Totals.Spend["USD_MICROCENTS"].Int64() != usualCost {
		t.Errorf("the export comes to %s", &text)
	}

	kept := bytes.NewBufferString(s.log.String())
	s.Check(s.Firestore.Export(t.Context(), s.Project, kept))
	for _, object := range stacktest.Must(s.Storage.Objects()) {
		kept.Write(object.Content)
	}
	if all := kept.String(); strings.Contains(all, prompt) || strings.Contains(all, completion) || !strings.Contains(all, "tokens_output") {
		t.Error("a prompt or a completion was kept, or the receipts were not read")
	}
}

func TestABrowserMayCallAndReadTheHeaders(t *testing.T) {
	s := open(t, localstack.Options{})
	browser := s.user("a").With("Origin", "https://app.example")
	asked := browser.With("Access-Control-Request-Headers", "authorization, x-stainless-lang").Do(http.MethodOptions, chatPath, nil).Want(http.StatusNoContent)
	refused := browser.Post(chatPath, chatBody("large")).Want(http.StatusForbidden)
	if !strings.Contains(asked.Header.Get("Access-Control-Allow-Headers"), "x-stainless-lang") ||
		refused.Header.Get("Access-Control-Allow-Origin") != "https://app.example" || refused.Header.Get("Access-Control-Expose-Headers") != "*" {
		t.Errorf("%v, then %v", asked.Header, refused.Header)
	}
}

func TestAMadeUpKeyIsLeftInAModelsText(t *testing.T) {
	s := open(t, localstack.Options{Env: map[string]string{config.OpenAIKeyVar: "secret"}})
	if reply := s.user("a").Post(chatPath, chatBody("small")).Want(http.StatusOK); !strings.Contains(string(reply.Body), completion) {
		t.Errorf("the caller got %s", reply.Body)
	}
}
