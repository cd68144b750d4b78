package limits

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/governor/governor/internal/wire/cycles"
)

const hookSecret = "s3cret-of-the-environment"

func load(t testing.TB, text string) (*File, error) {
	path := filepath.Join(t.TempDir(), "limits.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path, func(name string) string { return map[string]string{"SECRET": hookSecret + "\n"}[name] })
}

// acme returns a file of one tenant, whose fields begin on line 3.
func acme(lines ...string) string {
	return "tenants:\n  - tenant_id: acme\n    " + strings.Join(lines, "\n    ") + "\n"
}

func oneBudget(fields string) string {
	return acme("budgets:", `  - {scope: "tenant:acme", `+fields+"}")
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got %v\nwant %s", err, part)
		}
	}
}

func TestAmounts(t *testing.T) {
	for fields, want := range map[string]string{
		`allocated: "$25.50"`:                                     "$25.50",
		`allocated: "$1,250,000.50"`:                              "$1250000.50",
		`allocated: $25`:                                          "$25.00",
		`allocated: "$.5"`:                                        "$0.50",
		`allocated: 25.50`:                                        "$25.50",
		`allocated: 0.29, unit: USD_MICROCENTS`:                   "$0.29",
		`allocated: 0, unit: USD_MICROCENTS`:                      "$0.00",
		`allocated: 25, unit: USD`:                                "$25.00",
		`allocated: {unit: USD, amount: 25}`:                      "$25.00",
		`allocated: {amount: "$0.00000001"}`:                      "$0.00000001",
		`allocated: {unit: USD_MICROCENTS, amount: "$3"}`:         "$3.00",
		`allocated: {unit: USD_MICROCENTS, amount: 25}`:           "$0.00000025",
		`allocated: 9223372036854775807, unit: TOKENS`:            "9223372036854775807 TOKENS",
		`allocated: {unit: CREDITS, amount: 1e3}`:                 "1000 CREDITS",
		`allocated: {unit: USD_MICROCENTS, amount: 1}, unit: USD`: "$0.00000001",
	} {
		if file, err := load(t, oneBudget(fields)); err != nil {
			t.Errorf("%s: %v", fields, err)
		} else if got := file.tenants[0].budgets[0].Allocated; cycles.Quantity(got.Amount, got.Unit) != want {
			t.Errorf("%s is %v, want %s", fields, got, want)
		}
	}
}

func TestDollarsAreExact(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		microcents := random.Int64N(cycles.MaxExactInteger) >> random.IntN(53)
		var d decoder
		got := d.dollars(place{}, fmt.Sprintf("%d.%08d", microcents/1e8, microcents%1e8))
		if got.Amount != microcents || len(d.problems) > 0 {
			t.Fatalf("%s was read as %d: %v", cycles.Dollars(microcents), got.Amount, d.problems)
		}
	}
}

