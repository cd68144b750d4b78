package main

import (
	"context"
	"flag"
	"fmt"
	"io"

	"github.com/governor/governor/cmd/governor/internal/plancheck"
	"github.com/governor/governor/plans"
)

func init() {
	commands["plans"] = command{"check a plan file, and show what it means", runPlans}
}

const plansUsage = `plans check [--strict] [--json] FILE

Prints the plans in FILE as Governor understands them, and warns of what you may not have meant.

Example:
  governor plans check --strict plans.yaml`

func runPlans(_ context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(plansUsage, flag.ContinueOnError)
	strict := flags.Bool("strict", false, "exit with 1 if there is a warning")
	asJSON := flags.Bool("json", false, "print only the warnings, as JSON")
	operands, err := parseFlags(flags, args, term)
	if err != nil {
		return err
	}
	if len(operands) != 2 || operands[0] != "check" {
		return usageErrorf("write: governor plans check FILE")
	}
	table, err := plans.Load(operands[1])
	if err != nil {
		return err
	}
	var warned bool
	if *asJSON {
		warnings := plancheck.Warnings(table)
		warned, err = len(warnings) > 0, printJSON(term.out, map[string][]string{"warnings": warnings})
	} else {
		fmt.Fprint(term.out, plancheck.Describe(table))
		warned = warnOfPlans(term.err, operands[1], table)
	}
	if err == nil && *strict && warned {
		return errReported
	}
	return err
}

// warnOfPlans prints the traps in the table that was read from path, and reports whether it has any.
func warnOfPlans(w io.Writer, path string, table *plans.Table) bool {
	warnings := plancheck.Warnings(table)
	for _, warning := range warnings {
		fmt.Fprintf(w, "Warning: %s: %s\n", path, warning)
	}
	return len(warnings) > 0
}
