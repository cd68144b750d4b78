//go:build unix

package main_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/internal/deploy"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/testkit/fakecloud"
	"github.com/governor/governor/internal/testkit/stacktest"
)

const project, region = fakecloud.ID, "us-central1"

type call = fakecloud.Call

// cloud is a project that the fake tools keep in a directory.
type cloud struct{ dir string }

func newCloud(t *testing.T, setUp ...func(*fakecloud.Project)) cloud {
	c := cloud{t.TempDir()}
	stacktest.Check(t, os.Mkdir(c.path("versions"), 0o700))
	stacktest.Check(t, os.Mkdir(c.path("bin"), 0o700))
	for _, tool := range fakecloud.Tools {
		stacktest.Check(t, os.Symlink(fakeTool, c.path("bin", tool)))
	}
	stacktest.Check(t, os.Symlink(rememberingGo(), c.path("bin", "go")))
	for _, change := range setUp {
		c.edit(t, change)
	}
	return c
}

// rememberingGo is the go command, but it lists a folder's files to upload only once. Every deploy asks, and each answer takes half a second.
var rememberingGo = sync.OnceValue(func() string {
	const script = `#!/bin/sh
case "$*" in *' list -deps '*) ;; *) exec %[1]s "$@" ;; esac
kept="%[2]s $(echo "$GOOS $GOARCH $*" | cksum)"
[ -f "$kept" ] || { %[1]s "$@" >"$kept.$$" && mv "$kept.$$" "$kept"; } && exec cat "$kept"
`
	path := filepath.Join(scratch, "remembering-go")
	if err := os.WriteFile(path, fmt.Appendf(nil, script, deploy.Quote(stacktest.Must(exec.LookPath("go"))), path), 0o700); err != nil {
		panic(err)
	}
	return path
})

var firstDeploy struct {
	sync.Mutex
	dir string
}

// deployedCloud returns an empty project after one deploy without flags. The first caller runs that, and the rest get copies.
func deployedCloud(t *testing.T) cloud {
	firstDeploy.Lock()
	defer firstDeploy.Unlock()
	copyProject := func(from, to cloud) {
		stacktest.Check(t, os.CopyFS(to.path("versions"), os.DirFS(from.path("versions"))))
		to.write(t, "project.json", from.read("project.json"))
	}
	c := newCloud(t)
	if firstDeploy.dir != "" {
		copyProject(cloud{firstDeploy.dir}, c)
		return c
	}
	c.deploy(t, nil).wantExit(t, 0)
	firstDeploy.dir = filepath.Join(scratch, "deployed")
	copyProject(c, cloud{firstDeploy.dir})
	return c
}

func (c cloud) edit(t *testing.T, change func(*fakecloud.Project)) {
	t.Helper()
	stacktest.Check(t, fakecloud.Edit(c.dir, change))
}

func (c cloud) project(t *testing.T) (now fakecloud.Project) {
	c.edit(t, func(p *fakecloud.Project) { now = *p })
	return now
}

func (c cloud) function(t *testing.T, name string) *fakecloud.Function {
	t.Helper()
	f := c.project(t).Functions[region+"/"+name]
	if f == nil {
		t.Fatalf("there is no function %s", name)
	}
	return f
}

func (c cloud) path(parts ...string) string { return filepath.Join(c.dir, filepath.Join(parts...)) }

func (c cloud) read(parts ...string) string {
	text, _ := os.ReadFile(c.path(parts...)) // what is missing is empty
	return string(text)
}

func (c cloud) write(t *testing.T, name, text string) {
	stacktest.Check(t, os.WriteFile(c.path(name), []byte(text), 0o600))
}

// kindsFile writes a file of custom action kinds.
func (c cloud) kindsFile(t *testing.T) string {
	c.write(t, "kinds.json", `{"kinds": [{"kind": "custom.acme.wire", "risk_class": "high_risk"}]}`)
	return c.path("kinds.json")
}

func (c cloud) env(more ...string) []string {
	return append(more, "CLOUD="+c.dir, "PATH="+c.path("bin")+":"+os.Getenv("PATH"))
}

func placed(command string, more ...string) []string {
	return append([]string{command, "--project", project, "--region", region}, more...)
}

// deployArgs leaves out the doctor, which has nothing to examine unless a test serves it.
func deployArgs(more ...string) []string { return placed("deploy", append(more, "--skip-doctor")...) }

// governor starts the command with no calls on record.
func (c cloud) governor(t *testing.T, env []string, args ...string) *process {
	c.write(t, "calls", "")
	return start(t, c.env(env...), binary, args...)
}

func (c cloud) deploy(t *testing.T, env []string, args ...string) *process {
	return c.governor(t, env, deployArgs(args...)...)
}

func (c cloud) undeploy(t *testing.T, env []string, args ...string) *process {
	return c.governor(t, env, placed("undeploy", args...)...)
}

