package decide_test

import (
	"testing"

	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/testkit/manual"
)

func TestManualsPolicies(t *testing.T) {
	s := newPoliced(t)
	for _, page := range []string{"docs/policies.md", "docs/backtest.md"} {
		manual.Run(t, page, "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey)
	}
	manual.Run(t, "docs/rule-sets.md", "GOVERNOR_URL="+s.URL, "ID_TOKEN="+s.app("alice").Token)
	if kinds, err := actions.Parse([]byte(manual.Snippets(t, "docs/policies.md", "json")[2])); err != nil || len(kinds.Custom()) != 1 {
		t.Errorf("the file of custom kinds gave %v, %v", kinds.Custom(), err)
	}
}
