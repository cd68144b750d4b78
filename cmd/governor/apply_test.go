package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

// useStack points the commands at a new stack, from an empty folder.
func useStack(t *testing.T) *stacktest.Stack {
	stack := stacktest.StartAt(t, stacktest.Noon, stacktest.NoReceipts)
	t.Setenv("GOVERNOR_URL", stack.Stack.URL)
	t.Setenv("GOVERNOR_ADMIN_KEY", stack.AdminKey)
	t.Chdir(t.TempDir())
	return stack
}

func TestInitWritesFilesThatWorkAndOverwritesNone(t *testing.T) {
	useStack(t)
	expectCommand(t, 0, "governor apply 'my app/limits.yaml'", "", "init", "my app")
	limits := filepath.Join("my app", "limits.yaml")
	expectCommand(t, 0, "are refused", "", "plans", "check", "--strict", filepath.Join("my app", "plans.yaml"))
	if printed := expectCommand(t, 0, "Made 5 changes.", "", "apply", limits); strings.Contains(printed, "Warning") {
		t.Error(printed)
	}
	starter := string(stacktest.Must(os.ReadFile(limits)))
	withWebhook := strings.NewReplacer("# webhooks:", "webhooks:", "#   ", "  ", "https://example.com", "http://127.0.0.1:9")
	head, tail, _ := strings.Cut(starter, "these lines.")
	saveText(t, limits, head+withWebhook.Replace(tail))
	t.Setenv("WEBHOOK_SECRET", "secret")

	expectCommand(t, 0, "Kept 'my app/limits.yaml'", "", "init", "my app")
	expectCommand(t, 0, "create the webhook", "", "apply", limits)
	expectCommand(t, 0, "Wrote plans.yaml", "", "init")
	expectCommand(t, 1, "not a directory", "", "init", "plans.yaml")
	expectCommand(t, 2, "unexpected argument", "", "init", "a", "b")
}

func TestApplyRefusesAWrongCall(t *testing.T) {
	stack := useStack(t)
	file := saveText(t, "limits.yaml", "tenants: [{tenant_id: acme}]")
	expectCommand(t, 2, "give one limits file", "", "apply")
	expectCommand(t, 2, "--backtest needs --dry-run", "", "apply", "--backtest", "7d", file)
	expectCommand(t, 2, "--backtest is empty", "", "apply", "--backtest", "", file)
	expectCommand(t, 2, "such as 30m, 12h or 7d", "", "apply", "--dry-run", "--backtest", "week", file)
	expectCommand(t, 1, "no such file", "", "apply", "missing.yaml")
	expectCommand(t, 1, "401", "", "apply", "--admin-key", "wrong", file)
	expectCommand(t, 1, "--url", "", "apply", "--url", stack.Stack.URL+"/elsewhere", file)
	expectCommand(t, 0, "1 change to make", "", "apply", file, "--dry-run")
	stack.Get("/v1/admin/tenants/acme").Want(404)
}

func TestLimitsFilePage(t *testing.T) {
	const page = "docs/limits-file.md"
	files, commands, shown := manual.Snippets(t, page, "yaml"), manual.Snippets(t, page, "sh"), manual.Snippets(t, page, "text")
	stack := useStack(t)
	follow := func(file, example, code int) {
		t.Helper()
		saveText(t, "limits.yaml", files[file])
		printed := expectCommand(t, code, "", "", strings.Fields(commands[example])[1:]...)
		if !regexp.MustCompile("(?s)" + strings.ReplaceAll(regexp.QuoteMeta(shown[example]), "…", ".*") + "$").MatchString(printed) {
			t.Errorf("%s printed\n%s\nbut the page shows\n%s", commands[example], printed, shown[example])
		}
	}
	follow(0, 0, 0)
	key := stack.Key("acme")
	for i, kind := range []string{"message.email.send", "message.email.send", "code.exec"} {
		key.Post("/v1/reservations", fmt.Sprintf(`{"idempotency_key": "%d", "subject": {"tenant": "acme", "agent": "bot"},
			"action": {"kind": %q, "name": "x"}, "estimate": {"unit": "USD_MICROCENTS", "amount": 100000000}}`, i, kind)).Want(200)
	}
	audited := stack.Audit("").Each("logs", "log_id")
	follow(1, 1, 0)

	script, _, _ := strings.Cut(manual.Snippets(t, page, "bash")[0], "|")
	var out, progress bytes.Buffer
	code := run(t.Context(), strings.Fields(script)[1:], terminal{nil, &out, &progress})
	var got struct {
		Changes  []struct{ Done bool }
		Warnings []struct{ Line int }
		Backtest struct {
			NewlyRefused int `json:"newly_refused"`
			Changes      []struct {
				TenantID string `json:"tenant_id"`
			}
		}
	}
	stack.Check(json.Unmarshal(out.Bytes(), &got))
	if code != 0 || fmt.Sprint(got) != "{[{false} {false}] [{14}] {1 [{acme}]}}" || !strings.Contains(progress.String(), "the decisions of acme") {
		t.Errorf("%s exited with %d, and printed:\n%s\n%s", script, code, &out, &progress)
	}
	stacktest.WantList(t, "the audit log after dry runs", stack.Audit("").Each("logs", "log_id"), strings.Join(audited, " "))

	t.Setenv("RECEIVER", "http://127.0.0.1:9")
	t.Setenv("WEBHOOK_SECRET", "secret")
	expectCommand(t, 0, "create the webhook ${RECEIVER}/governor", "", "apply", saveText(t, "limits.yaml", files[2]))
	follow(3, 2, 1)
}
