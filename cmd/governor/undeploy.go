package main

import (
	"context"
	"flag"

	"github.com/governor/governor/internal/deploy"
)

func init() {
	commands["undeploy"] = command{"remove Governor from a project, and keep its data, receipts and signing key", runUndeploy}
}

const undeployUsage = `undeploy --project P --region R [--dry-run]

Removes Governor from a project. Its data, receipts and signing key stay.

Example:
  governor undeploy --project my-app --region us-central1 --dry-run`

func runUndeploy(ctx context.Context, args []string, term terminal) error {
	var options deploy.Options
	flags := flag.NewFlagSet(undeployUsage, flag.ContinueOnError)
	flags.StringVar(&options.Project, "project", "", "the Firebase project's `id`")
	flags.StringVar(&options.Region, "region", "", "the `region` that Governor was deployed to")
	dryRun := flags.Bool("dry-run", false, "look at the project, print the commands as a bash script, and change nothing")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	if err := options.CheckPlace(); err != nil {
		return usageError{err}
	}
	script, err := deploy.UndeployScript(ctx, options)
	if err != nil {
		return err
	}
	return runOrPrint(ctx, script, *dryRun, term)
}
