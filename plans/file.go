package plans

import (
	_ "embed"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // a function's image need not have the zones
	"unicode"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/textfile/tree"
)

const (
	maxFileBytes     = 1 << 20
	maxPlans         = 32
	maxActions       = 500
	maxPacks         = 200
	maxProductBytes  = 128
	maxPackUnits     = 1<<53 - 1 // JavaScript counts no further
	maxLeewayMinutes = 7 * 24 * 60
)

// The format's names. plans.schema.json has them too. Of each choice, the first is the default.
var (
	fileFields   = []string{"plans", "actions", "packs", "spend", "models", "timeZone", "unlisted", "leewayMinutes", "$schema"}
	planFields   = []string{"name", "agents", "entitlements"}
	actionFields = []string{"limits", "window", "per", "guestLimit", "trialLimit"}
	packFields   = []string{"action", "units"}

	windowChoices   = []string{string(Month), string(Day), string(Week), string(Billing), string(Lifetime), string(Live)}
	perChoices      = []string{"agent", "owner"}
	unlistedChoices = []string{"allow", "refuse"}

	levels = []struct {
		place  string
		fields []string
	}{{"at the top of the file", fileFields}, {"in a plan", planFields}, {"directly under an action's name", actionFields}}
)

//go:embed default.json
var defaultFile []byte

var defaultTable = sync.OnceValue(func() *Table {
	table, err := Parse(defaultFile)
	if err != nil {
		panic("plans: the embedded default is invalid: " + err.Error())
	}
	return table
})

// Default returns the built-in table: free, builder and scale.
func Default() *Table { return defaultTable() }

// Load reads and validates a plan file.
func Load(path string) (*Table, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	table, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return table, nil
}

