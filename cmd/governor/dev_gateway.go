package main

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/governor/governor/internal/deploy"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/rules/models"
)

const howToListAModel = `It refuses every call until the plan file lists a model and what a plan may spend. To try it, add this to %s:

  spend: {window: month, limits: {%s: 0.25}}
  models:
    my-model: {provider: openai, maxOutputTokens: 256, price: {input: 1, output: 10}}

`

// printGateway says where the SDKs go, who answers there, and what to try.
func printGateway(w io.Writer, stack *localstack.Stack, token, planPath string) {
	if stack.UserFunctions != nil && slices.Contains(stack.UserFunctions.Names(), "gateway") {
		fmt.Fprint(w, "Your function gateway has the name of the model gateway. Rename it to use that.\n\n")
		return
	}
	cfg := stack.Instance.Config
	fmt.Fprint(w, "The model gateway. Give a provider's SDK its base URL, and an ID token or an API key as the key:\n\n")
	for _, provider := range models.Providers {
		answerer := "calls " + cfg.Providers[provider].Origin.String() + " with your key"
		if stack.StandsIn(provider) {
			answerer = "a stand-in and no model, since " + config.ProviderVars[provider].Key + " is unset"
		}
		fmt.Fprintf(w, "  %-12s %-*s  %s\n", provider, len(baseURL(stack, models.Anthropic)), baseURL(stack, provider), answerer)
	}
	fmt.Fprintln(w)
	model, listed := modelToTry(stack)
	if !listed {
		if planPath == "" {
			planPath = "a plan file, and give that to --plans"
		}
		fmt.Fprintf(w, howToListAModel, planPath, cfg.Plans.Plans()[0].Name)
		return
	}
	path, body := sampleChat(model)
	cost := ""
	if !stack.StandsIn(model.Provider) {
		cost = ", at your own cost"
	}
	fmt.Fprintf(w, "Call %s as the user %q%s:\n\n", model.Name, sampleUID, cost)
	fmt.Fprintf(w, "curl -sSN --noproxy '*' %s -H 'Content-Type: application/json' %s-d %s -H 'Authorization: Bearer %s'\n\n",
		deploy.Quote(baseURL(stack, model.Provider)+path), sampleHeader(model.Provider), deploy.Quote(body), token)
}

func baseURL(stack *localstack.Stack, provider models.Provider) string {
	if provider == models.OpenAI { // the other SDKs add the version themselves
		return stack.URL + "/gateway/openai/v1"
	}
	return stack.URL + "/gateway/" + string(provider)
}

// modelToTry prefers a model that a new user may call, then one that chats, then one that costs nothing.
func modelToTry(stack *localstack.Stack) (best models.Model, listed bool) {
	table := stack.Instance.Config.Plans
	all, bestRank := table.Models(), -1
	for _, name := range slices.Sorted(maps.Keys(all)) {
		model, rank := all[name], 0
		for _, merit := range []bool{len(model.Plans) == 0 || slices.Contains(model.Plans, table.Plans()[0].Name), model.MaxOutputTokens > 0, stack.StandsIn(model.Provider)} {
			if rank *= 2; merit {
				rank++
			}
		}
		if rank > bestRank {
			best, bestRank = model, rank
		}
	}
	return best, len(all) > 0
}

func sampleChat(model models.Model) (path, body string) {
	const messages = `"stream":true,"messages":[{"role":"user","content":"Hello"}]`
	switch {
	case model.Provider == models.Gemini:
		return "/v1beta/models/" + model.Name + ":streamGenerateContent?alt=sse", `{"contents":[{"parts":[{"text":"Hello"}]}]}`
	case model.Provider == models.Anthropic:
		return "/v1/messages", fmt.Sprintf(`{"model":%q,"max_tokens":%d,%s}`, model.Name, model.MaxOutputTokens, messages)
	case model.MaxOutputTokens == 0:
		return "/embeddings", fmt.Sprintf(`{"model":%q,"input":"Hello"}`, model.Name)
	}
	return "/chat/completions", fmt.Sprintf(`{"model":%q,%s}`, model.Name, messages)
}

func sampleHeader(provider models.Provider) string {
	if provider == models.Anthropic {
		return "-H 'anthropic-version: 2023-06-01' "
	}
	return ""
}
