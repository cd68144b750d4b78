package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/governor/governor/internal/limits"
	"github.com/governor/governor/internal/rules/backtest"
)

func init() {
	commands["apply"] = command{"make tenants, budgets, policies and webhooks match a file", runApply}
}

const applyUsage = `apply [--dry-run [--backtest PERIOD]] [--prune] [--json] FILE

Makes the tenants in a YAML or JSON file match it, with their budgets, policies and webhooks. It checks the whole
file before it writes, is safe to repeat, and never resets what is spent. 'governor init' writes a file to start from.

Example:
  governor apply --dry-run --backtest 7d limits.yaml
  governor apply limits.yaml`

func runApply(ctx context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(applyUsage, flag.ContinueOnError)
	server := serverFlags(flags)
	dryRun := flags.Bool("dry-run", false, "show the difference, and write nothing")
	period := flags.String("backtest", "", "with --dry-run, replay the decisions of the last `period`, such as 7d or 12h, under the file's policies")
	prune := flags.Bool("prune", false, "in the file's tenants, remove the budgets, policies and webhooks that it does not list")
	asJSON := flags.Bool("json", false, "print the changes, the warnings and the backtest as one JSON object")
	operands, err := parseFlags(flags, args, term)
	switch {
	case err != nil:
		return err
	case len(operands) != 1:
		return usageErrorf("give one limits file, as in: governor apply limits.yaml")
	case *period != "" && !*dryRun:
		return usageErrorf("--backtest needs --dry-run")
	}
	if _, err := backtest.Span(*period).Duration("--backtest"); *period != "" && err != nil {
		return usageError{err}
	}
	serverURL, adminKey, err := server()
	if err := cmp.Or(err, refuseEmptyFlags(flags)); err != nil {
		return err
	}
	file, err := limits.Load(operands[0], os.Getenv)
	if err != nil {
		return err
	}
	api := adminAPI(serverURL, adminKey)
	plan, err := limits.Compare(ctx, api, file, *prune)
	if err != nil {
		return err
	}
	if !*dryRun {
		err = plan.Apply(ctx, api) // what was done is shown even if this fails
	} else if *period != "" {
		err = plan.Replay(ctx, api, backtest.Span(*period), replayProgress(term.err))
	}
	if *asJSON {
		return cmp.Or(err, printJSON(term.out, plan))
	}
	plan.WriteText(term.out, *dryRun)
	plan.WriteWarnings(term.err)
	return err
}

// replayProgress draws a bar for each tenant.
func replayProgress(w io.Writer) limits.Progress {
	var bar *progressbar.ProgressBar
	return func(tenantID string, done, total int64, finished bool) {
		if bar == nil && total > 0 {
			bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription("Reading the decisions of "+tenantID),
				progressbar.OptionShowCount(), progressbar.OptionThrottle(200*time.Millisecond))
		}
		if bar == nil {
			return
		}
		_ = bar.Set64(done) // the replay matters more than its bar
		if finished {
			fmt.Fprintln(w)
			bar = nil
		}
	}
}
