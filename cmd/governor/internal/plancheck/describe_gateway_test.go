package plancheck

import (
	"os"
	"strings"
	"testing"

	"github.com/governor/governor/internal/rules/models/pricelist"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/plans"
)

const modelsPage = "docs/gateway.md"

// Each YAML block on the page has a text block, with a part of what is printed for it.
func TestModelsPage(t *testing.T) {
	files, outputs := manual.Snippets(t, modelsPage, "yaml"), manual.Snippets(t, modelsPage, "text")
	if len(files) != len(outputs) {
		t.Fatalf("the page has %d files and %d outputs", len(files), len(outputs))
	}
	for i, file := range files {
		table, err := plans.Parse([]byte(file))
		if err != nil {
			t.Fatalf("%s\n%v", file, err)
		}
		if printed := Describe(table); !strings.Contains(printed, outputs[i]) || len(Warnings(table)) > 0 {
			t.Errorf("it printed\n%s%q\nbut the page shows\n%s", printed, Warnings(table), outputs[i])
		}
	}
	page, err := os.ReadFile("../../../../" + modelsPage)
	if version, date := pricelist.BuiltIn().Source(); err != nil || !strings.Contains(string(page), "**"+date+"**. Its figures are from release "+version+" ") {
		t.Errorf("the page does not name release %s of %s: %v", version, date, err)
	}
}

func TestDescribeShowsWhatIsRare(t *testing.T) {
	table, err := plans.Parse([]byte(`
plans: [{name: free}, {name: pro}]
spend: {limits: {pro: unlimited}, trialLimit: 2, window: day}
models: {m: {provider: gemini, maxOutputTokens: 1, price: {input: 1, output: 0, audioOutput: 7}}}`))
	if err != nil {
		t.Fatal(err)
	}
	printed := strings.Join(strings.Fields(Describe(table)), " ")
	for _, want := range []string{"free (may call no model) pro unlimited (day), trials $2", "m gemini (unknown) 1", "audioOutput m the file 1 0 1 1 1 - 7 Other"} {
		if !strings.Contains(printed, want) {
			t.Errorf("%q is not in %s", want, printed)
		}
	}
}
