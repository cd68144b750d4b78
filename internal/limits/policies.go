package limits

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/textfile/tree"
	"github.com/governor/governor/internal/wire/strictjson"
)

type policyEntry struct {
	at place
	policy.Drafted
}

func (e policyEntry) name() string { return *cmp.Or(e.Name, new("")) }

func (r *reader) policies(tenantID string, entries []place) (policies []policyEntry) {
	seen := firstLines{}
	for i, at := range entries {
		if i == policy.MaxPerTenant {
			r.addf(at, "a tenant can have at most %d policies", policy.MaxPerTenant)
		}
		var fields struct {
			TenantID     string         `json:"tenant_id"`
			ScopePattern policy.Pattern `json:"scope_pattern"`
			policy.Patch
		}
		sound := r.decode(at, &fields)
		entry := policyEntry{at, policy.Drafted{ScopePattern: fields.ScopePattern, Patch: fields.Patch}}
		if sound {
			r.checkPolicy(tenantID, entry)
		}
		r.checkOwner(at, fields.TenantID, tenantID)
		r.once(seen, entry.name(), at.at("name"), "policy name")
		policies = append(policies, entry)
	}
	return policies
}

// checkPolicy leaves an error at a custom kind to the server, which alone knows those that are declared.
func (r *reader) checkPolicy(tenantID string, entry policyEntry) {
	_, _, err := policy.Draft{Policies: []policy.Drafted{entry.Drafted}}.Resolve(tenantID, nil, actions.Registry{})
	invalid, ok := errors.AsType[*strictjson.Error](err)
	if !ok {
		r.add(entry.at, err)
		return
	}
	at := entry.at.at(strings.TrimPrefix(invalid.Field, "policies.0."))
	if !at.is(tree.Text) || !strings.HasPrefix(actions.Fold(at.node.Text), "custom.") {
		r.addf(at, "%s", invalid.Problem)
	}
}

func (t tenantEntry) policy(name string) (policyEntry, bool) {
	if i := slices.IndexFunc(t.policies, func(e policyEntry) bool { return e.name() == name }); i >= 0 {
		return t.policies[i], true
	}
	return policyEntry{}, false
}

func (t tenantEntry) unlistedPolicies(stored []policy.Policy) (names []string) {
	for _, p := range stored {
		if _, listed := t.policy(p.Name); !listed {
			names = append(names, p.Name)
		}
	}
	return names
}

// draft keeps the file's order, so that an index in the server's error is the file's.
func (t tenantEntry) draft(stored []policy.Policy, prune bool) (draft policy.Draft) {
	for _, entry := range t.policies {
		draft.Policies = append(draft.Policies, entry.Drafted)
	}
	if prune {
		draft.Remove = t.unlistedPolicies(stored)
	}
	return draft
}

func (d *differ) policies() {
	if d.has.policyRefusal != "" {
		d.addMessage(d.wants.at, d.has.policyRefusal)
		return
	}
	var changes []*Change
	for _, c := range d.has.policyCheck.Changes {
		var fields []Field
		if c.Before == nil && c.After != nil {
			// A key that the file does not state is only noise.
			fields = d.statedFields(policy.Policy{Key: policy.KeyFor(c.Name), Settings: policy.Settings{Name: c.Name, Status: policy.Active}}, settingsOfPolicy(c.After))
		} else if c.After != nil {
			fields = d.changedFields(settingsOfPolicy(c.Before), settingsOfPolicy(c.After))
		}
		change := d.change(verb(c.Change), policyKind, c.Name, fields)
		if c.Before != nil && c.After != nil && c.Before.Key != c.After.Key && c.After.Key == policy.KeyFor(c.Name) {
			change.Effect = fmt.Sprintf("It gets a key of its own, so it hides no other policy and none hides it. To keep the key that it has, write key: %q.", c.Before.Key)
		}
		changes = append(changes, change)
	}
	draft := d.wants.draft(d.has.policies, d.prune)
	if len(changes) > 0 {
		d.write(changingPolicies, http.MethodPost, policiesPath(d.wants.ID, "apply"), draft, changes...)
	}
	if d.has.profile != nil {
		d.plan.drafts = append(d.plan.drafts, tenantDraft{d.wants.ID, draft})
	}
	if !d.prune {
		for _, name := range d.wants.unlistedPolicies(d.has.policies) {
			d.note(policyKind, name, "is not in the file, and stays. --prune would remove it.")
		}
	}
	d.warnings()
}

func settingsOfPolicy(p *policy.Policy) policy.Policy {
	return policy.Policy{Key: p.Key, ScopePattern: p.ScopePattern, Settings: p.Settings}
}

func policiesPath(tenantID, operation string) string {
	return "/x-governor/tenants/" + tenantID + "/policies/" + operation
}
