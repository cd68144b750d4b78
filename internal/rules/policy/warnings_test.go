package policy

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/governor/governor/internal/wire/cycles"
)

func TestWarningCases(t *testing.T) {
	var cases []struct {
		Name     string   `json:"name"`
		Owned    bool     `json:"owned"`
		Policies []Policy `json:"policies"`
		Used     []string `json:"used"`
		Want     []string `json:"want"`
		Says     string   `json:"says"`
	}
	readCases(t, "testdata/warnings.yaml", &cases)
	for _, c := range cases {
		for i, p := range c.Policies {
			c.Policies[i].Status, c.Policies[i].ScopePattern = cmp.Or(p.Status, Active), cmp.Or(p.ScopePattern, "tenant:acme")
		}
		var got []string
		var messages string
		for _, w := range (Setting{TenantID: "acme", Owned: c.Owned, Used: c.Used, Now: noon}).Warnings(c.Policies) {
			got = append(got, strings.TrimSpace(w.Code+" "+w.Policy+" "+w.Other+w.With+strings.Join(w.Add, " ")))
			messages += w.Message
		}
		if !slices.Equal(got, c.Want) || !strings.Contains(messages, c.Says) {
			t.Errorf("%s: got %q, want %q\n%s", c.Name, got, c.Want, messages)
		}
	}
}

func TestAWarningComesExactlyWhenSomeCallIsHidden(t *testing.T) {
	random := rand.New(rand.NewPCG(17, 1))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	pattern := func() Pattern {
		for {
			segments := []string{pick("", "tenant:acme", "*"), pick("", "", "workspace:a", "workspace:b", "workspace:*"), pick("", "", "*"), pick("", "agent:a", "agent:b", "agent:*")}
			if p := Pattern(strings.Join(slices.DeleteFunc(segments, func(s string) bool { return s == "" }), "/")); p.Validate("acme") == nil {
				return p
			}
		}
	}
	var subjects []cycles.Subject
	for i := range 3 * 3 * 8 {
		name, named := []string{"", "a", "b"}, func(bit int) string { return strings.Repeat("x", i/9>>bit&1) }
		subjects = append(subjects, cycles.Subject{Tenant: "acme", Workspace: name[i%3], Agent: name[i/3%3], App: named(0), Workflow: named(1), Toolset: named(2)})
	}
	hidden := 0
	const rounds = 300
	for range rounds {
		pair := []Policy{{ScopePattern: pattern(), Settings: Settings{Name: "a", Status: Active}}, {ScopePattern: pattern(), Settings: Settings{Name: "b", Status: Active}}}
		var winner string
		for _, s := range subjects {
			if len(Select(pair[:1], s, false, noon))+len(Select(pair[1:], s, false, noon)) == 2 {
				winner = Select(pair, s, false, noon)[0].Name
			}
		}
		var warned string
		for _, w := range (Setting{TenantID: "acme", Now: noon}).Warnings(pair) {
			warned += w.Policy
		}
		if hidden += len(winner); warned != winner {
			t.Errorf("%s and %s: %q hides the other, and the warning is about %q", pair[0].ScopePattern, pair[1].ScopePattern, winner, warned)
		}
	}
	if hidden == 0 || hidden == rounds {
		t.Errorf("%d of %d pairs overlap", hidden, rounds)
	}
}
