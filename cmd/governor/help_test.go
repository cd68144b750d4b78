package main

import (
	"bytes"
	"regexp"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/testkit/stacktest"
)

// expectOutput runs a command line, checks its exit code, and returns only what a script would read.
func expectOutput(t *testing.T, code int, args ...string) string {
	t.Helper()
	var out, notes bytes.Buffer
	if got := run(t.Context(), args, terminal{nil, &out, &notes}); got != code {
		t.Fatalf("%q exited %d, want %d:\n%s%s", args, got, code, &out, &notes)
	}
	return out.String()
}

// expectJSON is expectOutput for a command that must print one JSON value and nothing else.
func expectJSON[T any](t *testing.T, code int, args ...string) (value T) {
	t.Helper()
	printed := expectOutput(t, code, append(args, "--json")...)
	if err := json.Unmarshal([]byte(printed), &value); err != nil {
		t.Fatalf("%q: %v\n%s", args, err, printed)
	}
	return value
}

func TestEachCommandIsListedAndHasAnExample(t *testing.T) {
	list := expectOutput(t, 0, "help")
	for name, cmd := range commands {
		if cmd.summary == "" {
			continue
		}
		if !strings.Contains(list, "\n  "+name+" ") {
			t.Errorf("%s is in none of the groups in main.go", name)
		}
		help, flags, _ := strings.Cut(expectOutput(t, 0, name, "--help"), "\nFlags:")
		_, examples, _ := strings.Cut(help, "\nExample")
		calls := regexp.MustCompile(`(?m)^  .*\bgovernor `+name+`\b[^|>&\n]*`).FindAllString(examples, -1)
		if len(calls) == 0 {
			t.Errorf("%s --help needs a line \"Example:\", and under it one like \"  governor %[1]s ...\"", name)
		}
		for _, flag := range regexp.MustCompile(` --[a-z-]+`).FindAllString(strings.Join(calls, " "), -1) {
			if !regexp.MustCompile(`(?m)^ ` + flag + `\s`).MatchString(flags) {
				t.Errorf("the example of %s uses%s, which is not among its flags", name, flag)
			}
		}
	}
}

func TestAWrongCallRepeatsNoKey(t *testing.T) {
	for want, args := range map[string][]string{
		"write the command first":                {"--admin-key=s3cret", "doctor"},
		"--url needs a value before --admin-key": {"doctor", "--url", "--admin-key", "s3cret"},
		"--tenant needs a value":                 {"api-key", "create", "--tenant", "--admin-key=s3cret"},
		"unexpected argument":                    {"export", "--admin-key=", "s3cret"},
		"not defined: -admin-key ...":            {"owner", "show", "a", "--admin-key s3cret"},
		"syntax: ---admin-key=...":               {"reindex", "---admin-key=s3cret"},
		"not defined: - [2J":                     {"owner", "show", "-\x1b[2J"},
	} {
		if printed := expectCommand(t, 2, want, "", args...); strings.Contains(printed, "s3cret") {
			t.Errorf("%q printed the key:\n%s", args, printed)
		}
	}
}

func TestVersionCommand(t *testing.T) {
	if text := expectOutput(t, 0, "--version"); text != expectOutput(t, 0, "version") || !strings.Contains(text, "cycles-evidence/v0.1") {
		t.Errorf("--version printed:\n%s", text)
	}
	report := expectJSON[versionReport](t, 0, "version")
	if report.Checkout != stacktest.ModuleRoot() || report.Formats != (storedFormats{1, "cycles-evidence/v0.1", 1, 1, 1, 1}) {
		t.Errorf("report = %+v", report)
	}
	stamps := []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}, {Key: "vcs.time", Value: "noon"}, {Key: "vcs.modified", Value: "true"}}
	for want, build := range map[string]debug.BuildInfo{
		`^governor v1\.2\.3, .*\n\nStored`:                     {Main: debug.Module{Version: "v1.2.3"}},
		`^governor devel, .*\nGo recorded no commit`:           {Main: debug.Module{Version: "(devel)"}},
		`^governor devel, .*\nCommit abc of noon\n`:            {Settings: stamps[:2]},
		`\nCommit abc of noon, with changes that were not com`: {Settings: stamps},
	} {
		var text strings.Builder
		if describeBuild(&build).print(&text); !regexp.MustCompile(want).MatchString(text.String()) {
			t.Errorf("want %s in:\n%s", want, &text)
		}
	}
}
