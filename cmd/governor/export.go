package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/url"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/governor/governor/internal/deploy"
	"github.com/governor/governor/internal/receipts/export"
)

func init() {
	commands["export"] = command{"copy a tenant's receipts into a folder for an auditor", runExport}
}

const exportUsage = `export --tenant ID --out DIR [--from TIME] [--to TIME] [--wait] [--json]

Copies a tenant's receipts into a folder, with the proof that none is missing. 'governor verify' checks it.

Example:
  governor export --tenant acme --from 2026-01-01 --to 2026-01-31 --out january`

type exportSummary struct {
	Dir       string   `json:"out"`
	Exported  int64    `json:"exported"`
	Missing   []string `json:"missing"`
	Uncovered int64    `json:"uncovered"`
}

func runExport(ctx context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(exportUsage, flag.ContinueOnError)
	asJSON := flags.Bool("json", false, "print what was exported as JSON")
	options, err := parseExportFlags(flags, args, term)
	if err != nil {
		return err
	}
	var bar *progressbar.ProgressBar
	options.Progress = func(done, total int64) {
		if bar == nil {
			bar = progressbar.NewOptions64(max(total, 1), progressbar.OptionSetWriter(term.err), progressbar.OptionSetDescription("Exporting"),
				progressbar.OptionShowCount(), progressbar.OptionThrottle(200*time.Millisecond))
		}
		_ = bar.Set64(done) // the export matters more than its bar
	}
	result, err := export.Run(ctx, options)
	if bar != nil {
		fmt.Fprintln(term.err)
	}
	if err != nil {
		return err
	}
	summary := exportSummary{options.Dir, result.End - result.First - int64(len(result.Missing)), result.Missing, result.Uncovered}
	if !*asJSON {
		return reportExport(term.out, options, result, summary.Exported)
	}
	return cmp.Or(printJSON(term.out, summary), reportExport(io.Discard, options, result, summary.Exported))
}

func parseExportFlags(flags *flag.FlagSet, args []string, term terminal) (options export.Options, err error) {
	server := serverFlags(flags)
	flags.StringVar(&options.Tenant, "tenant", "", "the tenant's `id`")
	flags.StringVar(&options.Dir, "out", "", "a new or empty `folder`")
	flags.Func("from", "start at this `time`: a UTC day such as 2026-01-31, or RFC 3339", func(value string) (err error) {
		options.From, err = parseBound(value, 0)
		return err
	})
	flags.Func("to", "stop before this `time`; a day is included whole", func(value string) (err error) {
		options.To, err = parseBound(value, 1)
		return err
	})
	wait := flags.Bool("wait", false, "wait until checkpoints cover the newest receipts")
	patience := flags.Duration("wait-limit", 10*time.Minute, "how long --wait waits for the next checkpoint")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return options, err
	}
	if *wait {
		options.Wait = *patience
	}
	if options.URL, options.AdminKey, err = server(); err != nil {
		return options, err
	}
	for _, required := range [][2]string{{"tenant", options.Tenant}, {"out", options.Dir}} {
		if required[1] == "" {
			return options, usageErrorf("--%s is required", required[0])
		}
	}
	switch {
	case !options.To.IsZero() && !options.From.Before(options.To):
		return options, usageErrorf("--from must be before --to")
	case *patience <= 0:
		return options, usageErrorf("--wait-limit must be more than 0")
	}
	return options, nil
}

// parseBound reads a time, or a day and then adds days to its start.
func parseBound(value string, days int) (time.Time, error) {
	if day, err := time.Parse(time.DateOnly, value); err == nil {
		return day.AddDate(0, 0, days), nil
	}
	at, err := time.Parse(time.RFC3339, value)
	if err != nil {
		return at, errors.New("give a day such as 2026-01-31, or a time with its zone such as 2026-01-31T09:00:00Z")
	}
	return at, nil
}

// reportExport also fails an export that lacks what was asked for.
func reportExport(w io.Writer, options export.Options, result export.Result, exported int64) error {
	fmt.Fprintf(w, "Receipts exported to %s: %d\n", options.Dir, exported)
	for _, id := range result.Missing {
		fmt.Fprintf(w, "Missing: the log lists %s, but the server has no such receipt.\n", id)
	}
	if result.Uncovered > 0 {
		fmt.Fprintf(w, "The newest receipts are not yet covered by a checkpoint, and were left out: %d\n", result.Uncovered)
	}
	switch {
	case len(result.Missing) > 0:
		return errors.New("the export is incomplete and will not verify")
	case result.Uncovered > 0 && options.Wait > 0:
		return fmt.Errorf("no new checkpoint came within %s; check that signEvidence and sweep are running, and if they are, run 'governor reindex'", options.Wait)
	case result.Uncovered > 0:
		fmt.Fprintln(w, "To include them, export again with --wait.")
	}
	switch result.End {
	case 0:
		fmt.Fprintln(w, "The export holds no checkpoint, so there is nothing to verify.")
	case result.First:
		fmt.Fprintf(w, "The period has no receipt. Check it against the last one with: %s --checkpoint FILE\n", verifyCommand(options))
	default:
		fmt.Fprintf(w, "Check it with: %s\n", verifyCommand(options))
	}
	return nil
}

// verifyCommand trusts the server's keys and not the folder's, which whoever forged the folder could forge too.
func verifyCommand(options export.Options) string {
	keys := adminAPI(options.URL, options.AdminKey).Base + "/.well-known/cycles-jwks.json"
	if parsed, err := url.Parse(keys); err == nil {
		keys = parsed.Redacted()
	}
	return fmt.Sprintf("governor verify --jwks %s --tenant %s %s", deploy.Quote(keys), deploy.Quote(options.Tenant), deploy.Quote(options.Dir))
}
