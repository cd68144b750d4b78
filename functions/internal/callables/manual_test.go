package callables_test

import (
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestManualsCalls(t *testing.T) {
	a := start(t, localstack.Options{}).signIn("owner")
	manual.Run(t, "docs/callables.md", "GOVERNOR_URL="+a.URL, "ID_TOKEN="+a.Token)
}

func TestManualsServerAndOwnerCalls(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	s.SignUp("alice@example.com", "")
	for _, page := range []string{"docs/server.md", "docs/owners.md"} {
		manual.Run(t, page, "GOVERNOR_URL="+s.URL, "GOVERNOR_SERVER_KEY="+s.ServerKey, "GOVERNOR_ADMIN_KEY="+s.AdminKey)
	}
}
