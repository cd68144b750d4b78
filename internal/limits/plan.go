package limits

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/cycles"
)

// Plan is the difference between a file and a deployment. Its JSON is what --json prints.
type Plan struct {
	Changes  []*Change `json:"changes"`
	Warnings []Warning `json:"warnings"`
	Notes    []Note    `json:"notes"`
	Backtest *Backtest `json:"backtest,omitzero"`

	steps  []step
	drafts []tenantDraft
}

type verb string

const (
	create verb = "create"
	update verb = "update"
	remove verb = "remove"
)

type kind string

const (
	tenantKind  kind = "tenant"
	budgetKind  kind = "budget"
	policyKind  kind = "policy"
	webhookKind kind = "webhook"
)

// Subject is a tenant, or one thing that it has.
type Subject struct {
	TenantID string `json:"tenant_id"`
	Kind     kind   `json:"kind"`
	Name     string `json:"name"`
}

// Change is one difference.
type Change struct {
	Verb verb `json:"change"`
	Subject
	Fields []Field `json:"fields"`
	Effect string  `json:"effect,omitzero"`
	Done   bool    `json:"done"`
	// SigningSecret is one that the server made for a new webhook. Nothing shows it again.
	SigningSecret string `json:"signing_secret,omitzero"`
}

// Field is a setting that differs. A secret one has no values.
type Field struct {
	Name   string         `json:"field"`
	Before jsontext.Value `json:"before,omitzero"`
	After  jsontext.Value `json:"after,omitzero"`
	Secret bool           `json:"secret,omitzero"`
}

// Note tells of something that is left as it is, though a reader of the file might expect otherwise.
type Note struct {
	Subject
	Message string `json:"message"`
}

// phase orders a tenant's writes, so that no moment between them allows what both the old limits and the new refuse.
type phase int

const (
	creatingTenant phase = iota
	tightening
	changingPolicies
	// opening is for a new budget at the tenant. Each level beneath it comes one earlier, so that it is never without its own limit.
	opening = changingPolicies + phase(len(cycles.Levels))
)

const (
	raising = opening + 1 + iota
	loosening
	makingRoom
	changingWebhooks
	removingWebhooks
)

type step struct {
	phase   phase
	changes []*Change
	send    sender
}

// differ compares one tenant. It is pure: its steps do nothing until they are sent.
type differ struct {
	problems
	plan  *Plan
	file  *File
	prune bool
	wants tenantEntry
	has   deployed
	steps []step
}

// diff returns the plan, or every mistake that only the deployment could show.
func diff(file *File, state []deployed, prune bool) (*Plan, error) {
	plan := &Plan{}
	var all problems
	for i, wants := range file.tenants {
		d := differ{plan: plan, file: file, prune: prune, wants: wants, has: state[i]}
		if d.has.profile != nil && d.has.profile.Status == rules.Closed {
			all.addf(wants.at.at("tenant_id"), "this tenant is closed, and cannot change again; take it out of the file")
			continue
		}
		d.tenant()
		d.budgets()
		d.policies()
		d.webhooks()
		slices.SortStableFunc(d.steps, func(a, b step) int { return cmp.Compare(a.phase, b.phase) })
		plan.steps, all = append(plan.steps, d.steps...), append(all, d.problems...)
	}
	if err := all.in(file.name); err != nil {
		return nil, err
	}
	return plan, nil
}

func (d *differ) change(what verb, of kind, name string, fields []Field) *Change {
	change := &Change{Verb: what, Subject: Subject{d.wants.ID, of, name}, Fields: fields}
	d.plan.Changes = append(d.plan.Changes, change)
	return change
}

func (d *differ) note(of kind, name, message string) {
	d.plan.Notes = append(d.plan.Notes, Note{Subject{d.wants.ID, of, name}, message})
}

func (d *differ) write(when phase, method, path string, body any, changes ...*Change) {
	d.steps = append(d.steps, step{when, changes, request(method, path, body)})
}

// changedFields compares two values by their JSON members, in alphabetical order.
func (d *differ) changedFields(before, after any) (fields []Field) {
	old, oldErr := membersOf(before)
	wanted, err := membersOf(after)
	d.add(d.wants.at, errors.Join(oldErr, err))
	names := slices.AppendSeq(slices.Collect(maps.Keys(old)), maps.Keys(wanted))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		if !bytes.Equal(old[name], wanted[name]) {
			fields = append(fields, Field{Name: name, Before: old[name], After: wanted[name]})
		}
	}
	return fields
}

// statedFields returns the fields in which something new differs from the defaults.
func (d *differ) statedFields(blank, created any) []Field {
	fields := d.changedFields(blank, created)
	for i := range fields {
		fields[i].Before = nil
	}
	return fields
}

// membersOf takes an empty value for none.
func membersOf(value any) (members map[string]jsontext.Value, _ error) {
	encoded, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	canonical := jsontext.Value(encoded)
	if err := canonical.Canonicalize(jsontext.CanonicalizeRawInts(false)); err != nil {
		return nil, err
	}
	err = json.Unmarshal(canonical, &members)
	maps.DeleteFunc(members, func(_ string, member jsontext.Value) bool {
		return slices.Contains([]string{`""`, "[]", "{}", "null"}, string(member))
	})
	return members, err
}
