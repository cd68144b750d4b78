package plans

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/governor/governor/internal/rules/models/pricelist"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/textfile/tree"
)

var (
	spendFields        = []string{"limits", "window", "guestLimit", "trialLimit"}
	spendWindowChoices = []string{string(Month), string(Day), string(Week), string(Billing), string(Lifetime)}
)

func (t *Table) readSpend(file map[string]value) error {
	if !file["spend"].stated() {
		return nil
	}
	for _, member := range file["spend"].node.Members {
		if _, isPlan := t.Plan(member.Name); isPlan && !slices.Contains(spendFields, member.Name) {
			return file["spend"].child(member.Name, member.Line, nil).errorf("unknown field; a plan's dollars belong under limits")
		}
	}
	fields, err := file["spend"].ownFields(spendFields)
	if err != nil {
		return err
	}
	window, err := fields["window"].choice(spendWindowChoices)
	if err != nil {
		return err
	}
	t.spend = Action{Name: "spend", Window: Window(window), Pooled: true, limits: map[string]*int64{}}
	entries, err := fields["limits"].entries(`a map of dollars by plan, such as {"`+t.plans[0].Name+`": 0.25}`, maxActions)
	if err := each(entries, err, t.addSpendLimit); err != nil {
		return err
	}
	if t.spend.guest, err = readSpendLimit(fields["guestLimit"]); err != nil {
		return err
	}
	t.spend.trial, err = readSpendLimit(fields["trialLimit"])
	if len(t.spend.limits) == 0 { // nobody may spend, as if the file said nothing
		t.spend = Action{}
	}
	return err
}

// addSpendLimit keeps an unlimited plan, unlike an action's limits: a plan with no entry may spend nothing.
func (t *Table) addSpendLimit(entry value) error {
	if err := t.checkPlanName(entry, entry.name); err != nil {
		return err
	}
	limit, err := readSpendLimit(entry)
	if limit != nil {
		t.spend.limits[entry.name] = *limit
	}
	return err
}

func (t *Table) checkPlanName(at value, name string) error {
	var known []string
	for _, plan := range t.plans {
		known = append(known, plan.Name)
	}
	if !slices.Contains(known, name) {
		return at.errorf("no plan is named %q; %s", textfile.Clip(name), suggest(name, known))
	}
	return nil
}

// readSpendLimit returns nil if none is stated, and a pointer to nil for "unlimited".
func readSpendLimit(v value) (**int64, error) {
	if !v.stated() {
		return nil, nil
	}
	if v.is(tree.Text) && v.node.Text == unlimited {
		return new(*int64), nil
	}
	limit, err := v.dollars(`a number of dollars, such as 0.25, or "unlimited"`)
	if err != nil {
		return nil, v.withNearest(err, unlimited)
	}
	return new(&limit), nil
}

// spelledDollars matches an amount whose meaning is plain, and which is no number.
var spelledDollars = regexp.MustCompile(`^\$? ?(0|[1-9]\d{0,8})?([.,]\d{1,2}|\.\d{3,8})?$`)

// dollars reads an amount exactly, in microcents.
func (v value) dollars(what string) (int64, error) {
	if v.is(tree.Text) {
		if parts := spelledDollars.FindStringSubmatch(v.node.Text); parts != nil && parts[1]+parts[2] != "" {
			return 0, v.errorf("write %s%s, with no quotes, comma or dollar sign", cmp.Or(parts[1], "0"), strings.Replace(parts[2], ",", ".", 1))
		}
	}
	if !v.is(tree.Number) {
		return 0, v.mustBe(what)
	}
	exact, ok := textfile.Exact(v.node.Text)
	if !ok {
		return 0, v.mustBe(what)
	}
	microcents, err := pricelist.Microcents(exact)
	if err != nil {
		return 0, v.errorf("%w", err)
	}
	return microcents, nil
}

// ownFields is fields for a map whose names mean other things elsewhere in the file, so it suggests only its own.
func (v value) ownFields(known []string) (map[string]value, error) {
	entries, _ := v.entries("", math.MaxInt) // fields reports this error
	for _, entry := range entries {
		if !slices.Contains(known, entry.name) {
			return nil, entry.errorf("unknown field; %s", suggest(entry.name, known))
		}
	}
	return v.fields(known)
}
