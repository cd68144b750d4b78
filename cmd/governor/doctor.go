package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"strings"
	"time"

	"github.com/googleapis/gax-go/v2"

	"github.com/governor/governor/internal/doctor"
)

func init() {
	commands["doctor"] = command{"check that a running deployment works", runDoctor}
}

const doctorUsage = `doctor [--url URL] [--admin-key KEY] [--wait-limit DURATION] [--json]

Tries a running Governor from outside, and gives the likely cause and the cure of each failure. It exits with 0 if all is well.

Example:
  governor doctor --url https://us-central1-my-app.cloudfunctions.net/api`

type doctorReport struct {
	Status string        `json:"status"`
	Checks []doctorCheck `json:"checks"`
}

type doctorCheck struct {
	Check   string `json:"check"`
	Status  string `json:"status"`
	Message string `json:"message"`
	Cause   string `json:"cause,omitzero"`
	Cure    string `json:"cure,omitzero"`
}

func runDoctor(ctx context.Context, args []string, term terminal) error {
	options := doctor.Options{Sleep: gax.Sleep, Found: func(f doctor.Finding) { f.Print(term.out) }}
	options.Waiting = func(what string) { fmt.Fprintf(term.err, "Waiting up to %s for %s...\n", options.Wait, what) }
	flags := flag.NewFlagSet(doctorUsage, flag.ContinueOnError)
	server := serverFlags(flags)
	flags.DurationVar(&options.Wait, "wait-limit", 90*time.Second, "how long to wait for new indexes and the first sweep, and then for the receipts")
	asJSON := flags.Bool("json", false, "print the checks as JSON, once all are made")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	var err error
	if options.URL, options.AdminKey, err = server(); err != nil {
		return err
	}
	if options.Wait <= 0 {
		return usageErrorf("--wait-limit must be more than 0")
	}
	var report doctorReport
	if *asJSON {
		options.Found = func(f doctor.Finding) {
			report.Checks = append(report.Checks, doctorCheck{f.Check, strings.ToLower(string(f.Status)), f.Text, f.Cause, f.Cure})
		}
	}
	verdict, err := doctor.Run(ctx, options)
	switch {
	case err != nil:
		return errors.New("interrupted")
	case *asJSON:
		report.Status = strings.ToLower(string(verdict))
		err = printJSON(term.out, report)
	case verdict == doctor.OK:
		fmt.Fprintln(term.out, "\nHealthy.")
	case verdict == doctor.Wait:
		fmt.Fprintln(term.out, "\nNot ready yet, which is normal just after a first deploy. Run governor doctor again in a few minutes.")
	default:
		fmt.Fprintln(term.out, "\nNot healthy. Start with the first failure: it may cause the others.")
	}
	if err == nil && verdict != doctor.OK {
		return errReported
	}
	return err
}
