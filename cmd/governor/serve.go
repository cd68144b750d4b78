package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/wire/strictjson"
)

func init() {
	commands["serve"] = command{"run one more instance on a stack that dev started", runServe}
}

const serveUsage = `serve [--port 5002] [--join FILE]

Runs a second instance on the data of a running 'governor dev', as Cloud Run does under load.

Example, after 'governor dev --ready-file ready.json':
  governor serve --join ready.json`

func runServe(ctx context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(serveUsage, flag.ContinueOnError)
	port := flags.Int("port", 5002, "the functions' `port`; 0 picks a free one")
	join := flags.String("join", "", "take the variables from dev's ready `FILE`, rather than from the environment")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	if err := errors.Join(checkPort(*port), refuseEmptyFlags(flags)); err != nil {
		return err
	}
	var joined readyContent
	if *join != "" {
		text, err := textfile.Read(*join, 1<<20)
		if err == nil {
			err = strictjson.Unmarshal(text, &joined, json.RejectUnknownMembers(false))
		}
		if err != nil {
			return fmt.Errorf("--join: %w", err)
		}
	}
	getenv := func(name string) string { return cmp.Or(joined.Env[name], config.Getenv(name)) }
	// Without an emulator the clients would reach for a real project with whatever credentials they find.
	if getenv(config.FirestoreHostVar) == "" {
		return errors.New("there is no stack to join. Run 'governor dev --ready-file FILE', then 'governor serve --join FILE'; or set the variables under \"env\" in that file")
	}
	cfg, err := config.Load(getenv)
	if err != nil {
		return err
	}
	server, err := loopback.Listen(*port)
	if err != nil {
		return withPortAdvice(err)
	}
	node := localstack.Serve(server, instance.New(cfg, instance.Options{Logger: localstack.NewLogger(term.err)}))
	defer node.Stop()
	fmt.Fprintf(term.out, "Serving project %s at %s\n", cfg.Project, node.URL)
	<-ctx.Done()
	return nil
}
