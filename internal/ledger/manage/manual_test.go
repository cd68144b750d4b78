package manage_test

import (
	"testing"

	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestManual(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	manual.Run(t, "docs/admin-api.md", "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey)
}

func TestManualOfKeys(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	manual.Run(t, "docs/keys.md", "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey)
}
