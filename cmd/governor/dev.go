package main

import (
	"cmp"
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
	"time"

	"github.com/governor/governor/cmd/governor/internal/plancheck"
	"github.com/governor/governor/internal/console"
	"github.com/governor/governor/internal/demo"
	"github.com/governor/governor/internal/deploy"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/plans"
)

func init() {
	commands["dev"] = command{"run Governor and all that it needs on this machine", runDev}
}

const devUsage = `dev [--port 5001] [--data DIR] [--plans FILE] [--functions DIR] [--ready-file FILE] [--demo]

Runs Governor and its console on this machine until Ctrl-C. It needs Java, and no Google account.

Examples:
  governor dev --demo
  governor dev --plans plans.yaml --data .governor`

func runDev(ctx context.Context, args []string, term terminal) (err error) {
	flags := flag.NewFlagSet(devUsage, flag.ContinueOnError)
	port := flags.Int("port", 5001, "the functions' `port`; 0 picks a free one")
	dataDir := flags.String("data", "", "keep documents, receipts, users and keys in `DIR` across restarts")
	plansFile := flags.String("plans", "", "read the plans from `FILE`, and again whenever that changes")
	functionsDir := flags.String("functions", "", "build the Go package in `DIR`, and serve its functions too")
	readyPath := flags.String("ready-file", "", "once all is up, write the URLs and keys to `FILE` as JSON")
	withSamples := flags.Bool("demo", false, "fill the console with sample tenants and their traffic")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	if err := errors.Join(checkPort(*port), refuseEmptyFlags(flags)); err != nil {
		return err
	}
	if *withSamples && *dataDir != "" {
		return usageErrorf("--demo cannot be combined with --data: its sample tenants could never be removed")
	}
	if *plansFile != "" {
		if _, err := plans.Load(*plansFile); err != nil {
			return fmt.Errorf("--plans: %w", err)
		}
	}
	ready := readyFile(*readyPath)
	if err := ready.check(); err != nil {
		return fmt.Errorf("--ready-file: %w", err)
	}
	// Ctrl-C also ends a "| tee", and the next line printed must not end this process before it has saved.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	if *functionsDir != "" {
		fmt.Fprintf(term.err, "Building %s, and starting the local stack...\n", *functionsDir)
	} else {
		fmt.Fprintln(term.err, "Starting the local stack...")
	}
	options := localstack.Options{
		Port: *port, DataDir: *dataDir, PlansFile: *plansFile, FunctionsDir: *functionsDir, Env: settingsForDev(os.Environ()),
		RealProviders: true, Schedule: true, Progress: term.err, Reserved: ready.remove,
	}
	planPath := cmp.Or(*plansFile, options.Env[config.PlansFileVar])
	options.PlansChanged = func(table *plans.Table, err error) { reportReload(term.err, planPath, table, err) }
	samples := demo.NewTraffic()
	if *withSamples {
		options.Now = samples.Now
	}
	stack, err := localstack.Start(ctx, options)
	if err != nil && ctx.Err() != nil {
		return nil
	}
	if err != nil {
		return withPortAdvice(err)
	}
	defer func() {
		// Signals are swallowed for a while, so that a second Ctrl-C does not cost the last save.
		time.AfterFunc(10*time.Second, func() { signal.Reset(os.Interrupt, syscall.SIGTERM) })
		if *dataDir != "" {
			fmt.Fprintf(term.err, "Saving to %s...\n", *dataDir)
		}
		err = errors.Join(err, stack.Stop())
	}()

	if *withSamples {
		fmt.Fprintln(term.err, "Sending an hour of sample traffic...")
		stop, err := samples.Start(ctx, stack)
		if err != nil {
			return err
		}
		defer stop()
	}
	token, err := stack.SignIn(context.WithoutCancel(ctx), sampleUID)
	if err != nil {
		return err
	}
	printStack(term.out, stack, token, *dataDir, planPath)
	printGateway(term.out, stack, token, planPath)
	if planPath != "" {
		warnOfPlans(term.err, planPath, stack.Instance.Config.Plans)
	}
	if err := ready.write(stack); err != nil {
		return fmt.Errorf("--ready-file: %w", err)
	}
	defer ready.remove()
	select {
	case <-ctx.Done():
		return nil
	case <-stack.Firestore.Exited():
		return fmt.Errorf("the Firestore emulator stopped. Its last output:\n%s", stack.Firestore.Output())
	}
}

