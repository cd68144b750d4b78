package main

import (
	"bytes"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/testkit/logtest"
)

// expectCommand runs a command line, checks its exit code and that it prints want, and returns all that it printed.
func expectCommand(t *testing.T, code int, want, stdin string, args ...string) string {
	t.Helper()
	var out bytes.Buffer
	if got := run(t.Context(), args, terminal{strings.NewReader(stdin), &out, &out}); got != code || !strings.Contains(out.String(), want) {
		t.Errorf("%q exited %d, want %d and %q:\n%s", args, got, code, want, &out)
	}
	return out.String()
}

func saveText(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestVerifyCommand(t *testing.T) {
	log := logtest.New(t)
	log.Append(logtest.Decide("DENY"))
	server := httptest.NewServer(log)
	defer server.Close()
	dir, receipt := t.TempDir(), string(log.Receipts[log.IDs[0]])
	file := saveText(t, filepath.Join(dir, "receipt.json"), receipt)
	signer, jwks := log.Ring.Public().Keys[0].Hex(), server.URL+"/cycles-jwks.json"

	expectCommand(t, 0, "not whose key signed it", "", "verify", file)
	expectCommand(t, 0, "binding_only, signer pinned", "", "verify", dir, "--signer", strings.ToUpper(signer))
	expectCommand(t, 0, "authentic", "", "verify", "--jwks", jwks, server.URL+"/"+log.IDs[0])
	expectCommand(t, 0, "standard input", receipt, "verify")
	expectCommand(t, 0, `"signer_pin_matched":true`, receipt, "verify", "--json", "--signer", signer, "-")

	expectCommand(t, 1, "signature_invalid", strings.Replace(receipt, "DENY", "ALLOW", 1), "verify", "-")
	expectCommand(t, 1, `"signer_pin_matched":false`, "", "verify", "--json", "--signer", strings.Repeat("a", 64), file)
	expectCommand(t, 1, "signer_resolution_failed", "", "verify", "--jwks", server.URL+"/gone", file)
	expectCommand(t, 1, "404", "", "verify", file, server.URL+"/gone")
	expectCommand(t, 1, "no .json file", "", "verify", t.TempDir())
	expectCommand(t, 1, `gone\nOK`, "", "verify", "gone\nOK")

	expectCommand(t, 2, "name a receipt", "", "verify")
	expectCommand(t, 2, "64 hex digits", "", "verify", "--signer", "abc", file)
	expectCommand(t, 2, "one file or URL", "", "verify", "--jwks", "", file)
}

func TestExportCommand(t *testing.T) {
	log := logtest.New(t)
	log.Append(logtest.Reserve("a"), logtest.Commit("a", 70))
	log.Append(logtest.Refuse())
	log.Segments = log.Segments[:1]
	server := httptest.NewServer(log)
	defer server.Close()
	t.Chdir(t.TempDir())
	export := func(args ...string) []string {
		return append([]string{"export", "--url", server.URL, "--admin-key", "k", "--tenant", "acme"}, args...)
	}
	printed := expectCommand(t, 0, "not yet covered by a checkpoint, and were left out: 1", "", export("--from", "2026-01-01", "--to", "2026-01-01", "--out", "day")...)
	_, hint, _ := strings.Cut(printed, "Check it with: governor ")
	if verified := expectCommand(t, 0, "(authentic)", "", strings.Fields(hint)...); strings.Contains(verified, "not pinned") {
		t.Errorf("%s trusts the folder's own keys:\n%s", hint, verified)
	}
	expectCommand(t, 0, "--tenant acme 'new year'\n", "", export("--out", "new year")...)
	expectCommand(t, 0, "Spend:        70 TOKENS", "", "verify", "day")
	expectCommand(t, 0, "came with the export and was not pinned", "", "verify", "day")
	expectCommand(t, 0, "committed 70 TOKENS in "+log.IDs[1], "", "verify", "--chains", ".")
	expectCommand(t, 1, "is not empty", "", export("--out", "day")...)
	expectCommand(t, 1, "no new checkpoint came within 1ms", "", export("--wait", "--wait-limit", "1ms", "--out", "late")...)
	expectCommand(t, 1, "governor reindex", "", export("--wait", "--wait-limit", "1ms", "--out", "unindexed")...)
	if got := expectJSON[exportSummary](t, 1, export("--wait", "--wait-limit", "1ms", "--out", "json")...); got.Exported != 2 || got.Uncovered != 1 {
		t.Errorf("summary = %+v", got)
	}
	expectCommand(t, 2, "--out is required", "", export()...)
	expectCommand(t, 2, "give a day", "", export("--from", "01/02/2026", "--out", "x")...)
	expectCommand(t, 2, "before --to", "", export("--from", "2026-02-01", "--to", "2026-01-01", "--out", "x")...)
}

func TestVerifyCommandRefusesAGap(t *testing.T) {
	log := logtest.New(t)
	for range 3 {
		log.Append(logtest.Refuse())
	}
	kept := saveText(t, filepath.Join(t.TempDir(), "kept.txt"), log.Segments[0].Checkpoint)
	for _, from := range []time.Duration{2 * time.Hour, 3 * time.Hour} { // the last receipt, and none
		dir := log.Export(logtest.Start.Add(from))
		expectCommand(t, 1, "--allow-gap", "", "verify", "--checkpoint", kept, dir)
		out := expectCommand(t, 0, "it leaves out", "", "verify", "--checkpoint", kept, "--allow-gap", "--tenant", "acme", dir)
		if strings.Contains(strings.ToLower(out), "complete") {
			t.Errorf("an export after a gap is called complete:\n%s", out)
		}
	}
	whole := log.Export(time.Time{})
	expectCommand(t, 1, "not of the tenant other", "", "verify", "--tenant", "other", whole)
	expectCommand(t, 2, "one tenant", "", "verify", "--tenant", "", whole)
}

func TestKeysCommand(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keyring.json")
	expectCommand(t, 0, "PUBLIC KEY", "", "keys", "generate", path)
	expectCommand(t, 1, "exists", "", "keys", "generate", path)
	first, err := readKeyring(path)
	if err != nil {
		t.Fatal(err)
	}
	expectCommand(t, 0, "Rotated", "", "keys", "rotate", "--overlap", "1h", path)
	expectCommand(t, 0, first.Public().Keys[0].Hex(), "", "keys", "list", path)
	listed := expectJSON[map[string][]listedKey](t, 0, "keys", "list", path)["keys"]
	if len(listed) != 2 || listed[0].PublicKey != first.Public().Keys[0].Hex() || listed[0].Until == "" || listed[1].Until != "" {
		t.Errorf("listed %+v", listed)
	}
	expectCommand(t, 2, "--json goes with list", "", "keys", "rotate", "--json", path)

	public := expectCommand(t, 0, `"status":"retired"`, "", "keys", "public", path)
	keys, err := envelope.ParseKeySet([]byte(public))
	if err != nil || len(keys.Keys) != 2 || strings.Contains(public, `"d"`) {
		t.Fatalf("key set = %s, %v", public, err)
	}
	if old, next := keys.Keys[0], keys.Keys[1]; *old.ExpiresMs-next.NotBeforeMs != time.Hour.Milliseconds() || next.ExpiresMs != nil {
		t.Errorf("windows: %s", public)
	}
	if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the keyring's mode: %v, %v", info, err)
	}

	notRing := saveText(t, path+".public", public)
	expectCommand(t, 1, "not a keyring", "", "keys", "rotate", notRing)
	expectCommand(t, 1, "not a keyring", "", "keys", "rotate", notRing) // the first left no lock
	saveText(t, path+".new", "")
	expectCommand(t, 1, "another rotation", "", "keys", "rotate", path)
	expectCommand(t, 2, "unknown action", "", "keys", "drop", path)
}
