package deploy

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const root = "../.."

// variablesInCode finds the names that config declares, and any GOVERNOR_ name that other code spells out.
func variablesInCode(t *testing.T) map[string]bool {
	declared := regexp.MustCompile(`\b[A-Z]\w*Var += "(\w+)"|"(GOVERNOR_\w+)"`)
	names := map[string]bool{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == "node_modules" {
			return fs.SkipDir
		}
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := os.ReadFile(path)
		for _, match := range declared.FindAllStringSubmatch(string(source), -1) {
			names[match[1]+match[2]] = true
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

func TestTheManualListsEveryVariableAndHowItIsDeployed(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(root, "docs", "configuration.md"))
	if err != nil {
		t.Fatal(err)
	}
	undocumented := variablesInCode(t)
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\|.*\\| (.*) \\|$").FindAllStringSubmatch(string(page), -1) {
		name, deployed := row[1], row[2]
		if !undocumented[name] {
			t.Errorf("docs/configuration.md lists %s twice, or no code reads it", name)
		}
		delete(undocumented, name)

		at := slices.IndexFunc(allSecrets, func(s secret) bool { return s.Variable == name })
		switch {
		case at >= 0 && !strings.Contains(deployed, "Secret `"+allSecrets[at].ID+"`"):
			t.Errorf("%s is deployed as the secret %s, and the manual says: %s", name, allSecrets[at].ID, deployed)
		case at < 0 && (strings.Contains(deployed, "Secret") || strings.HasSuffix(name, "_FILE")):
			t.Errorf("%s is a secret or a file, so it needs an entry in allSecrets and in the roles that read it", name)
		case deployed == "Not used": // only the command reads it
			err := Options{Project: "my-project", Settings: map[string]string{name: "x"}}.checkSettings()
			if err == nil || !strings.Contains(err.Error(), "would have no effect") {
				t.Errorf("the manual says that no function reads %s, and --env answers: %v", name, err)
			}
		case strings.Contains(deployed, "--env") != (checkSetting(name, "") == nil):
			t.Errorf("the manual and the code disagree on whether --env takes %s", name)
		}
	}
	for name := range undocumented {
		t.Errorf("docs/configuration.md lacks a row for %s", name)
	}
}