// settingsForDev picks Governor's variables out of an environment, less those of the signing identity, which dev makes.
func settingsForDev(environment []string) map[string]string {
	identity := []string{config.ServerIDVar, config.JWKSVar, config.SigningKeyFileVar, config.ReceiptsBucketVar}
	settings := map[string]string{}
	for _, entry := range environment {
		name, value, _ := strings.Cut(entry, "=")
		if strings.HasPrefix(name, "GOVERNOR_") && value != "" && !slices.Contains(identity, name) {
			settings[name] = value
		}
	}
	return settings
}

func reportReload(w io.Writer, path string, table *plans.Table, err error) {
	if err != nil {
		fmt.Fprintf(w, "The plans stay as they were: %v\n", err)
		return
	}
	fmt.Fprintf(w, "Reloaded %s.\n", path)
	warnOfPlans(w, path, table)
}

const sampleUID, sampleAction = "dev-user", "postbox.send"

// actionToTry picks an action that a new user may take, and if it can, one that shows a limit.
func actionToTry(table *plans.Table) string {
	var limited, unlimited, blocked string
	for _, action := range table.Actions() {
		switch limit := action.Limit(table.Plans()[0]); {
		case plancheck.IsOwnCallable(action):
		case limit == nil:
			unlimited = cmp.Or(unlimited, action.Name)
		case *limit == 0:
			blocked = cmp.Or(blocked, action.Name)
		case limited == "" || action.Name == sampleAction:
			limited = action.Name
		}
	}
	return cmp.Or(limited, unlimited, blocked, sampleAction)
}

func printStack(w io.Writer, stack *localstack.Stack, token, dataDir, planPath string) {
	table := "built in; --plans FILE gives your own"
	if planPath != "" {
		table = planPath + ", reloaded when it changes"
	}
	data := "lost on exit; --data DIR keeps it"
	if dataDir != "" {
		data = "kept in " + dataDir
	}
	firestore := stack.Firestore.Host
	if stack.HasNamedDatabase() {
		firestore += fmt.Sprintf(", database %s\n%15sThe security rules are open: the emulator applies none to a named database", stack.Database, "")
	}
	// curl would send even a loopback address to the proxy that the environment names.
	curl := fmt.Sprintf(`curl -sS -w '\n' --noproxy '*' %s/meter -H 'Content-Type: application/json' -d '{"data":{"action":%q}}' -H 'Authorization: Bearer %s'`,
		stack.URL, actionToTry(stack.Instance.Config.Plans), token)
	fmt.Fprintf(w, `Governor is running. Ctrl-C stops it.

  Console      %[12]s
  Callables    %[1]s/{name}
  Cycles API   %[1]s/v1
  Admin key    %[2]s
  Backends     %[1]s/server/{name}
  Server key   %[13]s
  RevenueCat   %[1]s/revenuecatWebhook
               Authorization: %[3]s
  Project      %[4]s, in %[5]s
  Auth         %[6]s
  Firestore    %[7]s
  Data         %[8]s
  Plans        %[10]s

For the other governor commands and the manual's examples, paste these lines into another terminal:

export GOVERNOR_URL=%[1]s
export GOVERNOR_ADMIN_KEY=%[14]s
export GOVERNOR_SERVER_KEY=%[15]s
export ID_TOKEN=%[16]s

Try it as the user %[9]q. Use one unit of their quota:

%[11]s

Then see what they have used: governor owner show %[9]s

`, stack.URL, stack.AdminKey, stack.RevenueCatAuthorization, stack.Project, stack.Region, stack.AuthHost, firestore, data, sampleUID,
		table, curl, console.SignInLink(stack.URL, stack.AdminKey), stack.ServerKey, deploy.Quote(stack.AdminKey), deploy.Quote(stack.ServerKey), deploy.Quote(token))
	if stack.UserFunctions != nil {
		fmt.Fprint(w, "Your functions:\n\n")
		for _, name := range stack.UserFunctions.Names() {
			fmt.Fprintf(w, "  %s%s/%s\n", stack.URL, stack.FunctionsPath(), name)
		}
		fmt.Fprintln(w)
	}
}

func checkPort(port int) error {
	if port < 0 || port > 65535 {
		return usageErrorf("--port must be from 0 to 65535")
	}
	return nil
}

func withPortAdvice(err error) error {
	if errors.Is(err, loopback.ErrPortTaken) {
		return fmt.Errorf("%w. Stop that program, or choose another port with --port (0 picks a free one)", err)
	}
	return err
}
