package plans

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/models"
	"github.com/governor/governor/internal/rules/models/pricelist"
	"github.com/governor/governor/internal/textfile"
)

const (
	maxModels      = 200
	maxTokens      = 1_000_000_000
	maxHostedTools = 32
	maxHostedCalls = 1000
)

var (
	modelFields      = []string{"provider", "maxOutputTokens", "maxInputTokens", "plans", "action", "price", "hostedTools", "background"}
	hostedToolFields = []string{"allow", "maxCalls", "perCall"}
	backgroundFields = []string{"hold"}

	providerChoices = []string{string(models.OpenAI), string(models.Anthropic), string(models.Gemini)}

	modelName   = regexp.MustCompile(`^[A-Za-z0-9][\w.:/@-]{0,127}$`)
	toolName    = regexp.MustCompile(`^[A-Za-z]\w{0,63}$`)
	toolVersion = regexp.MustCompile(`(_preview)?(_\d{8}|_\d{4}_\d\d_\d\d)?$`)
)

func (t *Table) readModels(file map[string]value) error {
	if !file["models"].stated() {
		return nil
	}
	entries, err := file["models"].entries("a map of models by name", maxModels)
	if len(entries) > 0 {
		t.models = map[string]models.Model{}
	}
	return each(entries, err, t.addModel)
}

func (t *Table) addModel(entry value) error {
	if !modelName.MatchString(entry.name) {
		return entry.errorf("a model's name must be 1 to 128 ASCII letters, digits or _ . : / @ -, starting with a letter or digit")
	}
	if slices.Contains(fileFields, entry.name) || slices.Contains(modelFields, entry.name) {
		return entry.errorf("is read as the name of a model; check its indentation")
	}
	fields, err := entry.ownFields(modelFields)
	if err != nil {
		return err
	}
	model := models.Model{Name: entry.name}
	if model.Provider, err = readProvider(fields["provider"]); err != nil {
		return err
	}
	if err := readPriceAndSizes(&model, fields); err != nil {
		return err
	}
	if model.Plans, err = t.readModelPlans(fields["plans"]); err != nil {
		return err
	}
	if model.Action, err = t.readModelAction(fields["action"]); err != nil {
		return err
	}
	if model.HostedTools, err = readHostedTools(fields["hostedTools"]); err != nil {
		return err
	}
	model.BackgroundHold, err = readBackground(fields["background"])
	t.models[model.Name] = model
	return err
}

func readProvider(v value) (models.Provider, error) {
	if !v.stated() || v.node.Text == "" { // there is no default
		return "", v.mustBe("one of " + strings.Join(providerChoices, ", "))
	}
	provider, err := v.choice(providerChoices)
	return models.Provider(provider), err
}

func readPriceAndSizes(model *models.Model, fields map[string]value) (err error) {
	builtIn, found := pricelist.BuiltIn().Find(model.Provider, model.Name)
	var pricesOutput bool
	switch price := fields["price"]; {
	case price.stated():
		if model.Price, pricesOutput, err = readPrice(price, model.Provider); err != nil {
			return err
		}
	case found:
		model.Price, pricesOutput = builtIn.Price, builtIn.Price[models.Standard][0].Output > 0
	default:
		return explainNoPrice(*model, fields)
	}
	model.MaxInputTokens = builtIn.ContextWindow
	if most := fields["maxInputTokens"]; most.stated() {
		if model.MaxInputTokens, err = most.tokens(); err != nil {
			return err
		}
	}
	mayOnlyEmbed := model.Provider == models.OpenAI && model.Price[models.Standard][0].Output == 0
	if most := fields["maxOutputTokens"]; most.stated() || !mayOnlyEmbed {
		model.MaxOutputTokens, err = most.tokens()
	}
	if !pricesOutput { // it only embeds, whatever its cap: a completion would be free
		model.MaxOutputTokens = 0
	}
	return err
}

