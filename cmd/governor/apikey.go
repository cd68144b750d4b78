package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/httpcall"
)

func init() {
	commands["api-key"] = command{"make a key with which an agent can spend, but not change a limit", runAPIKey}
}

const apiKeyUsage = `api-key create --tenant ID [--name NAME] [--agent AGENT] [--json]

Makes a spend-only API key. It can ask for decisions, reserve and settle costs, call models through the gateway and
read balances. It cannot fund a budget or write a policy. Only the secret goes to standard output, and only this once.

Example:
  API_KEY=$(governor api-key create --tenant acme --agent support-bot)`

type keyRequest struct {
	TenantID    string            `json:"tenant_id"`
	Name        string            `json:"name"`
	Permissions admin.Permissions `json:"permissions"`
	ScopeFilter admin.ScopeFilter `json:"scope_filter,omitempty"`
}

func runAPIKey(ctx context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(apiKeyUsage, flag.ContinueOnError)
	server := serverFlags(flags)
	tenant := flags.String("tenant", "", "the tenant's `id`")
	name := flags.String("name", "", "the key's `name` in the console (default: the agent's, or spend-only)")
	agent := flags.String("agent", "", "allow only calls that name this `agent`")
	asJSON := flags.Bool("json", false, "print the whole key as JSON, with its id and its secret")
	operands, err := parseFlags(flags, args, term)
	switch {
	case err != nil:
		return err
	case len(operands) != 1 || operands[0] != "create":
		return usageErrorf("write: governor api-key create --tenant ID. The console lists and revokes keys")
	case *tenant == "":
		return usageErrorf("--tenant is required")
	}
	// An unset shell variable after --agent must not make a key for every agent.
	if err := cmp.Or(refuseEmptyFlags(flags), admin.CheckTenantID("--tenant", *tenant)); err != nil {
		return usageError{err}
	}
	request := keyRequest{TenantID: *tenant, Name: cmp.Or(*name, *agent, "spend-only"), Permissions: admin.SpendOnly}
	if *agent != "" {
		if err := names.CheckLabel(*agent); err != nil {
			return usageErrorf("--agent: %v", err)
		}
		// A filter that did not start at the tenant would let a call add a workspace, and so leave the agent's budget.
		request.ScopeFilter = admin.ScopeFilter{"tenant:" + *tenant + "/agent:" + *agent}
	}
	serverURL, adminKey, err := server()
	if err != nil {
		return err
	}
	api := adminAPI(serverURL, adminKey)
	missed, err := budgetsMissed(ctx, api, *tenant, *agent)
	if err != nil {
		return err
	}
	key, err := createKey(ctx, api, request)
	if err != nil {
		return err
	}
	for _, scope := range missed {
		fmt.Fprintf(term.err, "Warning: the budget of %s does not cover this key's calls. For a key that it covers, enter that scope under \"Only within\" in the console.\n", textfile.OneLine(scope))
	}
	if *asJSON {
		return printJSON(term.out, key)
	}
	fmt.Fprintf(term.err, "Made the spend-only key %s for the tenant %s. Keep its secret, which is not shown again.\n", key.ID, *tenant)
	if *agent != "" {
		fmt.Fprintf(term.err, "Each call must have the subject {\"tenant\": %q, \"agent\": %q}, or at the gateway the header X-Governor-Agent: %[2]s\n", *tenant, *agent)
	}
	_, err = fmt.Fprintln(term.out, key.Secret)
	return err
}

// budgetsMissed returns the scopes that put a level, such as a workspace, above the agent. Its key cannot name that level.
func budgetsMissed(ctx context.Context, api httpcall.Client, tenant, agent string) (scopes []string, _ error) {
	if agent == "" {
		return nil, nil
	}
	var page struct {
		Ledgers []struct {
			Scope string `json:"scope"`
		} `json:"ledgers"`
	}
	level := "/agent:" + agent
	err := api.Do(ctx, http.MethodGet, "/admin/budgets?"+url.Values{"tenant_id": {tenant}, "search": {agent}, "limit": {"100"}}.Encode(), nil, &page)
	for _, b := range page.Ledgers {
		above, _, isAgents := strings.Cut(cycles.FoldScope(b.Scope)+"/", cycles.FoldScope(level)+"/")
		if isAgents && strings.Contains(above, "/") && !slices.Contains(scopes, b.Scope) {
			scopes = append(scopes, b.Scope)
		}
	}
	return scopes, httpcall.Explain(err)
}

func createKey(ctx context.Context, api httpcall.Client, request keyRequest) (key admin.NewKey, err error) {
	err = api.Do(ctx, http.MethodPost, "/admin/api-keys", request, &key)
	if credential, isKey := admin.ParseSecret(key.Secret); err == nil && (!isKey || credential.KeyID != key.ID) {
		err = httpcall.ErrUndecodable
	}
	if httpcall.RefusalIn(err).Fault.Error == cycles.TenantNotFound {
		return key, fmt.Errorf("there is no tenant %s. Make it first, with 'governor apply' or in the console", request.TenantID)
	}
	return key, httpcall.Explain(err)
}
