package callables_test

import (
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestManualsCalls(t *testing.T) {
	a := start(t, localstack.Options{}).signIn("owner")
	manual.Run(t, "docs/callables.md", "URL="+a.URL, "ID_TOKEN="+a.Token)
}

func TestManualsServerAndOwnerCalls(t *testing.T) {
	s := stacktest.New(t, localstack.Options{})
	s.SignUp("alice@example.com", "")
	for _, page := range []string{"docs/server.md", "docs/owners.md"} {
		manual.Run(t, page, "URL="+s.URL, "SERVER_KEY="+s.ServerKey, "ADMIN_KEY="+s.AdminKey)
	}
}
