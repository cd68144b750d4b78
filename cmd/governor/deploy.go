package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/governor/governor/internal/deploy"
	"github.com/governor/governor/plans"
)

func init() {
	commands["deploy"] = command{"set up Governor in a Google Cloud project, or update it", runDeploy}
	commands["deploy-plan"] = command{run: runDeployPlan}
}

const deployUsage = `deploy --project P --region R [--dry-run] [FLAGS]

Sets up Governor in your Firebase project through gcloud, or updates it. It is safe to run again.

Example:
  governor deploy --project my-app --region us-central1 --plans plans.yaml --dry-run`

func runDeploy(ctx context.Context, args []string, term terminal) error {
	options := deploy.Options{Settings: map[string]string{}}
	flags := flag.NewFlagSet(deployUsage, flag.ContinueOnError)
	placeFlags(flags, &options)
	dryRun := flags.Bool("dry-run", false, "print the commands as a bash script, and run nothing")
	flags.StringVar(&options.Database, "database", "", "keep Governor's data in the Firestore database `NAME`, which is created if need be")
	flags.StringVar(&options.PlansFile, "plans", "", "replace the deployed plan file with `FILE`")
	flags.StringVar(&options.ActionKindsFile, "action-kinds", "", "replace the deployed custom action kinds with `FILE`")
	flags.StringVar(&options.Rules, "rules", deploy.RulesIfOurs, "`replace|keep` the security rules of a database that you already use")
	flags.IntVar(&options.RetentionDays, "retention-days", 0, "forbid deleting or replacing a receipt for `N` days")
	flags.IntVar(&options.MaxInstances, "max-instances", 10, "let each function have at most `N` instances")
	flags.Var(settingsFlag(options.Settings), "env", "set a variable in every function, as `NAME=VALUE`; repeatable")
	flags.BoolVar(&options.RotateServerKey, "rotate-server-key", false, "make a new server key, and keep the old ones valid")
	flags.BoolVar(&options.RetireServerKeys, "retire-server-keys", false, "stop accepting the old server keys, once every backend has the new one")
	flags.BoolVar(&options.SkipDoctor, "skip-doctor", false, "do not end by running 'governor doctor'")
	flags.Var((*listFlag)(&options.Functions), "function", "deploy only your own Go function `NAME`, with Governor's configuration; repeatable")
	flags.StringVar(&options.FunctionsDir, "source", "", "with --function: the `DIR` of your Go module (default: the current one)")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	if err := errors.Join(refuseEmptyFlags(flags), refuseIdleFlags(flags, len(options.Functions) > 0)); err != nil {
		return usageError{err}
	}
	flags.Visit(func(f *flag.Flag) { options.MaxInstancesGiven = options.MaxInstancesGiven || f.Name == "max-instances" })
	if len(options.Functions) > 0 {
		options.FunctionsDir = cmp.Or(options.FunctionsDir, ".")
	}
	planPath := options.PlansFile
	var err error
	for _, path := range []*string{&options.PlansFile, &options.ActionKindsFile, &options.FunctionsDir} {
		if *path != "" && err == nil {
			*path, err = filepath.Abs(*path)
		}
	}
	if err := errors.Join(err, options.Check()); err != nil {
		return usageError{err}
	}
	script, err := deployScript(options)
	if err != nil {
		return err
	}
	if planPath != "" {
		table, err := plans.Load(planPath)
		if err != nil {
			return err
		}
		if warnOfPlans(term.err, planPath, table) && !*dryRun {
			defer warnOfPlans(term.err, planPath, table) // again, where minutes of output have not buried it
		}
	}
	return runOrPrint(ctx, script, *dryRun, term)
}

func placeFlags(flags *flag.FlagSet, options *deploy.Options) {
	flags.StringVar(&options.Project, "project", "", "the Firebase project's `id`")
	flags.StringVar(&options.Region, "region", "", "the `region` of the functions, the bucket and a project's first database")
}

// refuseIdleFlags catches a flag that this kind of run would ignore.
func refuseIdleFlags(flags *flag.FlagSet, ownFunctions bool) (err error) {
	flags.Visit(func(f *flag.Flag) {
		switch {
		case !ownFunctions && f.Name == "source":
			err = errors.New("--source goes with --function")
		case ownFunctions && !slices.Contains([]string{"project", "region", "dry-run", "function", "source", "max-instances"}, f.Name):
			err = fmt.Errorf("--%s does not go with --function, which takes its configuration from the deployed Governor", f.Name)
		}
	})
	return err
}

func deployScript(options deploy.Options) (string, error) {
	if len(options.Functions) > 0 {
		return deploy.OwnFunctionsScript(options)
	}
	source, err := deploy.FindSource()
	if err != nil {
		return "", err
	}
	return deploy.Script(options, source)
}

func runOrPrint(ctx context.Context, script string, dryRun bool, term terminal) error {
	if dryRun {
		_, err := fmt.Fprint(term.out, script)
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	return deploy.Run(ctx, script, self, term.out, term.err)
}

// runDeployPlan serves the deploy script, which has checked the values already.
func runDeployPlan(ctx context.Context, args []string, term terminal) error {
	var options deploy.Options
	flags := flag.NewFlagSet("deploy-plan FLAGS\n\nA step of the script that 'governor deploy' runs. It changes nothing.", flag.ContinueOnError)
	placeFlags(flags, &options)
	flags.StringVar(&options.Database, "database", "", "as for deploy")
	flags.StringVar(&options.Rules, "rules", "", "as for deploy")
	flags.Var((*listFlag)(&options.Functions), "function", "as for deploy")
	source := flags.String("source", "", "the folder of Governor's code")
	ownFunctions := flags.Bool("own-functions", false, "plan the user's functions")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	if err := options.CheckPlace(); err != nil {
		return usageError{err}
	}
	var plan string
	var err error
	if *ownFunctions {
		plan, err = deploy.PlanOwnFunctions(ctx, options)
	} else {
		plan, err = deploy.Plan(ctx, options, *source)
	}
	if err != nil {
		fmt.Fprintf(term.err, "Cannot go on: %v\n", err)
		return errReported
	}
	_, err = fmt.Fprint(term.out, plan)
	return err
}

// listFlag collects a repeated flag.
type listFlag []string

func (l *listFlag) String() string { return strings.Join(*l, ",") }

func (l *listFlag) Set(text string) error {
	*l = append(*l, text)
	return nil
}

// settingsFlag collects repeated NAME=VALUE flags.
type settingsFlag map[string]string

func (s settingsFlag) String() string { return fmt.Sprint(map[string]string(s)) }

func (s settingsFlag) Set(text string) error {
	name, value, ok := strings.Cut(text, "=")
	if _, repeated := s[name]; !ok || repeated {
		return errors.New("give each variable once, as NAME=VALUE")
	}
	s[name] = value
	return nil
}
