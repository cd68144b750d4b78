//go:build unix

package main_test

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/governor/governor/internal/localstack/firestoreemu"
	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/localstack/storageemu"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/quota"
)

type dev struct {
	*process
	readyFile string
	ready     struct {
		URL, Project, Region    string
		AdminKey                string `json:"admin_key"`
		ServerKey               string `json:"server_key"`
		RevenueCatAuthorization string `json:"revenuecat_authorization"`
		AuthHost                string `json:"auth_host"`
		FirestoreHost           string `json:"firestore_host"`
		FirestoreDatabase       string `json:"firestore_database"`
		Env                     map[string]string
	}
}

// gatewayAdvice is the last that dev prints, which can arrive after the ready file.
var gatewayAdvice = regexp.MustCompile(`(?m)^(curl .*/gateway/|    my-model:).*\n\n`)

var ownEmulator = []string{"FIRESTORE_EMULATOR_HOST="}

func startDev(t *testing.T, env []string, args ...string) *dev {
	t.Helper()
	d := &dev{readyFile: filepath.Join(t.TempDir(), "ready.json")}
	d.process = start(t, env, binary, append([]string{"dev", "--port", "0", "--ready-file", d.readyFile}, args...)...)
	d.await(t, "the ready file", func() bool {
		text, err := os.ReadFile(d.readyFile)
		if err == nil {
			stacktest.Check(t, json.Unmarshal(text, &d.ready))
		}
		return err == nil && d.curlLine() != "" && gatewayAdvice.MatchString(d.printed())
	})
	return d
}

func (d *dev) curlLine() string {
	return regexp.MustCompile(`(?m)^curl .*\n`).FindString(d.printed())
}

// paste runs the curl line that dev printed, against url.
func (d *dev) paste(t *testing.T, url string) quota.Debit {
	t.Helper()
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("curl is not installed")
	}
	var answer struct{ Result quota.Debit }
	output, err := exec.Command("sh", "-c", strings.Replace(d.curlLine(), d.ready.URL, url, 1)).CombinedOutput()
	if err != nil || json.Unmarshal(output, &answer) != nil || !strings.HasPrefix(string(output), `{"result"`) {
		t.Fatalf("%s\n%s %v", d.curlLine(), output, err)
	}
	return answer.Result
}

func answers(url string) bool {
	response, err := loopback.Client.Get(url)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

func TestDevKeepsItsDataAcrossCtrlCAndAKill(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "my data")
	first := startDev(t, ownEmulator, "--data", data)
	receipt := "/v1/evidence/" + first.paste(t, first.ready.URL).Evidence.ID
	start(t, nil, binary, "dev", "--port", "0", "--data", data, "--ready-file", first.readyFile).wantExit(t, 1, "another governor dev is using it")
	if _, err := os.Stat(first.readyFile); err != nil {
		t.Errorf("a dev that could not start took the running one's ready file: %v", err)
	}
	first.signal(syscall.SIGINT)
	first.signal(syscall.SIGINT)
	first.wantExit(t, 0, first.ready.AdminKey, "export GOVERNOR_URL="+first.ready.URL+"\n", "export GOVERNOR_SERVER_KEY="+first.ready.ServerKey+"\nexport ID_TOKEN=ey", first.ready.RevenueCatAuthorization, "demo-governor")
	if strings.Contains(first.printed(), "Warning") {
		t.Errorf("with no plan file, dev printed:\n%s", first.printed())
	}
	if _, err := os.Stat(first.readyFile); err == nil || answers("http://"+first.ready.FirestoreHost) {
		t.Error("the ready file or the JVM outlived dev")
	}

	second := startDev(t, ownEmulator, "--data", data)
	was, is := first.ready, second.ready
	if is.AdminKey != was.AdminKey || is.RevenueCatAuthorization != was.RevenueCatAuthorization || is.Env["GOVERNOR_JWKS"] != was.Env["GOVERNOR_JWKS"] {
		t.Error("the keys changed")
	}
	if !answers(is.URL + receipt) {
		t.Error("the receipt is gone")
	}
	debit := first.paste(t, is.URL)
	second.await(t, "a periodic save", func() bool { return saved(data, debit.Evidence.ID) })
	second.signal(syscall.SIGKILL)
	stacktest.Check(t, poll(t.Context(), nil, func() bool { return !answers("http://" + is.FirestoreHost) }))

	third := startDev(t, nil, "--data", copyWithProject(t, data))
	if used := third.paste(t, third.ready.URL).Used; debit.Used != 2 || used != 3 || !answers(third.ready.URL+"/v1/evidence/"+debit.Evidence.ID) {
		t.Errorf("used %d after Ctrl-C and %d after a kill, or the second receipt is gone", debit.Used, used)
	}
}

// saved reports whether the snapshot has a pack with the receipt, and the index of that pack.
func saved(dataDir, evidenceID string) bool {
	archive, err := zip.OpenReader(filepath.Join(dataDir, "snapshot.zip"))
	if err != nil {
		return false
	}
	defer archive.Close()
	objects, _ := fs.ReadFile(archive, "objects.jsonl")
	documents, _ := fs.ReadFile(archive, "documents.pb")
	for line := range bytes.Lines(objects) {
		var pack storageemu.Object
		if json.Unmarshal(line, &pack) == nil && bytes.Contains(pack.Content, []byte(evidenceID)) {
			return bytes.Contains(documents, []byte(strings.TrimSuffix(filepath.Base(pack.Name), ".jsonl")))
		}
	}
	return false
}

