package policy

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"sigs.k8s.io/yaml"

	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/strictjson"
)

var noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

func readCases(t *testing.T, path string, cases any) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err == nil {
		text, err = yaml.YAMLToJSONStrict(text)
	}
	if err = cmp.Or(err, strictjson.Unmarshal(text, cases)); err != nil {
		t.Fatal(err)
	}
}

func TestCases(t *testing.T) {
	var cases struct {
		Patterns  map[Pattern]string        `json:"patterns"`
		Malformed map[string]jsontext.Value `json:"malformed"`
	}
	readCases(t, "testdata/cases.yaml", &cases)
	scopes := cycles.Subject{Tenant: "acme", Workspace: "eng", Agent: "bot", Toolset: "mail"}.Scopes()
	for pattern, want := range cases.Patterns {
		got, _ := pattern.match(scopes)
		if pattern.Validate("acme") != nil {
			got = "refused"
		}
		if cmp.Or(got, "none") != want {
			t.Errorf("pattern %q gave %q, want %q", pattern, got, want)
		}
	}
	for field, text := range cases.Malformed {
		p := Policy{Settings: Settings{Name: "test", Status: Active}}
		if err := strictjson.Unmarshal(text, &p); err != nil {
			t.Fatal(err)
		}
		if _, err := p.Normalize(actions.Registry{}); err == nil || !strings.HasPrefix(err.Error(), field+":") {
			t.Errorf("%s gave %v; want an error about %s", text, err, field)
		}
	}
}

func TestPatchReplacesOnlyWhatItNames(t *testing.T) {
	before := Policy{Settings: Settings{Name: "test", Status: Active, Priority: 3, DeniedKinds: []string{"code.exec"}, Caps: &cycles.Caps{MaxTokens: new(int64(1))}}}
	after := before
	after.Settings = Patch{Name: new("test"), Caps: &cycles.Caps{}, DeniedKinds: &[]string{}, AllowedKinds: &[]string{"web.search"}}.Apply(before.Settings)
	after, err := after.Normalize(actions.Registry{})
	if err != nil || after.Caps != nil {
		t.Fatalf("got %+v, %v", after, err)
	}
	if got, err := ChangedFields(before, after); !slices.Equal(got, []string{"allowed_action_kinds", "caps", "denied_action_kinds"}) {
		t.Errorf("changed %v, %v", got, err)
	}
}

func TestACallIsNotGivenBackToALaterCount(t *testing.T) {
	key := CounterKey{Kind: "db.write", Window: PerRun, WindowKey: "r1"}
	claimAt := func(now time.Time) []Claim { return []Claim{{Key: key, Limit: 5, Ends: now.Add(time.Minute)}} }
	first := Counters{}.Count(claimAt(noon), noon)
	for name, again := range map[string]Counted{
		"after a reset":    Counters{key: first.Counters[key].Reset(noon)}.Count(claimAt(noon), noon),
		"after it ran out": first.Counters.Count(claimAt(noon.Add(time.Minute)), noon.Add(time.Minute)),
	} {
		if counter, given := again.Counters[key].GiveBack(first.Returnable[0]); given || counter.Tallies[0].Used != 1 {
			t.Errorf("%s: %+v", name, counter)
		}
	}
}

func TestChangingFiltersDoNotGrowACounter(t *testing.T) {
	key := CounterKey{Kind: "http.get", Window: PerDay}
	kept := Filter{Hosts: []string{"example.com"}}
	policies := []Policy{{Settings: Settings{ActionQuotas: []ActionQuota{{Filter: kept}}}}}
	counters := Counters{}
	for i := range 3 * maxTallies {
		claims := []Claim{{Key: key, Filter: kept.id(), Ends: noon.Add(time.Hour)}, {Key: key, Filter: fmt.Sprint(i)}}
		counters[key] = counters.Count(claims, noon).Counters[key].Prune(policies)
	}
	if c := counters[key]; len(c.Tallies) > maxTallies || c.Used(kept.id(), noon) != 3*maxTallies {
		t.Errorf("%d tallies, and %d calls in the one that is in use", len(c.Tallies), c.Used(kept.id(), noon))
	}
}

func TestSpendIsBoundedAndNeverUndercounts(t *testing.T) {
	var spend Spend
	const day = 24 * 60
	for minute := range 3 * day {
		now := noon.Add(time.Duration(minute) * time.Minute)
		spend = spend.Add(1, now)
		exact := int64(min(minute+1, day))
		if total := spend.Total(now); total < exact || total > exact+5 || len(spend.Slots) > 289 {
			t.Fatalf("minute %d: %d in %d slots, exactly %d", minute, total, len(spend.Slots), exact)
		}
	}
}

func TestSpendDoesNotWrap(t *testing.T) {
	spend, _ := Spend{}.Add(math.MaxInt64, noon).Add(math.MaxInt64, noon).Hold(math.MaxInt64 - 1)
	spend, held := spend.Hold(math.MaxInt64)
	if spend.Admits(1, maxCapCents, noon) || spend.Cents(noon) <= 0 || spend.Release(held).Held != math.MaxInt64-1 {
		t.Errorf("%+v wrapped", spend)
	}
}