// deployDatabase runs a deploy as far as the database, its indexes and its rules.
func (c cloud) deployDatabase(t *testing.T, args ...string) *process {
	t.Helper()
	run := c.deploy(t, []string{"FAIL=^gcloud secrets versions"}, args...)
	run.wantExit(t, 1, "== Secrets")
	return run
}

// wantRefusal runs the command, which must fail with some words and change nothing but which APIs are enabled.
func (c cloud) wantRefusal(t *testing.T, env, args []string, words ...string) {
	t.Helper()
	before := c.snapshot(t)
	c.governor(t, env, args...).wantExit(t, 1, words...)
	if c.snapshot(t) != before {
		t.Errorf("%q was refused, yet changed the project. It ran:\n%q", args, c.calls(""))
	}
}

func (c cloud) snapshot(t *testing.T) string {
	p := c.project(t)
	delete(p.Named, "services")
	return asJSON(t, p)
}

func asJSON(t *testing.T, value any) string {
	text, err := json.Marshal(value)
	stacktest.Check(t, err)
	return string(text)
}

func (c cloud) calls(words string) []call { return fakecloud.Calls(c.dir, words) }

func account(name string) string { return name + "@" + project + ".iam.gserviceaccount.com" }

func sourceFile(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join(stacktest.ModuleRoot(), name))
	stacktest.Check(t, err)
	return string(text)
}

const appsRules = "service cloud.firestore { /* the app's */ }"

// withApp gives the project a default database that an app uses, though in no collection group of Governor's.
func withApp(p *fakecloud.Project) {
	p.Databases["(default)"] = &fakecloud.Database{
		UID: "apps", Location: "nam5", Documents: []string{"users/ann", "subscriptions/ann"}, Overrides: []string{"users/fields/bio"}, TTLs: []string{"sessions/fields/expireAt"},
		Indexes: []fakecloud.Index{{CollectionGroup: "users", QueryScope: "COLLECTION", Fields: []fakecloud.IndexField{{FieldPath: "age", Order: "ASCENDING"}}}},
	}
	p.Rules["(default)"] = appsRules
	p.Functions[region+"/checkout"] = &fakecloud.Function{Runtime: "nodejs22", Account: account("app")}
}

func withDocument(database, path string) func(*fakecloud.Project) {
	return func(p *fakecloud.Project) {
		p.Databases[database].Documents = append(p.Databases[database].Documents, path)
	}
}

func withOptionalSecrets(p *fakecloud.Project) {
	p.Secrets["governor-revenuecat-api-key"], p.Secrets["governor-revenuecat-signing-secret"] = nil, nil
	p.Secrets["governor-anthropic-api-key"], p.Secrets["governor-gemini-api-key"] = nil, nil
	withProviderKey(p)
}

// firstRelease returns a project as the first release left it: no record, no variable for the database, and grants on all databases.
func firstRelease(t *testing.T) cloud {
	c := deployedCloud(t)
	c.edit(t, func(p *fakecloud.Project) {
		delete(p.Secrets, "governor-deployment")
		p.Secrets["governor-manages-rules"] = nil
		p.Rules["(default)"] = sourceFile(t, "cmd/governor/testdata/first-release.rules")
		for _, f := range p.Functions {
			delete(f.Variables, config.FirestoreDatabaseVar)
		}
		for i, grant := range p.Grants {
			if grant.Role == "roles/datastore.user" {
				p.Grants[i].Condition = ""
			}
		}
	})
	c.edit(t, withDocument("(default)", "tenants/acme"))
	return c
}

// wantGovernorIn checks that every function uses a database, which has Governor's indexes, and that each account may reach it.
func (c cloud) wantGovernorIn(t *testing.T, database string) {
	t.Helper()
	p := c.project(t)
	if db := p.Databases[database]; db == nil || !slices.Contains(db.TTLs, "reservations/fields/expireAt") {
		t.Fatalf("the database %s is %+v", database, db)
	}
	for _, f := range functions.All(nil) {
		deployed := p.Functions[region+"/"+f.Name]
		if _, hasKey := p.Secrets[openAISecret]; f.Name == "gateway" && !hasKey {
			continue
		}
		if deployed == nil || deployed.Variables[config.FirestoreDatabaseVar] != database || !slices.Contains(reach(p, deployed.Account), database) {
			t.Fatalf("%s does not use %s, or may not: %+v", f.Name, database, deployed)
		}
	}
}

// reach lists the databases that an account may use. A grant on all of them is "".
func reach(p fakecloud.Project, email string) (databases []string) {
	for _, grant := range p.Grants {
		if grant.Member == "serviceAccount:"+email && grant.Role == "roles/datastore.user" {
			_, database, _ := strings.Cut(grant.Condition, `expression=resource.name=="projects/`+project+"/databases/")
			databases = append(databases, strings.TrimSuffix(database, `"`))
		}
	}
	return databases
}
