//go:build unix

package main_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

const goFunctionsPage = "docs/go-functions.md"

// probeSource is a plain function that says where it listens and what it was asked, or crashes.
const probeSource = `package greet

import (
	"fmt"
	"net/http"
	"os"

	"` + framework + `/functions"
)

func init() {
	functions.HTTP("probe", func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/crash" {
			os.Exit(3)
		}
		fmt.Fprint(w, os.Getenv("PORT"), " ", r.URL, " ", os.Getenv("GOVERNOR_FIRESTORE_DATABASE"), os.Getenv("GOVERNOR_SIGNING_KEY_FILE"), os.Getenv("GOVERNOR_OPENAI_API_KEY"))
	})
}
`

// userModule is a module outside the checkout that takes Governor from it.
func userModule(t *testing.T, files map[string]string) (dir string) {
	dir = filepath.Join(t.TempDir(), "my functions")
	stacktest.Check(t, os.Mkdir(dir, 0o700))
	for name, text := range files {
		stacktest.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	run(t, dir, nil, "go", "mod", "init", "example.com/greet")
	run(t, dir, nil, "go", "mod", "edit", "-require", modulePath+"@v0.0.0", "-replace", modulePath+"="+stacktest.ModuleRoot())
	return dir
}

func fetchText(t *testing.T, url string) (status int, body string) {
	t.Helper()
	response, err := loopback.Client.Get(url)
	stacktest.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	stacktest.Check(t, err)
	return response.StatusCode, string(text)
}

func TestDevRunsTheManualsFunctionOnANamedDatabase(t *testing.T) {
	t.Parallel()
	dir := userModule(t, map[string]string{"greet.go": manual.Snippets(t, goFunctionsPage, "go")[0], "probe.go": probeSource})
	run(t, dir, nil, "go", "mod", "tidy")
	before := run(t, dir, nil, "sh", "-c", "ls -A; cat go.mod go.sum")
	d := startDev(t, []string{
		"GOVERNOR_FIRESTORE_DATABASE=governor", "GOVERNOR_SIGNING_KEY_FILE=real-key.json", "GOVERNOR_OPENAI_API_KEY=sk-mine", "GOVERNOR_OPENAI_URL=http://127.0.0.1:1",
	}, "--functions", dir)
	functions := d.ready.URL + "/" + d.ready.Project + "/us-central1"
	d.await(t, "the function's URL", func() bool { return strings.Contains(d.printed(), functions+"/greet\n") })
	if !strings.Contains(d.printed(), "rules are open") || d.ready.FirestoreDatabase != "governor" || !answers(d.ready.URL+"/health") {
		t.Errorf("the database is %q, and dev printed:\n%s", d.ready.FirestoreDatabase, d.printed())
	}

	token := regexp.MustCompile(`Bearer (ey[^']+)'`).FindStringSubmatch(d.printed())[1]
	manual.Run(t, goFunctionsPage, "GOVERNOR_URL="+d.ready.URL, "ID_TOKEN="+token)
	tenant := "http://" + d.ready.FirestoreHost + "/v1/projects/" + d.ready.Project + "/databases/governor/documents/tenants/" + names.OwnerTenant("dev-user")
	if _, decisions := fetchText(t, tenant+"/decisions"); !strings.Contains(decisions, `"postbox.send"`) || !strings.Contains(decisions, "evidenceId") {
		t.Errorf("the call left no decision with a receipt: %s", decisions)
	}

	if status, _ := fetchText(t, functions+"/probe/crash"); status != http.StatusBadGateway {
		t.Errorf("a crash answered %d", status)
	}
	d.await(t, "word of the crash", func() bool { return strings.Contains(d.printed(), "probe ended (exit status 3)") })
	var port string
	for url, want := range map[string]string{functions + "/probe/a/b?c=d": "/a/b?c=d governor", d.ready.URL + "/probe": "/ governor"} {
		_, answer := fetchText(t, url)
		if port, answer, _ = strings.Cut(answer, " "); answer != want {
			t.Errorf("%s saw %q, want %q", url, answer, want)
		}
	}
	if after := run(t, dir, nil, "sh", "-c", "ls -A; cat go.mod go.sum"); after != before {
		t.Error("dev changed the module")
	}
	d.signal(syscall.SIGINT)
	d.wantExit(t, 0)
	if answers("http://127.0.0.1:" + port) {
		t.Error("the function outlived dev")
	}
}

func TestDevSaysWhatIsWrongWithTheFunctions(t *testing.T) {
	t.Parallel()
	module := func(source string) string { return userModule(t, map[string]string{"f.go": source}) }
	for dir, want := range map[string]string{
		filepath.Join(t.TempDir(), "absent"):  "no such file",
		t.TempDir():                           "go mod init",
		module("package main"):                "give the package another name",
		module("package f\nvar x int = \"\""): "f.go:2",
		module(strings.Replace(probeSource, `"probe"`, `"meter"`, 1)): `"meter" is the name of one of Governor's`,
		module("package f"): "registers no function",
	} {
		start(t, nil, binary, "dev", "--port", "0", "--functions", dir).wantExit(t, 1, want)
	}
}