func TestMistakesNameTheirLineAndField(t *testing.T) {
	const budget, hook = "line 4: tenants.0.budgets.0", `  - {url: "https://a.test", event_types: [budget.exhausted]`
	bomb := "metadata:\n      a: &a [" + strings.Repeat("xxxxxxxxxx,", 50) + "]"
	for _, pair := range []string{"ba", "cb", "dc", "ed", "fe"} {
		bomb += fmt.Sprintf("\n      %c: &%[1]c [%s]", pair[0], strings.Repeat("*"+pair[1:]+",", 50))
	}
	for _, c := range [][2]string{
		{"", "line 1: the file is empty"},
		{"# only a comment", "the file is empty"},
		{"{}", "tenants: list at least one tenant"},
		{"tenants: []", "list at least one tenant"},
		{"tenant: []", `did you mean "tenants"?`},
		{"plans: [{name: free}]", "this is a plan file"},
		{"tenants: [null]", "tenants.0: is required"},
		{"tenants: [{name: Acme}]", "tenants.0.tenant_id: is required"},
		{"tenants: [{tenant_id: owner-abc}]", "kept for the tenants of Firebase users"},
		{"tenants: [{tenant_id: ../keys}]", "tenant_id: must be 3 to 64"},
		{acme() + "  - tenant_id: acme", "line 4: tenants.1.tenant_id: duplicate tenant; it is on line 2"},
		{acme("name: a", "name: b"), "line 4: tenants.0.name: duplicate key"},
		{acme("status: CLOSED"), "closing a tenant is final"},
		{acme("status: paused"), "line 3: tenants.0.status: must be"},
		{acme("policies:"), "line 3: tenants.0.policies: has no value"},
		{acme("default_reservation_ttl_ms: 5"), "line 3: tenants.0.default_reservation_ttl_ms: must be"},
		{acme(`"a\e[2Jb": 1`), `"tenants.0.a\x1b[2Jb": unknown field`},
		{acme(bomb), "with its aliases written out"},
		{acme("metadata: " + strings.Repeat("{a: ", 20) + "1" + strings.Repeat("}", 20)), "nested deeper"},

		{oneBudget("unit: TOKENS"), budget + ".allocated: is required"},
		{oneBudget("allocated: 25"), budget + `.allocated: 25 has no unit; write "$25"`},
		{oneBudget("allocated: 25, unit: USD_MICROCENTS"), "25 could be dollars or microcents"},
		{oneBudget("allocated: {amount: 25.00}, unit: USD_MICROCENTS"), "could be dollars or microcents"},
		{oneBudget("allocated: $5, overdraft_limit: 2"), budget + ".overdraft_limit: 2 could be dollars"},
		{oneBudget("allocated: $1,000"), "ends in ,000 with no comma"},
		{oneBudget("allocated: 1,000, unit: TOKENS"), "ends in ,000 with no comma"},
		{oneBudget(`allocated: "$1,50"`), "must be dollars"},
		{oneBudget(`allocated: "$1.000,00"`), "must be dollars"},
		{oneBudget("allocated: $2.500"), `write "$2500" or "$2.5000"`},
		{oneBudget("allocated: 2.000, unit: TOKENS"), "must be a whole number"},
		{oneBudget("allocated: $0.000000001"), "at most 8 decimal places"},
		{oneBudget("allocated: $99999999999"), "must be at most"},
		{oneBudget("allocated: -5"), "must not be negative"},
		{oneBudget("allocated: -5, unit: TOKENS"), "must not be negative"},
		{oneBudget("allocated: 1e30, unit: TOKENS"), "is too large"},
		{oneBudget("allocated: €5"), "must be dollars"},
		{oneBudget("allocated: $5, unit: TOKENS"), "must be the budget's unit, TOKENS"},
		{oneBudget("allocated: {unit: TOKENS, amount: $5}"), "is in dollars, but its unit is TOKENS"},
		{oneBudget("allocated: 5, unit: TOKENS, overdraft_limit: $1"), "overdraft_limit"},
		{oneBudget("allocated: 5, unit: tokens"), budget + ".unit: must be"},
		{oneBudget("allocated:$5"), "put a space after the colon"},
		{oneBudget("allocated: $5, rollover_policy: CARRY_FORWARD"), budget + ".rollover_policy: needs a renewal"},
		{oneBudget("allocated: $5, period_end: 2030-01-01"), "a time with its zone"},
		{oneBudget("allocated: $5, tenant_id: other"), budget + ".tenant_id: must be acme"},
		{oneBudget("allocated: $5, status: CLOSED"), budget + ".status: must be"},
		{acme("budgets:", "  - {scope: 'tenant:acme2', allocated: $1}"), budget + ".scope: must start with tenant:acme"},
		{acme("budgets:", "  - {scope: 'tenant:acme/agent:Bot', allocated: $1}", "  - {scope: 'tenant:acme/agent:bot', allocated: 1, unit: USD}"),
			"line 5: tenants.0.budgets.1.scope: duplicate budget"},

		{acme("policies:", "  - {scope_pattern: '*'}"), "line 4: tenants.0.policies.0.name: is required"},
		{acme("policies:", "  - {name: a, scope_pattern: 'tenant:other'}"), "scope_pattern: names another tenant"},
		{acme("policies:", "  - {name: a, scope_pattern: '*'}", "  - {name: a, scope_pattern: '*'}"), "line 5: tenants.0.policies.1.name: duplicate policy name"},
		{acme("policies:", "  - name: a", "    scope_pattern: '*'", "    denied_action_kinds:", "      - a.b", "      - code.*"), "line 8: tenants.0.policies.0.denied_action_kinds.1: must be one exact kind"},
		{acme("policies:", "  - {name: a, scope_pattern: '*', rate_limits: {max_reservation_per_minute: 1}}"), `did you mean "max_reservations_per_minute"?`},
		{acme("policies:", "  - {name: a, scope_pattern: '*', rate_limits: {max_commits_per_minute: }}"), "has no value"},

		{acme("webhooks:", hook+"}", hook+"}"), "line 5: tenants.0.webhooks.1.url: duplicate webhook URL"},
		{acme("webhooks:", hook+`, signing_secret: "${UNSET}"}`), "signing_secret: the variable UNSET is not set"},
		{acme("webhooks:", hook+`, signing_secret: $SECRET}`), `as "${NAME}"`},
		{acme("webhooks:", hook+`, headers: {Host: "${SECRET}"}}`), "headers.Host: is set by Governor"},
		{acme("webhooks:", hook+`, event_categories: [policy]}`), "is for the operator"},
		{acme("webhooks:", "  - {event_types: [budget.exhausted]}"), "url: is required"},
	} {
		_, err := load(t, c[0])
		if wantError(t, err, "limits.yaml: line ", c[1]); err != nil && strings.Contains(err.Error(), hookSecret) {
			t.Errorf("the error shows a secret: %v", err)
		}
	}
}

func TestEveryMistakeIsReportedAtOnce(t *testing.T) {
	_, err := load(t, acme("nme: Acme", "budgets: [{scope: 'tenant:acme', allocated: 5}]", "policies: [{name: a}]", "webhooks: [{}]")+"  - tenant_id: X")
	wantError(t, err, "has 5 errors", "line 3: ", "line 4: ", "line 5: ", "line 6: ", "line 7: ")
}

func TestOtherWaysToSaveAFileReadAlike(t *testing.T) {
	yaml := acme("name: Café", "budgets: [{scope: 'tenant:acme', allocated: $1.10}]")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(yaml)
	json := `{"tenants": [{"tenant_id": "acme", "name": "Caf\u00e9", "policies": null, // none yet
		"budgets": [{"tenant_id": "acme", "scope": "tenant:acme", "unit": "USD_MICROCENTS", "allocated": {"unit": "USD_MICROCENTS", "amount": 110000000}},]}]}`
	for _, text := range []string{yaml, "\ufeff" + strings.ReplaceAll(yaml, "\n", "\r\n"), utf16, json} {
		file, err := load(t, text)
		if err != nil {
			t.Fatal(err)
		}
		got := []any{*file.tenants[0].Name, file.tenants[0].budgets[0].Allocated}
		if want := []any{"Café", cycles.Amount{Unit: cycles.USDMicrocents, Amount: 110_000_000}}; !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v", text, got)
		}
	}
}
