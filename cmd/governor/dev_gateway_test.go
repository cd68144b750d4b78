//go:build unix

package main_test

import (
	"archive/zip"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/localstack/standin"
	"github.com/governor/governor/internal/testkit/stacktest"
)

// pasteChat runs the curl line that dev printed for the gateway, which must stream the stand-in's reply.
func (d *dev) pasteChat(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("curl is not installed")
	}
	line := regexp.MustCompile(`(?m)^curl .*/gateway/.*\n`).FindString(d.printed())
	if output := run(t, ".", nil, "sh", "-c", line); !strings.Contains(output, `"stand-in "`) {
		t.Errorf("%s\n%s", line, output)
	}
}

func TestDevSaysHowToListAModelAndThenHowToCallIt(t *testing.T) {
	t.Parallel()
	bare := startDev(t, nil)
	advice := regexp.MustCompile(`(?ms)^  spend:.*?\n\n`).FindString(bare.printed())
	if strings.Count(bare.printed(), "a stand-in and no model") != 3 || advice == "" {
		t.Fatalf("with no keys and no plan file, dev printed:\n%s", bare.printed())
	}
	pasted := regexp.MustCompile(`(?m)^export .*\n|governor owner show .*\n`).FindAllString(bare.printed(), -1)
	if shown := run(t, ".", []string{"PATH=" + scratch}, "sh", "-c", strings.Join(pasted, "")); !strings.Contains(shown, "dev-user") {
		t.Errorf("%q printed:\n%s", pasted, shown)
	}
	for _, provider := range []string{"openai", "anthropic", "gemini"} {
		plans := stacktest.TempFile(t, "  plans: [{name: free}]\n"+strings.Replace(advice, "openai", provider, 1))
		startDev(t, nil, "--plans", plans).pasteChat(t)
	}
}

func TestDevPassesAProvidersKeyOnAndLeavesItNowhere(t *testing.T) {
	t.Parallel()
	const key = "sk-the-developers-own"
	provider, err := loopback.Listen(0)
	stacktest.Check(t, err)
	provider.Serve(standin.Handler(key))
	t.Cleanup(provider.Kill)
	data, plans := t.TempDir(), stacktest.TempFile(t, `
plans: [{name: free}]
spend: {limits: {free: 1}}
models: {mine: {provider: openai, maxOutputTokens: 100, price: {input: 1, output: 1}}}`)
	d := startDev(t, []string{"GOVERNOR_OPENAI_API_KEY=" + key, "GOVERNOR_OPENAI_URL=" + provider.URL()}, "--plans", plans, "--data", data)
	d.pasteChat(t)
	ready, err := os.ReadFile(d.readyFile)
	stacktest.Check(t, err)
	d.signal(syscall.SIGINT)
	d.wantExit(t, 0, "calls "+provider.URL()+" with your key", "at your own cost")

	written := map[string]string{"the output": d.printed(), "the ready file": string(ready), "the snapshot": snapshotText(t, data)}
	stacktest.Check(t, fs.WalkDir(os.DirFS(data), ".", func(name string, _ fs.DirEntry, err error) error {
		text, _ := os.ReadFile(filepath.Join(data, name)) // a directory has none
		written[name] = string(text)
		return err
	}))
	for place, text := range written {
		if strings.Contains(text, key) {
			t.Errorf("the key is in %s", place)
		}
	}
}

func snapshotText(t *testing.T, dataDir string) (all string) {
	archive, err := zip.OpenReader(filepath.Join(dataDir, "snapshot.zip"))
	stacktest.Check(t, err)
	defer archive.Close()
	for _, file := range archive.File {
		text, err := fs.ReadFile(archive, file.Name)
		stacktest.Check(t, err)
		all += string(text)
	}
	return all
}
