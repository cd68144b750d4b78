//go:build unix

// These tests run the built governor command, outside the checkout, as a user would.
package main_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack/firestoreemu"
	"github.com/governor/governor/internal/testkit/stacktest"
)

var scratch, binary, fakeTool string

// TestMain names the emulator in the environment, for the child processes.
func TestMain(m *testing.M) {
	emulator, err := firestoreemu.Shared()
	if err == nil {
		err = os.Setenv(firestoreemu.HostVariable, emulator.Host)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	for _, vars := range config.ProviderVars { // dev would call the real provider with a developer's key
		_, _ = os.Unsetenv(vars.Key), os.Unsetenv(vars.URL)
	}
	_ = os.Unsetenv("GOVERNOR_URL") // nor may a test reach a developer's deployment
	code := withBinary{m}.Run()
	emulator.Stop()
	os.Exit(code)
}

type withBinary struct{ *testing.M }

func (m withBinary) Run() int {
	var err error
	if scratch, err = os.MkdirTemp("", "governor-command-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	binary, fakeTool = filepath.Join(scratch, "governor"), filepath.Join(scratch, "tool")
	build := exec.Command("go", "build", quickLink, "-o", scratch, "./cmd/governor", "./internal/testkit/fakecloud/tool")
	build.Dir = stacktest.ModuleRoot()
	if output, err := build.CombinedOutput(); err != nil {
		fmt.Printf("go build: %v\n%s", err, output)
		return 1
	}
	return m.M.Run()
}

// process is a running command that leads a process group, as a shell's job does.
type process struct {
	cmd     *exec.Cmd
	tempDir string
	exited  chan struct{}

	mu     sync.Mutex
	output bytes.Buffer
}

func start(t *testing.T, env []string, program string, args ...string) *process {
	t.Helper()
	p := &process{cmd: exec.Command(program, args...), tempDir: t.TempDir(), exited: make(chan struct{})}
	p.cmd.Dir, p.cmd.Env = t.TempDir(), slices.Concat(os.Environ(), []string{"TMPDIR=" + p.tempDir}, env)
	p.cmd.Stdout, p.cmd.Stderr = p, p
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	stacktest.Check(t, p.cmd.Start())
	go func() {
		_ = p.cmd.Wait() // wait reads the status
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.signal(syscall.SIGKILL)
		<-p.exited
	})
	return p
}

func (p *process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(text)
}

func (p *process) printed() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}

// signal reaches the whole group, as Ctrl-C does.
func (p *process) signal(signal syscall.Signal) {
	select {
	case <-p.exited:
	default:
		_ = syscall.Kill(-p.cmd.Process.Pid, signal)
	}
}

// wantExit waits for the process to end with a status, having printed some words.
func (p *process) wantExit(t *testing.T, status int, words ...string) {
	t.Helper()
	<-p.exited
	missing := slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(p.printed(), word) })
	if got := p.cmd.ProcessState.ExitCode(); got != status || missing {
		t.Fatalf("%q exited with %d, want %d and %q. It printed:\n%s", p.cmd.Args, got, status, words, p.printed())
	}
}

// await polls for something that the process does, and fails if the process ends first.
func (p *process) await(t *testing.T, what string, done func() bool) {
	t.Helper()
	if err := poll(t.Context(), p.exited, done); err != nil {
		t.Fatalf("waiting for %s: %v. The process printed:\n%s", what, err, p.printed())
	}
}

func poll(ctx context.Context, exited <-chan struct{}, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for !done() {
		select {
		case <-exited:
			return errors.New("the process ended")
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(20 * time.Millisecond):
		}
	}
	return nil
}
