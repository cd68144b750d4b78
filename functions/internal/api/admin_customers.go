package api

import (
	"context"
	"slices"
	"strings"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// customerDoor lists owners, and names the owners of tenants. Both go on without emails if Firebase Auth fails.
type customerDoor struct {
	usage     report.Usage
	findUsers func(context.Context, []instance.User) ([]instance.User, error)
}

func (d customerDoor) routes() []route {
	return []route{
		{"GET /v1/x-governor/customers", withAdmin("listCustomers", d.list)},
		{"GET /v1/x-governor/customers/names", withAdmin("nameCustomers", d.name)},
	}
}

type customerList struct {
	Customers       []report.Customer `json:"customers"`
	NextCursor      string            `json:"next_cursor,omitzero"`
	HasMore         bool              `json:"has_more"`
	AuthUnavailable bool              `json:"authUnavailable,omitzero"`
}

// list answers a search with the owners that it names exactly, or if there are none, with those whose uid contains it.
func (d customerDoor) list(r *request, _ *auth.Caller) (response, error) {
	p := r.parameters()
	search, paging := p.anyText("search"), p.paging()
	if p.check(cycles.MaxLength("search", search, maxEmailBytes)); p.err != nil {
		return response{}, p.err
	}
	part := strings.TrimSpace(search)
	if search != "" && paging.Cursor == "" {
		if found, err := d.findExactly(r, search); err != nil || len(found.Customers) > 0 || isEmail(part) {
			return ok(found), err
		}
	}
	page, err := d.usage.LatestCustomers(r.Context(), part, paging)
	if err != nil {
		return response{}, err
	}
	owners := make([]*report.OwnerName, len(page.Items))
	for i := range page.Items {
		owners[i] = &page.Items[i].OwnerName
	}
	authFailed := !d.addEmails(r, owners)
	return ok(customerList{page.Items, page.NextCursor, page.NextCursor != "", authFailed}), nil
}

// findExactly takes a text as an email, as an owner's tenant id, and as a uid with and without the spaces around it.
func (d customerDoor) findExactly(r *request, search string) (found customerList, _ error) {
	trimmed := strings.TrimSpace(search)
	named, err := d.usage.NameOwners(r.Context(), []string{trimmed})
	if err != nil {
		return found, err
	}
	uids := []string{search, trimmed}
	for _, owner := range named {
		if uids = append(uids, owner.UID); owner.Erased {
			found.Customers = append(found.Customers, report.Customer{OwnerName: owner})
		}
	}
	uids = slices.DeleteFunc(uids, func(uid string) bool { return admin.OwnerUID(uid).Validate() != nil })
	var wanted []instance.User
	for _, uid := range uids {
		wanted = append(wanted, instance.User{UID: uid})
	}
	if isEmail(trimmed) {
		wanted = append(wanted, instance.User{Email: trimmed})
	}
	emails, answered := d.emailsOf(r, wanted)
	for uid := range emails {
		uids = append(uids, uid)
	}
	customers, err := d.usage.Customers(r.Context(), slices.Compact(slices.Sorted(slices.Values(uids))))
	for _, customer := range customers {
		if email, inAuth := emails[customer.UID]; inAuth || customer.IsKnown() {
			customer.Email = email
			found.Customers = append(found.Customers, customer)
		}
	}
	found.AuthUnavailable = !answered
	return found, err
}

func (d customerDoor) name(r *request, _ *auth.Caller) (response, error) {
	p := r.parameters()
	ids := p.listUpTo("tenant_id", instance.MaxUsersAtOnce)
	if len(ids) == 0 {
		p.check(cycles.Invalid("tenant_id", "is required: up to %d tenants' ids, between commas", instance.MaxUsersAtOnce))
	}
	for _, id := range ids {
		p.check(admin.CheckTenantID("tenant_id", id))
	}
	if p.err != nil {
		return response{}, p.err
	}
	named, err := d.usage.NameOwners(r.Context(), slices.Compact(slices.Sorted(slices.Values(ids))))
	if err != nil {
		return response{}, err
	}
	owners := make([]*report.OwnerName, len(named))
	for i := range named {
		owners[i] = &named[i]
	}
	authFailed := !d.addEmails(r, owners)
	return ok(struct {
		Owners          []report.OwnerName `json:"owners"`
		AuthUnavailable bool               `json:"authUnavailable,omitzero"`
	}{named, authFailed}), nil
}

func (d customerDoor) addEmails(r *request, owners []*report.OwnerName) (answered bool) {
	var wanted []instance.User
	for _, owner := range owners {
		if !owner.Erased {
			wanted = append(wanted, instance.User{UID: owner.UID})
		}
	}
	emails, answered := d.emailsOf(r, wanted)
	for _, owner := range owners {
		owner.Email = emails[owner.UID]
	}
	return answered
}

// emailsOf has an entry, by uid, for each user who exists, even without an email.
func (d customerDoor) emailsOf(r *request, wanted []instance.User) (emails map[string]string, answered bool) {
	users, err := d.findUsers(r.Context(), wanted)
	if err != nil {
		r.logger.WarnContext(r.Context(), "Firebase Auth did not answer, so owners are shown without their emails", "error", err)
	}
	emails = map[string]string{}
	for _, user := range users {
		emails[user.UID] = user.Email
	}
	return emails, err == nil
}