func explainNoPrice(model models.Model, fields map[string]value) error {
	for _, other := range models.Providers {
		if _, found := pricelist.BuiltIn().Find(other, model.Name); found {
			return fields["provider"].errorf("the built-in prices have this model under %q; write that, or give it a price", other)
		}
	}
	return fields["price"].errorf(`the built-in prices have no %s model of this name; write its dollars a million tokens, such as {"input": 1, "output": 10}`, model.Provider)
}

func (v value) tokens() (int64, error) {
	return v.whole(fmt.Sprintf("a number of tokens from 1 to %d", maxTokens), 1, maxTokens)
}

// readModelPlans returns them in the file's order of plans, and nil for all.
func (t *Table) readModelPlans(list value) (allowed []string, _ error) {
	if !list.stated() {
		return nil, nil
	}
	items, err := list.items(fmt.Sprintf("a list of plans, such as [%q]", t.plans[len(t.plans)-1].Name))
	if err == nil && len(items) == 0 {
		return nil, list.errorf("list the plans that may call the model, or leave this out for all")
	}
	listed := map[string]bool{}
	err = each(items, err, func(item value) error {
		name, err := item.text("a plan's name")
		if err != nil {
			return err
		}
		listed[name] = true
		return t.checkPlanName(item, name)
	})
	for _, plan := range t.plans {
		if listed[plan.Name] && len(listed) < len(t.plans) {
			allowed = append(allowed, plan.Name)
		}
	}
	return allowed, err
}

func (t *Table) readModelAction(v value) (string, error) {
	if !v.stated() {
		return "", nil
	}
	name, err := v.text("the name of an action")
	if err != nil {
		return "", err
	}
	if strings.HasPrefix(Fold(name), names.CallablePrefix) {
		return "", v.errorf("%q stands for one of Governor's own callables; name an action of yours", textfile.Clip(name))
	}
	if action, listed := t.Action(name); listed {
		return action.Name, nil
	}
	if near, ok := textfile.Nearest(name, t.actionNames()); ok {
		return "", v.errorf("no action is named %q; did you mean %q?", textfile.Clip(name), near)
	}
	return "", v.errorf("no action is named %q; list it under actions", textfile.Clip(name))
}

func readHostedTools(v value) (*models.HostedTools, error) {
	if !v.stated() {
		return nil, nil
	}
	fields, err := v.ownFields(hostedToolFields)
	if err != nil {
		return nil, err
	}
	tools := &models.HostedTools{}
	items, err := fields["allow"].items(`a list of tools, such as ["web_search"]`)
	if err == nil && (len(items) == 0 || len(items) > maxHostedTools) {
		return nil, fields["allow"].errorf("list 1 to %d tools, or leave hostedTools out", maxHostedTools)
	}
	err = each(items, err, func(item value) error {
		name, err := item.text("a tool's name")
		if err == nil && !toolName.MatchString(name) {
			return item.mustBe(`a tool's name, such as "web_search"`)
		}
		if version := toolVersion.FindString(name); version != "" {
			return item.errorf("write %q, without its version", strings.TrimSuffix(name, version))
		}
		tools.Allow = append(tools.Allow, name)
		return err
	})
	if err != nil {
		return nil, err
	}
	slices.Sort(tools.Allow)
	tools.Allow = slices.Compact(tools.Allow)
	if tools.MaxCalls, err = fields["maxCalls"].whole(fmt.Sprintf("the most calls in one request, from 1 to %d", maxHostedCalls), 1, maxHostedCalls); err != nil {
		return nil, err
	}
	tools.PerCall, err = fields["perCall"].dollars("the dollars that one call costs, such as 0.01")
	return tools, err
}

func readBackground(v value) (int64, error) {
	if !v.stated() {
		return 0, nil
	}
	fields, err := v.ownFields(backgroundFields)
	if err != nil {
		return 0, err
	}
	hold, err := fields["hold"].dollars("the dollars to hold for a background run, such as 0.5")
	if err == nil && hold == 0 {
		return 0, fields["hold"].errorf("must be above 0; leave background out to refuse such runs")
	}
	return hold, err
}
