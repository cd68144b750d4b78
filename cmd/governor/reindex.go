package main

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/url"

	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/httpcall"
)

func init() {
	commands["reindex"] = command{"rebuild the index of receipts from the bucket", runReindex}
}

const reindexUsage = `reindex [--url URL] [--admin-key KEY] [--after PACK] [--json]

Rebuilds the index through which Governor finds receipts in its bucket. It is safe to run again.

Example:
  governor reindex --url https://us-central1-my-app.cloudfunctions.net/api`

func runReindex(ctx context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(reindexUsage, flag.ContinueOnError)
	server := serverFlags(flags)
	after := flags.String("after", "", "go on after this `pack`, which a run that stopped has printed")
	asJSON := flags.Bool("json", false, "print the result as JSON")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	serverURL, adminKey, err := server()
	if err != nil {
		return err
	}
	api := adminAPI(serverURL, adminKey)
	var all admin.Reindexed
	for more := true; more; more = *after != "" {
		var page admin.Reindexed
		err := api.Do(ctx, http.MethodPost, "/x-governor/receipts/reindex?after="+url.QueryEscape(*after), nil, &page)
		if err == nil && page.Damaged == nil {
			err = httpcall.ErrUndecodable
		}
		if err != nil {
			if all.Indexed > 0 {
				fmt.Fprintf(term.err, "To go on, run it again with --after %s\n", *after)
			}
			return httpcall.Explain(err)
		}
		for _, pack := range page.Damaged {
			if !*asJSON {
				fmt.Fprintf(term.out, "Damaged: packs/%s.jsonl does not fit its name, or is of a later format.\n", textfile.OneLine(pack))
			}
		}
		all.Indexed, all.Damaged, *after = all.Indexed+page.Indexed, append(all.Damaged, page.Damaged...), page.Next
		if page.Next != "" {
			fmt.Fprintf(term.err, "%d packs so far\n", all.Indexed)
		}
	}
	if *asJSON {
		err = printJSON(term.out, all)
	} else {
		fmt.Fprintf(term.out, "Packs indexed: %d\n", all.Indexed)
	}
	if len(all.Damaged) > 0 {
		return fmt.Errorf("packs that could not be indexed: %d", len(all.Damaged))
	}
	return err
}
