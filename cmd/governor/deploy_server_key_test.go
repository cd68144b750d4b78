//go:build unix

package main_test

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/testkit/fakecloud"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

const serverKeySecret = "GOVERNOR_SERVER_KEY"

// serverKeys returns the keys that an api instance takes if it starts now. A backend that starts now sends the first.
func (c cloud) serverKeys(t *testing.T) []string {
	t.Helper()
	env := map[string]string{config.ProjectVar: project, config.ServerKeyVar: c.read("versions", serverKeySecret)}
	cfg, err := config.Load(func(name string) string { return env[name] })
	if err != nil || len(cfg.ServerKeys) == 0 {
		t.Fatalf("the secret holds no usable key: %v", err)
	}
	return cfg.ServerKeys
}

func TestTheServerKeyIsRotatedWithNoOutage(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	c.deploy(t, nil).wantExit(t, 0, "--secret="+serverKeySecret, "run.app/server/{name}", "GOVERNOR_URL=https://api-", ".run.app\n  Server key")
	old := c.serverKeys(t)[0]
	c.write(t, "versions/"+serverKeySecret, old+"\r\n") // as an editor saves it

	c.deploy(t, []string{"FAIL=^gcloud functions deploy api "}, "--rotate-server-key").wantExit(t, 1)
	if keys := c.serverKeys(t); len(keys) != 2 || keys[0] != old {
		t.Fatalf("before api is deployed, the keys are %q; the first was %q", keys, old)
	}
	lost := c.serverKeys(t)[1]

	var steps [][]string
	for _, snippet := range manual.Snippets(t, "docs/configuration.md", "sh") {
		for line := range strings.Lines(snippet) {
			if command, _, _ := strings.Cut(line, "#"); strings.HasPrefix(line, "governor") && strings.Contains(line, "-server-key") {
				steps = append(steps, append(strings.Fields(command)[1:], "--skip-doctor"))
			}
		}
	}
	rotation := c.governor(t, nil, steps[0]...)
	rotation.wantExit(t, 0, "--retire-server-keys")
	keys := c.serverKeys(t)
	if !slices.Equal(keys[1:], []string{old, lost}) || keys[0] == old {
		t.Fatalf("after the rotation the keys are %q", keys)
	}
	var order []string
	for _, call := range c.calls("gcloud") {
		if call.Operand() == "api" || call.Operand() == serverKeySecret && call[3] == "add" {
			order = append(order, call.Operand())
		}
	}
	if !slices.Equal(order, []string{serverKeySecret, "api", serverKeySecret}) {
		t.Errorf("api must be deployed after the key is added, and before it is put first: %q", order)
	}
	for _, key := range keys {
		if strings.Contains(rotation.printed()+c.read("calls"), key) {
			t.Error("a key was printed or put on a command line")
		}
	}

	c.governor(t, nil, steps[1]...).wantExit(t, 0, "Only the first server key")
	if left := c.serverKeys(t); !slices.Equal(left, keys[:1]) {
		t.Errorf("%q are left of %q", left, keys)
	}
}

func TestAnOlderDeploymentGetsAServerKeyWhichStaysWhileABackendBindsIt(t *testing.T) {
	t.Parallel()
	c := deployedCloud(t)
	stacktest.Check(t, os.Remove(c.path("versions", serverKeySecret)))
	c.edit(t, func(p *fakecloud.Project) {
		delete(p.Secrets, serverKeySecret)
		maps.DeleteFunc(p.Functions[region+"/api"].Secrets, func(variable, _ string) bool { return variable == config.ServerKeyVar })
		p.Grants = slices.DeleteFunc(p.Grants, func(g fakecloud.Grant) bool { return g.Resource == "secrets/"+serverKeySecret })
	})
	c.deploy(t, nil).wantExit(t, 0)
	binding := c.function(t, "api").Secrets[config.ServerKeyVar]
	if binding != serverKeySecret+":latest" || len(c.serverKeys(t)) != 1 {
		t.Errorf("api is given %q", binding)
	}

	c.edit(t, func(p *fakecloud.Project) {
		p.Functions[region+"/chat"] = &fakecloud.Function{Runtime: "nodejs22", Secrets: map[string]string{config.ServerKeyVar: binding}}
	})
	c.undeploy(t, nil).wantExit(t, 0, "The secret "+serverKeySecret+" is kept, because your function chat reads it")
	c.serverKeys(t)
}
