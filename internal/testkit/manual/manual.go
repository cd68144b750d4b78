// Package manual lets tests run and check the examples in the README and the docs.
package manual

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/governor/governor/internal/testkit/stacktest"
)

// block is a code block, and the lead that stands between it and the one before.
type block struct{ language, text, lead string }

var fence = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

func read(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(stacktest.ModuleRoot(), path))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func blocks(t testing.TB, page string) (all []block) {
	t.Helper()
	text, end := read(t, page), 0
	for _, at := range fence.FindAllStringSubmatchIndex(text, -1) {
		all = append(all, block{text[at[2]:at[3]], text[at[4]:at[5]], text[end:at[0]]})
		end = at[1]
	}
	return all
}

// Snippets returns a page's code blocks in a language. The page is a path from the module's root, and must have some.
func Snippets(t testing.TB, page, language string) (texts []string) {
	t.Helper()
	for _, b := range blocks(t, page) {
		if b.language == language {
			texts = append(texts, b.text)
		}
	}
	if len(texts) == 0 {
		t.Fatalf("%s has no %s block", page, language)
	}
	return texts
}

// Quotes checks that each of a page's Go blocks stands in one of the source files, whatever its indentation.
// It skips a block that is a whole file, which a test can build.
func Quotes(t testing.TB, page string, sources ...string) {
	t.Helper()
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for _, snippet := range Snippets(t, page, "go") {
		if strings.HasPrefix(snippet, "package ") {
			continue
		}
		if !slices.ContainsFunc(sources, func(path string) bool { return strings.Contains(squeeze(read(t, path)), squeeze(snippet)) }) {
			t.Errorf("%s shows code that is not in %v:\n%s", page, sources, snippet)
		}
	}
}

const separator = "--- end of block ---"

// Run runs a page's bash blocks in one shell, with variables such as "GOVERNOR_URL=...". Blocks marked sh are not run.
// A json block that follows a bash block must be part of what that prints; a string in it that ends in … is a prefix.
func Run(t testing.TB, page string, variables ...string) {
	t.Helper()
	compare(t, page, "json", prints, runShell(t, page, "", Snippets(t, page, "bash"), variables))
}

// runShell returns what each of the commands printed.
func runShell(t testing.TB, page, prelude string, commands, variables []string) []string {
	t.Helper()
	script := "set -euo pipefail\n" + prelude + strings.Join(commands, "echo '"+separator+"'\n")
	for _, program := range []string{"bash", "curl", "jq"} {
		if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") == "" {
			t.Skipf("the examples in %s need %s", page, program)
		}
	}
	shell := exec.CommandContext(t.Context(), "bash", "-c", script)
	shell.Dir, shell.Stderr = t.TempDir(), t.Output()
	shell.Env = slices.Concat(os.Environ(), []string{"no_proxy=*"}, variables)
	printed, err := shell.Output()
	if err != nil {
		t.Fatalf("%s: %v, after printing:\n%s", page, err, printed)
	}
	return strings.Split(string(printed), separator)
}

// compare checks the output of each bash block that is followed by a block in the language.
func compare(t testing.TB, page, language string, matches func(output, shown string) bool, outputs []string) {
	t.Helper()
	all := blocks(t, page)
	for i, b := range all {
		if b.language != "bash" {
			continue
		}
		if i+1 < len(all) && all[i+1].language == language && !matches(outputs[0], all[i+1].text) {
			t.Errorf("%s:\n%s\nprinted\n%s\nbut the page shows\n%s", page, b.text, outputs[0], all[i+1].text)
		}
		outputs = outputs[1:]
	}
}

// prints reports whether any JSON value in output holds shown.
func prints(output, shown string) bool {
	var want any
	if json.Unmarshal([]byte(shown), &want) != nil {
		return false
	}
	for decoder := json.NewDecoder(strings.NewReader(output)); ; {
		var got any
		if decoder.Decode(&got) != nil {
			return false
		}
		if holds(got, want) {
			return true
		}
	}
}

func holds(got, want any) bool {
	switch want := want.(type) {
	case map[string]any:
		object, ok := got.(map[string]any)
		for name, member := range want {
			value, present := object[name]
			ok = ok && present && holds(value, member)
		}
		return ok
	case []any:
		list, ok := got.([]any)
		return ok && len(list) >= len(want) && slices.EqualFunc(list[:len(want)], want, holds)
	case string:
		text, ok := got.(string)
		prefix, isPrefix := strings.CutSuffix(want, "…")
		return ok && (text == want || isPrefix && strings.HasPrefix(text, prefix))
	}
	return got == want
}
