package limits

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/sync/errgroup"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/httpcall"
	"github.com/governor/governor/internal/wire/webhooks"
)

const tenantsAtOnce = 8

// deployed is what the deployment has of one tenant, and what it says of the file's entries.
type deployed struct {
	// profile is nil for a tenant that does not exist yet.
	profile        *admin.Profile
	lacksParent    bool
	budgets        []admin.BudgetRecord
	removedBudgets []admin.BudgetRecord
	policies       []policy.Policy
	webhooks       []webhooks.Subscription

	policyCheck   policy.Review
	policyRefusal string
	// webhookChecks are in the file's order.
	webhookChecks []webhooks.Checked
}

// Compare returns what would make the deployment match the file. It changes nothing.
func Compare(ctx context.Context, api httpcall.Client, file *File, prune bool) (*Plan, error) {
	state := make([]deployed, len(file.tenants))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(tenantsAtOnce)
	for i, wants := range file.tenants {
		read := func() error {
			parentListed := slices.ContainsFunc(file.tenants[:i], func(t tenantEntry) bool { return t.ID == wants.ParentID })
			if err := state[i].read(ctx, api, wants, parentListed, prune); err != nil {
				return fmt.Errorf("reading the tenant %s: %w", wants.ID, explain(err))
			}
			return nil
		}
		if i > 0 {
			group.Go(read)
		} else if err := read(); err != nil { // alone, so that a wrong key is refused and audited once
			return nil, err
		}
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return diff(file, state, prune)
}

func (d *deployed) read(ctx context.Context, api httpcall.Client, wants tenantEntry, parentListed, prune bool) (err error) {
	switch d.profile, err = readTenant(ctx, api, wants.ID); {
	case err != nil:
		return err
	case d.profile != nil && d.profile.Status == rules.Closed:
		return nil
	case d.profile != nil:
		err = d.readLists(ctx, api, "?limit=100&tenant_id="+wants.ID)
	case wants.ParentID != "" && !parentListed:
		var parent *admin.Profile
		parent, err = readTenant(ctx, api, wants.ParentID)
		d.lacksParent = parent == nil
	}
	if err != nil {
		return err
	}
	if err := d.checkWebhooks(ctx, api, wants.webhooks); err != nil {
		return err
	}
	err = api.Do(ctx, http.MethodPost, policiesPath(wants.ID, "check"), wants.draft(d.policies, prune), &d.policyCheck)
	if refusal := httpcall.RefusalIn(err); refusal.Fault.Message != "" &&
		slices.Contains([]int{http.StatusBadRequest, http.StatusConflict, http.StatusRequestEntityTooLarge}, refusal.Status) {
		d.policyRefusal, err = refusal.Fault.Message, nil
	}
	return err
}

func readTenant(ctx context.Context, api httpcall.Client, id string) (*admin.Profile, error) {
	var profile admin.Profile
	switch err := api.Do(ctx, http.MethodGet, "/admin/tenants/"+id, nil, &profile); {
	case httpcall.RefusalIn(err).Fault.Error == cycles.TenantNotFound:
		return nil, nil
	case err != nil:
		return nil, err
	case profile.ID != id:
		return nil, httpcall.ErrUndecodable
	}
	return &profile, nil
}

func (d *deployed) readLists(ctx context.Context, api httpcall.Client, query string) error {
	budgets, err := readAll[admin.BudgetRecord](ctx, api, "/x-governor/budgets"+query+"&include_removed=true", "budgets")
	if err != nil {
		return err
	}
	for _, b := range budgets {
		if b.Removed {
			d.removedBudgets = append(d.removedBudgets, b)
		} else {
			d.budgets = append(d.budgets, b)
		}
	}
	if d.policies, err = readAll[policy.Policy](ctx, api, "/admin/policies"+query, "policies"); err != nil {
		return err
	}
	d.webhooks, err = readAll[webhooks.Subscription](ctx, api, "/admin/webhooks"+query, "subscriptions")
	return err
}

// readAll follows the cursors of a list, whose answers have their items under a name.
func readAll[T any](ctx context.Context, api httpcall.Client, path, name string) (all []T, _ error) {
	for cursor := ""; ; {
		var page struct {
			Next  string                    `json:"next_cursor"`
			Lists map[string]jsontext.Value `json:",embed"`
		}
		if err := api.Do(ctx, http.MethodGet, path+"&cursor="+url.QueryEscape(cursor), nil, &page); err != nil {
			return nil, err
		}
		var items []T
		if json.Unmarshal(page.Lists[name], &items) != nil {
			return nil, httpcall.ErrUndecodable
		}
		if all, cursor = append(all, items...), page.Next; cursor == "" {
			return all, nil
		}
	}
}

func (d *deployed) checkWebhooks(ctx context.Context, api httpcall.Client, entries []webhookEntry) error {
	d.webhookChecks = make([]webhooks.Checked, len(entries))
	for i, entry := range entries {
		check := struct {
			ID      string         `json:"subscription_id,omitzero"`
			Webhook webhookRequest `json:"webhook"`
		}{Webhook: entry.request}
		if stored := entry.stored(d.webhooks); stored != nil {
			check.ID, check.Webhook = stored.ID, entry.patch()
		}
		if err := api.Do(ctx, http.MethodPost, "/x-governor/webhooks/check", check, &d.webhookChecks[i]); err != nil {
			return err
		}
	}
	return nil
}

func explain(err error) error {
	if httpcall.RefusalIn(err).Fault.Error == cycles.NotFound {
		return errors.New("the server has no such route. Check --url; if it is right, the deployment is older than this command, so deploy first")
	}
	return httpcall.Explain(err)
}
