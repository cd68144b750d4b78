package main

import (
	"context"
	"flag"
	"fmt"
	"path/filepath"

	"github.com/governor/governor/internal/deploy"
	"github.com/governor/governor/internal/limits"
)

func init() {
	commands["init"] = command{"write a plan file and a limits file to start from", runInit}
}

const initUsage = `init [DIR]

Writes two commented files into DIR, or into the current folder. A file that is there already is left as it is.
  plans.yaml   what your app's users may do on each plan
  limits.yaml  budgets and policies for the agents that you run yourself

Example:
  governor init && governor dev --plans plans.yaml`

const initNext = `
Edit them, and then start Governor on this machine:
  governor dev --plans %s

In another terminal, set GOVERNOR_URL and GOVERNOR_ADMIN_KEY to what that prints, and run:
  governor apply --dry-run %[2]s
  governor apply %[2]s
  governor api-key create --tenant acme --agent support-bot
`

func runInit(_ context.Context, args []string, term terminal) error {
	operands, err := parseFlags(flag.NewFlagSet(initUsage, flag.ContinueOnError), args, term)
	dir := "."
	switch {
	case err != nil:
		return err
	case len(operands) > 1:
		return usageErrorf("unexpected argument %q", operands[1])
	case len(operands) == 1 && operands[0] == "":
		return usageErrorf("DIR is empty")
	case len(operands) == 1:
		dir = operands[0]
	}
	var paths []any
	for _, name := range []string{limits.PlansName, limits.LimitsName} {
		path := deploy.Quote(filepath.Join(dir, name))
		switch written, err := limits.WriteStarter(dir, name); {
		case err != nil:
			return err
		case written:
			fmt.Fprintf(term.out, "Wrote %s\n", path)
		default:
			fmt.Fprintf(term.out, "Kept %s, which exists already\n", path)
		}
		paths = append(paths, path)
	}
	_, err = fmt.Fprintf(term.out, initNext, paths...)
	return err
}
