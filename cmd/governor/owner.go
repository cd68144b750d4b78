package main

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/httpcall"
)

func init() {
	commands["owner"] = command{"show one customer: their plan and why, and what they have used", runOwner}
}

const ownerUsage = `owner show [--json] UID|EMAIL

Shows one of your app's users: their plan and why they have it, their purchases, and what they have used and spent.

Example:
  governor owner show alice@example.com`

func runOwner(ctx context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(ownerUsage, flag.ContinueOnError)
	server := serverFlags(flags)
	asJSON := flags.Bool("json", false, "print the owner as JSON, as the admin API gives it")
	operands, err := parseFlags(flags, args, term)
	if err != nil {
		return err
	}
	if len(operands) != 2 || operands[0] != "show" || operands[1] == "" {
		return usageErrorf("write: governor owner show UID, or governor owner show EMAIL")
	}
	serverURL, adminKey, err := server()
	if err != nil {
		return err
	}
	answer, err := findOwner(ctx, adminAPI(serverURL, adminKey), operands[1])
	if err != nil {
		return err
	}
	var owner report.Owner
	if json.Unmarshal(answer, &owner) != nil || owner.UID == "" {
		return httpcall.Explain(httpcall.ErrUndecodable)
	}
	if *asJSON {
		return printJSON(term.out, answer)
	}
	return printOwner(term.out, owner)
}

// findOwner also tries an address as a uid, since a uid can be any text.
func findOwner(ctx context.Context, api httpcall.Client, who string) (owner jsontext.Value, err error) {
	const path = "/x-governor/owners"
	if strings.Contains(who, "@") {
		var found struct {
			Owners []jsontext.Value `json:"owners"`
		}
		err := api.Do(ctx, http.MethodGet, path+"?email="+url.QueryEscape(who), nil, &found)
		if err != nil && httpcall.RefusalIn(err).Fault.Error != cycles.InvalidRequest {
			return nil, httpcall.Explain(err)
		}
		if len(found.Owners) > 0 {
			return found.Owners[0], nil
		}
	}
	err = api.Do(ctx, http.MethodGet, path+"/-?uid="+url.QueryEscape(who), nil, &owner) // no path can hold every uid
	if httpcall.RefusalIn(err).Fault.Error == cycles.NotFound {
		return nil, whyNotFound(ctx, api, who)
	}
	return owner, httpcall.Explain(err)
}

// whyNotFound tells an erased owner, an unknown one and a wrong URL apart, which all answer NOT_FOUND.
func whyNotFound(ctx context.Context, api httpcall.Client, who string) error {
	var found struct {
		Customers []report.Customer `json:"customers"`
	}
	err := api.Do(ctx, http.MethodGet, "/x-governor/customers?limit=1&search="+url.QueryEscape(who), nil, &found)
	switch {
	case err != nil:
		return httpcall.Explain(err)
	case len(found.Customers) == 0:
		return fmt.Errorf("no user has the uid or the email address %q", who)
	case found.Customers[0].Erased:
		return fmt.Errorf("the owner %q was erased", who)
	}
	return fmt.Errorf("no user has the uid or the email address %q. Did you mean the uid %q?", who, found.Customers[0].UID)
}
