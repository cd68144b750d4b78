package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/httpcall"
)

func init() {
	commands["reindex"] = command{"rebuild the index of receipts from the bucket", runReindex}
}

func runReindex(ctx context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet("reindex --url URL --admin-key KEY [--after PACK]", flag.ContinueOnError)
	server := serverFlags(flags)
	after := flags.String("after", "", "go on after this `pack`, which a run that stopped has printed")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	serverURL, adminKey, err := server()
	if err != nil {
		return err
	}
	api := httpcall.V1(serverURL, http.DefaultTransport, 2*time.Minute).With("X-Admin-API-Key", adminKey)
	var indexed, damaged int
	for more := true; more; more = *after != "" {
		var page admin.Reindexed
		err := api.Do(ctx, http.MethodPost, "/x-governor/receipts/reindex?after="+url.QueryEscape(*after), nil, &page)
		if err == nil && page.Damaged == nil {
			err = httpcall.ErrUndecodable
		}
		if err != nil {
			if indexed > 0 {
				fmt.Fprintf(term.err, "To go on, run it again with --after %s\n", *after)
			}
			return reindexFailure(err)
		}
		for _, pack := range page.Damaged {
			fmt.Fprintf(term.out, "Damaged: packs/%s.jsonl does not fit its name, or is of a later format.\n", pack)
		}
		indexed, damaged, *after = indexed+page.Indexed, damaged+len(page.Damaged), page.Next
		if page.Next != "" {
			fmt.Fprintf(term.err, "%d packs so far\n", indexed)
		}
	}
	fmt.Fprintf(term.out, "Packs indexed: %d\n", indexed)
	if damaged > 0 {
		return fmt.Errorf("packs that could not be indexed: %d", damaged)
	}
	return nil
}

// reindexFailure tells a refusal, and leaves out another server's page.
func reindexFailure(err error) error {
	switch refusal := httpcall.RefusalIn(err); {
	case refusal.Fault.Message != "":
		return fmt.Errorf("the server answered %d: %.300q", refusal.Status, refusal.Fault.Message)
	case refusal.Status != 0 || errors.Is(err, httpcall.ErrUndecodable):
		return errors.New("the answer is not Governor's; is --url the address of its API?")
	}
	return err
}
