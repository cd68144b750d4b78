package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/governor/governor/internal/demo"
	"github.com/governor/governor/internal/localstack"
)

func init() {
	commands["demo"] = command{"show Governor at work on a local stack, then exit", runDemo}
}

const demoUsage = `demo

Starts Governor on this machine, takes it through a few scenes and stops it. It needs Java, and no Google account.

Example:
  governor demo`

func runDemo(ctx context.Context, args []string, term terminal) (err error) {
	if err := parseOnlyFlags(flag.NewFlagSet(demoUsage, flag.ContinueOnError), args, term); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "governor-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	plansFile := filepath.Join(dir, "plans.yaml")
	if err := os.WriteFile(plansFile, demo.Plans, 0o600); err != nil {
		return err
	}
	fmt.Fprintln(term.err, "Starting the local stack...")
	stack, err := localstack.Start(ctx, localstack.Options{PlansFile: plansFile, Progress: term.err})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stack.Stop()) }()
	if err := demo.Run(ctx, stack, term.out); err != nil {
		return err
	}
	fmt.Fprintln(term.out, "\nAll of that ran on local emulators. 'governor dev' keeps the stack running for your own calls.")
	return nil
}
