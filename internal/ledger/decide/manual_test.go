package decide_test

import (
	"testing"

	"github.com/governor/governor/internal/testkit/manual"
)

func TestTheManualsExamples(t *testing.T) {
	s := newAcme(t)
	manual.Run(t, "docs/cycles-api.md", "GOVERNOR_URL="+s.stack.URL, "GOVERNOR_ADMIN_KEY="+s.stack.AdminKey)
}