// Parse validates the text of a plan file, which is YAML or JSON with comments.
// Its error gives the line and the field at fault. Files that differ only in how they are written give deeply equal tables.
func Parse(text []byte) (*Table, error) {
	text, err := textfile.Decode(text)
	if err != nil {
		return nil, err
	}
	root, err := tree.Parse(text)
	if err != nil {
		return nil, err
	}
	file := value{node: root, line: root.Line}
	if file.is(tree.Blank) {
		return nil, file.errorf("the file is empty; begin with plans: [{name: free}]")
	}
	fields, err := file.fields(fileFields)
	if err != nil {
		return nil, err
	}
	t := &Table{actions: map[string]Action{}, packs: map[string]Pack{}}
	// Actions name plans, and packs and models name actions.
	for _, read := range []func(map[string]value) error{t.readPlans, t.readActions, t.readPacks, t.readSpend, t.readModels, t.readSettings} {
		if err := read(fields); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (t *Table) readPlans(file map[string]value) error {
	list := file["plans"]
	items, err := list.items("a list of plans, such as [{name: free}]")
	if !list.stated() || err == nil && (len(items) == 0 || len(items) > maxPlans) {
		return list.errorf("list 1 to %d plans, the unpaid one first", maxPlans)
	}
	return each(items, err, t.addPlan)
}

// each adds what a reader returned.
func each(values []value, err error, add func(value) error) error {
	for i := 0; err == nil && i < len(values); i++ {
		err = add(values[i])
	}
	return err
}

func (t *Table) addPlan(entry value) error {
	if entry.is(tree.Text) && names.CheckLabel(entry.node.Text) == nil {
		return entry.errorf(`must be a map; write {"name": %q}`, entry.node.Text)
	}
	fields, err := entry.fields(planFields)
	if err != nil {
		return err
	}
	name, plan := fields["name"], Plan{Rank: len(t.plans)}
	if plan.Name, err = name.text("the plan's name"); err != nil {
		return err
	}
	if err := names.CheckLabel(plan.Name); err != nil {
		return name.errorf("%w", err)
	}
	if _, ok := t.Plan(plan.Name); ok {
		return name.errorf("%q is listed twice; give each plan its own name", plan.Name)
	}
	if plan.Agents, err = fields["agents"].limit(); err != nil {
		return err
	}
	if plan.entitlements, err = t.readEntitlements(fields["entitlements"]); err != nil {
		return err
	}
	t.plans = append(t.plans, plan)
	return nil
}

func (t *Table) readEntitlements(list value) (ids []string, _ error) {
	if !list.stated() {
		return nil, nil
	}
	items, err := list.items(`a list of RevenueCat entitlement ids, such as ["pro"]`)
	if len(t.plans) == 0 && len(items) > 0 {
		return nil, list.errorf("the first plan is the unpaid one, which needs no entitlement; list an unpaid plan before this one")
	}
	err = each(items, err, func(item value) error {
		id, err := item.text("an entitlement id")
		if err != nil {
			return err
		}
		if id == "" || id != strings.TrimSpace(id) {
			return item.errorf("%q is empty or has spaces around it", textfile.Clip(id))
		}
		if other, ok := t.PlanForEntitlement(id); ok {
			return item.errorf("%q already grants the plan %q; keep it in one plan", textfile.Clip(id), other.Name)
		}
		ids = append(ids, id)
		return nil
	})
	slices.Sort(ids)
	return slices.Compact(ids), err
}

func (t *Table) readActions(file map[string]value) error {
	if !file["actions"].stated() {
		return nil
	}
	entries, err := file["actions"].entries("a map of actions by name", maxActions)
	return each(entries, err, t.addAction)
}

func (t *Table) addAction(entry value) error {
	if err := names.CheckAction(entry.name); err != nil {
		return entry.errorf("the name %q %w", textfile.Clip(entry.name), err)
	}
	if twin, ok := t.Action(entry.name); ok {
		return entry.errorf("%q and %q differ only in letter case; keep one", twin.Name, entry.name)
	}
	fields, err := entry.fields(actionFields)
	if err != nil {
		return t.explainAction(entry, err)
	}
	window, err := fields["window"].optional().choice(windowChoices)
	if err != nil {
		return err
	}
	if per := fields["per"]; per.is(tree.Text) && slices.Contains(windowChoices, per.node.Text) {
		return per.errorf(`says who shares the limit, "agent" or "owner"; set window to %q instead`, per.node.Text)
	}
	per, err := fields["per"].optional().choice(perChoices)
	if err != nil {
		return err
	}
	action := Action{Name: entry.name, Window: Window(window), Live: Window(window) == Live, Pooled: per == "owner"}
	if action.Live && strings.HasPrefix(Fold(action.Name), names.CallablePrefix) {
		return fields["window"].errorf(`nothing would free a "live" slot of one of Governor's own callables; write "month"`)
	}
	if action.limits, err = t.readLimits(fields["limits"]); err != nil {
		return err
	}
	if action.guest, err = readOverride(fields["guestLimit"]); err != nil {
		return err
	}
	if action.trial, err = readOverride(fields["trialLimit"]); err != nil {
		return err
	}
	t.actions[Fold(action.Name)] = action
	return nil
}

// explainAction has better words for the likeliest slips in an action than err has.
func (t *Table) explainAction(entry value, err error) error {
	if slices.Contains(fileFields, entry.name) || slices.Contains(actionFields, entry.name) {
		return entry.errorf("is read as the name of an action; %s", suggestField(entry.name, nil))
	}
	for _, member := range entry.node.Members {
		if _, isPlan := t.Plan(member.Name); isPlan && !slices.Contains(actionFields, member.Name) {
			return entry.child(member.Name, member.Line, nil).errorf("unknown field; a plan's limit belongs under limits")
		}
	}
	return err
}

// readLimits leaves out the plans that are unlimited, however the file says so.
func (t *Table) readLimits(v value) (map[string]*int64, error) {
	var known []string
	for _, plan := range t.plans {
		known = append(known, plan.Name)
	}
	limits := map[string]*int64{}
	entries, err := v.entries(fmt.Sprintf("a map of limits by plan, such as {%q: 20}, or {} for none", known[0]), maxActions)
	return limits, each(entries, err, func(entry value) error {
		if !slices.Contains(known, entry.name) {
			advice := suggestField(entry.name, known)
			if field := entry.name + "Limit"; slices.Contains(actionFields, field) {
				advice = "write " + field + " directly under the action's name"
			}
			return entry.errorf("no plan is named %q; %s", textfile.Clip(entry.name), advice)
		}
		limit, err := entry.limit()
		if limit != nil {
			limits[entry.name] = limit
		}
		return err
	})
}

func readOverride(v value) (**int64, error) {
	if !v.stated() {
		return nil, nil
	}
	limit, err := v.limit()
	return &limit, err
}

func (t *Table) readPacks(file map[string]value) error {
	if !file["packs"].stated() {
		return nil
	}
	entries, err := file["packs"].entries("a map of packs by product id", maxPacks)
	return each(entries, err, t.addPack)
}

func (t *Table) addPack(entry value) error {
	product := entry.name
	if product == "" || len(product) > maxProductBytes || strings.ContainsFunc(product, unicode.IsControl) || product != strings.TrimSpace(product) {
		return entry.errorf("a product id must be 1 to %d bytes, with no control character and no spaces around it", maxProductBytes)
	}
	fields, err := entry.fields(packFields)
	if err != nil {
		return err
	}
	name, err := fields["action"].text("the name of an action")
	if err != nil {
		return err
	}
	action, listed := t.Action(name)
	if !listed {
		advice := "list it under actions"
		if near, ok := textfile.Nearest(name, t.actionNames()); ok {
			advice = fmt.Sprintf("did you mean %q?", near)
		}
		return fields["action"].errorf("no action is named %q; %s", textfile.Clip(name), advice)
	}
	units, err := fields["units"].whole(fmt.Sprintf("a whole number from 1 to %d", int64(maxPackUnits)), 1, maxPackUnits)
	t.packs[product] = Pack{Action: action.Name, Units: units}
	return err
}

func (t *Table) actionNames() (all []string) {
	for _, action := range t.Actions() {
		all = append(all, action.Name)
	}
	return all
}

func (t *Table) readSettings(file map[string]value) error {
	if schema := file["$schema"]; schema.stated() && !schema.is(tree.Text) {
		return schema.mustBe("the address of the schema")
	}
	unlisted, err := file["unlisted"].choice(unlistedChoices)
	if err != nil {
		return err
	}
	t.refusesUnlisted = unlisted == "refuse"
	if leeway := file["leewayMinutes"]; leeway.stated() {
		minutes, err := leeway.whole(fmt.Sprintf("a whole number from 0 to %d", maxLeewayMinutes), 0, maxLeewayMinutes)
		if err != nil {
			return err
		}
		t.leeway = time.Duration(minutes) * time.Minute
	}
	t.zone, err = readZone(file["timeZone"])
	return err
}

// zoneName leaves out the names that depend on the machine, such as Local and localtime,
// and those such as EST, which seem to have summer time and do not.
var zoneName = regexp.MustCompile(`^([A-Z][a-z]+|US)(/[A-Z][\w+-]*)+$`)

// readZone returns nil for UTC.
func readZone(v value) (*time.Location, error) {
	if !v.stated() || v.is(tree.Text) && (v.node.Text == "UTC" || v.node.Text == "Etc/UTC") {
		return nil, nil
	}
	if v.is(tree.Text) && zoneName.MatchString(v.node.Text) {
		if zone, err := time.LoadLocation(v.node.Text); err == nil {
			return zone, nil
		}
	}
	return nil, v.mustBe(`"UTC" or a zone of the IANA database, such as "America/New_York"`)
}
