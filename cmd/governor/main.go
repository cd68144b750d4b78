// Command governor runs Governor locally, deploys and operates it, and verifies its receipts.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
)

// A command adds itself to commands from its own file, and has a place in groups.
type command struct {
	summary string // empty for one that only other commands call
	run     func(ctx context.Context, args []string, term terminal) error
}

var commands = map[string]command{}

type terminal struct {
	in       io.Reader
	out, err io.Writer
}

// usageError marks a wrong call, which exits with 2 rather than 1.
type usageError struct{ error }

func usageErrorf(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// errReported makes a command exit with 1 after it has printed the failure itself.
var errReported = errors.New("failure already reported")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	code := run(ctx, os.Args[1:], terminal{os.Stdin, os.Stdout, os.Stderr})
	stop()
	os.Exit(code)
}

func run(ctx context.Context, args []string, term terminal) int {
	if len(args) == 0 {
		printCommands(term.err)
		return 2
	}
	name, args := args[0], args[1:]
	if slices.Contains([]string{"help", "-h", "-help", "--help"}, name) {
		if len(args) == 0 {
			printCommands(term.out)
			return 0
		}
		name, args = args[0], []string{"--help"}
	}
	if name == "--version" || name == "-version" {
		name = "version"
	}
	cmd, ok := commands[name]
	if !ok {
		if strings.HasPrefix(name, "-") { // which may hold a key, so it is not repeated
			fmt.Fprint(term.err, "governor: write the command first, and then its flags\n\n")
		} else {
			fmt.Fprintf(term.err, "governor: unknown command %q\n\n", name)
		}
		printCommands(term.err)
		return 2
	}
	err := cmd.run(ctx, args, term)
	if err == nil || errors.Is(err, flag.ErrHelp) {
		return 0
	}
	if !errors.Is(err, errReported) {
		fmt.Fprintf(term.err, "governor %s: %v\n", name, err)
	}
	if _, wrongCall := errors.AsType[usageError](err); wrongCall {
		fmt.Fprintf(term.err, "Run 'governor %s --help' for usage.\n", name)
		return 2
	}
	return 1
}

// groups orders the list of commands by when a newcomer needs them.
var groups = []struct {
	heading string
	names   []string
}{
	{"Start here", []string{"demo", "init", "dev"}},
	{"Set limits and help customers", []string{"plans", "apply", "api-key", "owner"}},
	{"Run it in Google Cloud", []string{"deploy", "doctor", "undeploy"}},
	{"Audit", []string{"export", "verify", "keys", "reindex"}},
	{"More", []string{"serve", "version"}},
}

func printCommands(w io.Writer) {
	fmt.Fprint(w, "Governor decides whether an AI agent may act, and signs a receipt.\n\nUsage: governor COMMAND [FLAGS]\n")
	for _, group := range groups {
		fmt.Fprintf(w, "\n%s:\n", group.heading)
		for _, name := range group.names {
			if cmd, ok := commands[name]; ok {
				fmt.Fprintf(w, "  %-9s %s\n", name, cmd.summary)
			}
		}
	}
	fmt.Fprint(w, "\nCommands that call a running Governor read GOVERNOR_URL and GOVERNOR_ADMIN_KEY. 'governor dev' prints both.\n"+
		"Run 'governor COMMAND --help' for a command's flags and an example.\n")
}
