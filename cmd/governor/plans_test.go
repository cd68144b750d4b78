//go:build unix

package main_test

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/plans"
)

const (
	planFilePage = "docs/plan-file.md"
	trapWarning  = "actions.chat: the limit is per agent"
	trappedPlans = "plans: [{name: free}]\nactions: {chat: {limits: {free: 20}}}"
)

func planFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "plans.yaml")
	stacktest.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Each YAML block on the page has a text block, with what the command prints for it.
func TestPlanFilePage(t *testing.T) {
	t.Parallel()
	files, outputs := manual.Snippets(t, planFilePage, "yaml"), manual.Snippets(t, planFilePage, "text")
	if len(files) != len(outputs) {
		t.Fatalf("the page has %d files and %d outputs", len(files), len(outputs))
	}
	for i, text := range files {
		path := planFile(t, text)
		check := start(t, nil, binary, "plans", "check", path)
		<-check.exited
		if printed := strings.ReplaceAll(check.printed(), path, "plans.yaml"); !strings.HasSuffix(printed, outputs[i]) {
			t.Errorf("for\n%s\nit printed\n%s\nbut the page shows\n%s", text, printed, outputs[i])
		}
	}
}

func TestPlansCheckExitStatus(t *testing.T) {
	t.Parallel()
	good, trapped := planFile(t, "plans: [{name: free}]"), planFile(t, trappedPlans)
	start(t, nil, binary, "plans", "check", "--strict", good).wantExit(t, 0, "(unpaid)")
	start(t, nil, binary, "plans", "check", trapped).wantExit(t, 0, trapWarning)
	start(t, nil, binary, "plans", "check", trapped, "--strict").wantExit(t, 1, trapWarning)
	start(t, nil, binary, "plans", "check", good, "--strict", "--json").wantExit(t, 0, `"warnings": []`)
	start(t, nil, binary, "plans", "check", trapped, "--strict", "--json").wantExit(t, 1, `"`+trapWarning)
	start(t, nil, binary, "plans", "check", planFile(t, "plans:")).wantExit(t, 1, "plans.yaml: line 1: plans: has no value")
	start(t, nil, binary, "plans", "check", "absent.yaml").wantExit(t, 1, "no such file")
	start(t, nil, binary, "plans", good).wantExit(t, 2, "governor plans check FILE")
}

func TestDeployStoresYAMLAndWarnsOfItsTraps(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	c.deploy(t, nil, "--plans", planFile(t, trappedPlans)).wantExit(t, 0, trapWarning)
	mounted, err := plans.Load(c.deployedEnv("meter")["GOVERNOR_PLANS_FILE"])
	if err != nil || !reflect.DeepEqual(mounted, stacktest.Must(plans.Parse([]byte(trappedPlans)))) {
		t.Errorf("the function reads %+v, %v", mounted, err)
	}
}

func TestDevAndItsFunctionsFollowThePlanFile(t *testing.T) {
	t.Parallel()
	dir := userModule(t, map[string]string{"greet.go": manual.Snippets(t, goFunctionsPage, "go")[0]})
	run(t, dir, nil, "go", "mod", "tidy")
	path := planFile(t, "plans: [{name: free}]\nactions: {art: {limits: {free: 0}}, chat: {limits: {free: 20}}}")
	d := startDev(t, nil, "--plans", path, "--functions", dir)
	token := regexp.MustCompile(`Bearer (ey[^']+)'`).FindStringSubmatch(d.printed())[1]
	save := func(text, words string) {
		stacktest.Check(t, textfile.Replace(path, []byte(text)))
		d.await(t, words, func() bool { return strings.Contains(d.printed(), words) })
	}
	want := func(chatLimit int64, greetStatus string) {
		t.Helper()
		greeted := localstack.Call(t.Context(), d.ready.URL+"/greet", token, map[string]string{"name": "you"}, nil)
		if limit := *d.paste(t, d.ready.URL).Limit; limit != chatLimit || (greeted == nil) != (greetStatus == "") || greeted != nil && stacktest.StatusOf(greeted) != greetStatus {
			t.Errorf("the limit is %d, want %d; greet answered %v, want %q", limit, chatLimit, greeted, greetStatus)
		}
	}

	d.await(t, "the warning", func() bool { return strings.Contains(d.printed(), trapWarning) })
	want(20, "")
	save("plans: [{name: free}, {name: pro}]\nactions: {chat: {limits: {free: 30}}, postbox.send: {limits: {free: 0}}}", "no entitlement grants pro")
	// The function's next process starts only after the bad edit.
	save("plans: [{name: free}]\nactions: {chat: {limits: {free: }}}", "The plans stay as they were: "+path+": line 2: actions.chat.limits.free")
	want(30, "RESOURCE_EXHAUSTED")
	d.signal(syscall.SIGINT)
	d.wantExit(t, 0, "Reloaded "+path)
	if left, _ := os.ReadDir(d.tempDir); len(left) > 0 {
		t.Errorf("left %v behind", left)
	}
}