// copyWithProject copies a data directory under a new project id, so that it can run on the shared emulator.
func copyWithProject(t *testing.T, dataDir string) string {
	copied := t.TempDir()
	stacktest.Check(t, os.CopyFS(copied, os.DirFS(dataDir)))
	path := filepath.Join(copied, "stack.json")
	text, err := os.ReadFile(path)
	stacktest.Check(t, err)
	stacktest.Check(t, os.WriteFile(path, []byte(strings.Replace(string(text), "demo-governor", firestoreemu.NewProject(), 1)), 0o600))
	return copied
}

func TestServeJoinsDev(t *testing.T) {
	t.Parallel()
	plans := filepath.Join(t.TempDir(), "plans.json")
	builtIn, err := os.ReadFile(filepath.Join(stacktest.ModuleRoot(), "plans", "default.json"))
	stacktest.Check(t, err)
	stacktest.Check(t, os.WriteFile(plans, regexp.MustCompile(`\b100\b`).ReplaceAll(builtIn, []byte("7")), 0o600))
	d := startDev(t, []string{"GOVERNOR_REGION=europe-west1"}, "--plans", plans)
	for i, serve := range []*process{start(t, environ(d.ready.Env), binary, "serve", "--port", "0"), start(t, nil, binary, "serve", "--port", "0", "--join", d.readyFile)} {
		var url string
		serve.await(t, "its URL", func() bool {
			url = strings.TrimSpace(regexp.MustCompile(`http://\S+\n`).FindString(serve.printed()))
			return url != ""
		})
		debit := d.paste(t, url+"/"+d.ready.Project+"/europe-west1")
		if debit.Used != int64(i+1) || *debit.Limit != 7 || !answers(url+"/healthz") {
			t.Errorf("instance %d: used %d of %d", i, debit.Used, *debit.Limit)
		}
		d.await(t, "the receipt", func() bool { return answers(debit.Evidence.URL) })
		serve.signal(syscall.SIGTERM)
		serve.wantExit(t, 0)
	}
	for _, service := range []string{d.ready.URL, "http://" + d.ready.AuthHost} {
		if address, err := url.Parse(service); err != nil || !net.ParseIP(address.Hostname()).IsLoopback() {
			t.Errorf("%s is not on loopback", service)
		}
	}
}

func TestDevAndServeSayWhatToDo(t *testing.T) {
	t.Parallel()
	busy, err := loopback.Listen(0)
	stacktest.Check(t, err)
	t.Cleanup(busy.Kill)
	_, busyPort, _ := net.SplitHostPort(busy.Host)
	closed, err := loopback.Listen(0)
	stacktest.Check(t, err)
	closed.Kill()
	badPlans := filepath.Join(t.TempDir(), "plans.json")
	stacktest.Check(t, os.WriteFile(badPlans, []byte(`{"plams": []}`), 0o600))
	noJava := []string{"FIRESTORE_EMULATOR_HOST=", "JAVA_HOME=", "PATH=" + t.TempDir()}
	for _, c := range []struct {
		env, args []string
		status    int
		want      string
	}{
		{noJava, []string{"dev", "--port", "0"}, 1, "Install a current Java"},
		{noJava, []string{"dev", "--port", busyPort}, 1, "choose another port with --port"},
		{noJava, []string{"dev", "--port", "0", "--plans", badPlans}, 1, "plams"},
		{noJava, []string{"dev", "--port", "0", "--data", badPlans}, 1, "not a directory"},
		{noJava, []string{"dev", "--port", "0", "--ready-file", t.TempDir()}, 1, "not a plain file"},
		{noJava, []string{"dev", "--port", "0", "--data", ""}, 2, "--data is empty"},
		{noJava, []string{"dev", "--demo", "--data", t.TempDir()}, 2, "cannot be combined"},
		{noJava, []string{"dev", "--port", "70000"}, 2, "--port must be"},
		{append(noJava, "GOVERNOR_ADMIN_KEY=short"), []string{"dev", "--port", "0"}, 1, "GOVERNOR_ADMIN_KEY"},
		{append(noJava, "GOVERNOR_OPENAI_URL=http://"+closed.Host), []string{"dev", "--port", "0"}, 1, "GOVERNOR_OPENAI_API_KEY is not"},
		{[]string{"FIRESTORE_EMULATOR_HOST=" + closed.Host}, []string{"dev", "--port", "0"}, 1, "no Firestore emulator answers"},
		{[]string{"FIREBASE_AUTH_EMULATOR_HOST=" + closed.Host}, []string{"dev", "--port", "0"}, 1, "no Auth emulator answers"},
		{noJava, []string{"serve", "--port", "0"}, 1, "no stack to join"},
		{[]string{"GOOGLE_CLOUD_PROJECT=demo-x"}, []string{"serve", "--port", busyPort}, 1, "choose another port with --port"},
	} {
		start(t, c.env, binary, c.args...).wantExit(t, c.status, c.want)
	}
}
