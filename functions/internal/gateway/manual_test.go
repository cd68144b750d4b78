package gateway_test

import (
	"net/http/httptest"
	"testing"

	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/standin"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestTheManualsCalls(t *testing.T) {
	provider := httptest.NewServer(standin.Handler(providerKey))
	t.Cleanup(provider.Close)
	s := stacktest.New(t, localstack.Options{
		PlansFile: stacktest.TempFile(t, manual.Snippets(t, "docs/gateway.md", "yaml")[0]),
		Env:       map[string]string{config.OpenAIKeyVar: providerKey, config.OpenAIURLVar: provider.URL},
	})
	manual.Run(t, "docs/gateway.md", "GOVERNOR_URL="+s.URL, "ID_TOKEN="+s.SignIn("a").Token)
}
