package policy

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/strictjson"
)

// MaxPerTenant is how many policies a tenant has room for.
const MaxPerTenant = 200

// Draft is a change to a tenant's policies. Those that it does not name stay as they are.
type Draft struct {
	Policies []Drafted `json:"policies"`
	// Remove has names. One that no policy has is gone already.
	Remove []string `json:"remove,omitempty"`
}

// Drafted is a whole policy: what it leaves out has its default, and its default key is KeyFor its name.
type Drafted struct {
	// ID is only needed to rename a policy. Without it, this stands for the policy of its name.
	ID           string  `json:"policy_id,omitzero"`
	ScopePattern Pattern `json:"scope_pattern"`
	Patch
}

// What a Change does.
const (
	Create = "create"
	Update = "update"
	Remove = "remove"
)

// Change is what a draft does to one policy. A new policy has no Before, and a removed one no After.
type Change struct {
	Change string `json:"change"`
	Name   string `json:"name"`
	// Fields are those that an update changes.
	Fields []string `json:"fields,omitempty"`
	Before *Policy  `json:"before,omitzero"`
	After  *Policy  `json:"after,omitzero"`
}

// Review is what an operator is told of a draft.
type Review struct {
	Changes  []Change  `json:"changes"`
	Warnings []Warning `json:"warnings"`
}

// Shown returns the review with each policy as the API gives it.
func (r Review) Shown() Review {
	r.Changes = slices.Clone(r.Changes)
	for i, c := range r.Changes {
		if c.Before != nil {
			r.Changes[i].Before = new(c.Before.Shown())
		}
		if c.After != nil {
			r.Changes[i].After = new(c.After.Shown())
		}
	}
	return r
}

var notInKey = regexp.MustCompile(`[^a-z0-9]+`)

// KeyFor makes a policy's own key. It ends in a hash, or two names could share one and hide each other.
func KeyFor(name string) string {
	const hashLength = 8
	words := notInKey.ReplaceAllString(strings.ToLower(name), "-")
	words = strings.Trim(words[:min(len(words), maxKeyLength-hashLength-1)], "-")
	return cmp.Or(words, "policy") + "-" + names.Derive("policy", name)[:hashLength]
}

// Resolve returns a tenant's policies as the draft leaves them, and the changes that lead there.
// New policies come last, and have no id or dates yet.
func (d Draft) Resolve(tenantID string, stored []Policy, kinds actions.Registry) ([]Policy, []Change, error) {
	if len(d.Policies) > MaxPerTenant || len(d.Remove) > MaxPerTenant {
		return nil, nil, cycles.Invalid("policies", "a draft may have %d policies, and remove as many", MaxPerTenant)
	}
	var changes []Change
	policies, drafted := slices.Clone(stored), map[string]bool{}
	for i, draft := range d.Policies {
		at, err := draft.find(stored)
		var change Change
		if err == nil {
			change, err = draft.change(tenantID, stored, at, kinds)
		}
		if err == nil && (drafted[change.Name] || at >= 0 && drafted[stored[at].Name]) {
			err = cycles.Invalid("name", "another policy of the draft has this name")
		}
		if err != nil {
			return nil, nil, within(fmt.Sprintf("policies.%d", i), err)
		}
		if drafted[change.Name] = true; at < 0 {
			policies, changes = append(policies, *change.After), append(changes, change)
		} else if drafted[stored[at].Name] = true; len(change.Fields) > 0 {
			policies[at], changes = *change.After, append(changes, change)
		}
	}
	for i, name := range d.Remove {
		if drafted[name] {
			return nil, nil, cycles.Invalid(fmt.Sprintf("remove.%d", i), "names a policy that the draft also has")
		}
		if at := IndexOf(policies, name); at >= 0 {
			changes = append(changes, Change{Change: Remove, Name: name, Before: new(policies[at])})
			policies = slices.Delete(policies, at, at+1)
		}
	}
	return policies, changes, nil
}

// IndexOf returns the place of the policy that has a name, or -1.
func IndexOf(policies []Policy, name string) int {
	return slices.IndexFunc(policies, func(p Policy) bool { return p.Name == name })
}

// find returns the place of the stored policy that the drafted one stands for, or -1 if it is new.
func (d Drafted) find(stored []Policy) (int, error) {
	named := IndexOf(stored, *cmp.Or(d.Name, new("")))
	if d.ID == "" {
		return named, nil
	}
	at := slices.IndexFunc(stored, func(p Policy) bool { return p.ID == d.ID })
	switch {
	case at < 0:
		return at, cycles.Invalid("policy_id", "the tenant has no policy with this id")
	case named >= 0 && named != at:
		return at, cycles.Invalid("name", "the tenant has another policy of this name")
	}
	return at, nil
}

func (d Drafted) change(tenantID string, stored []Policy, at int, kinds actions.Registry) (Change, error) {
	var before Policy
	if at >= 0 {
		before = stored[at]
	}
	after := before
	after.ScopePattern, after.Settings = d.ScopePattern, d.Apply(Settings{Status: Active, OperatorKey: KeyFor(*cmp.Or(d.Name, new("")))})
	after, err := after.Normalize(kinds)
	if err := cmp.Or(d.ScopePattern.Validate(tenantID), err, after.CheckOnlyAdds()); err != nil || at < 0 {
		return Change{Change: Create, Name: after.Name, After: &after}, err
	}
	fields, err := ChangedFields(before, after)
	after = after.TakenOver()
	return Change{Change: Update, Name: after.Name, Fields: fields, Before: &before, After: &after}, err
}

// within puts a path before the field that an error names.
func within(path string, err error) error {
	if invalid, ok := errors.AsType[*strictjson.Error](err); ok {
		return cycles.Invalid(path+"."+invalid.Field, "%s", invalid.Problem)
	}
	if fault, ok := errors.AsType[*cycles.Error](err); ok {
		return cycles.Errorf(fault.Code, "%s.%s", path, fault.Message)
	}
	return err
}
