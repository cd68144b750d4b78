// Package limits makes a deployment match a limits file. Load reads and checks the file, Compare asks the deployment
// what it has and returns the difference as a Plan, and the plan is then shown, tried on the past or carried out.
package limits

import (
	"cmp"
	"fmt"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/textfile/tree"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const maxFileBytes = 1 << 20

// File is a limits file that has passed every check that needs no server.
type File struct {
	name    string
	tenants []tenantEntry
}

type tenantEntry struct {
	at place
	admin.TenantCreate
	status   rules.TenantStatus
	budgets  []budgetEntry
	policies []policyEntry
	webhooks []webhookEntry
}

type reader struct {
	decoder
	getenv func(name string) string
}

// Load reads a file. Its error gives the line and the field of each mistake. getenv resolves a webhook's ${NAME}.
func Load(path string, getenv func(string) string) (*File, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	root, err := tree.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	r := reader{getenv: getenv}
	file := &File{name: path, tenants: r.tenants(place{node: root, line: root.Line})}
	if err := r.in(path); err != nil {
		return nil, err
	}
	return file, nil
}

func (r *reader) tenants(root place) (tenants []tenantEntry) {
	var file struct {
		Tenants []place `json:"tenants"`
	}
	switch {
	case root.is(tree.Blank):
		r.addf(root, "the file is empty; 'governor init' writes one to start from")
	case root.at("plans").stated():
		r.addf(root, "this is a plan file; give it to 'governor dev' or 'governor deploy' as --plans")
	case r.decode(root, &file) && len(file.Tenants) == 0:
		r.addf(root.at("tenants"), "list at least one tenant")
	}
	seen := firstLines{}
	for _, at := range file.Tenants {
		tenant := r.tenant(at)
		r.once(seen, tenant.ID, at.at("tenant_id"), "tenant")
		tenants = append(tenants, tenant)
	}
	return tenants
}

// firstLines has the line on which each name first stood.
type firstLines map[string]int

func (r *reader) once(seen firstLines, name string, at place, what string) {
	if first, repeated := seen[name]; repeated {
		r.addf(at, "duplicate %s; it is on line %d too, so remove one", what, first)
	} else if name != "" {
		seen[name] = at.line
	}
}

func (r *reader) tenant(at place) tenantEntry {
	var fields struct {
		admin.TenantCreate
		Status   rules.TenantStatus `json:"status"`
		Budgets  []place            `json:"budgets"`
		Policies []place            `json:"policies"`
		Webhooks []place            `json:"webhooks"`
	}
	if r.decode(at, &fields) {
		named := fields.TenantCreate
		named.Name = cmp.Or(named.Name, &named.ID)
		r.add(at, cmp.Or(cycles.Required("tenant_id", named.ID, maxFileBytes), named.Validate()))
	}
	if fields.Status == rules.Closed {
		r.addf(at.at("status"), "closing a tenant is final, so a file cannot do it; write SUSPENDED, or close it through the admin API")
	} else {
		r.add(at, cycles.OneOf("status", cmp.Or(fields.Status, rules.Active), rules.Active, rules.Suspended))
	}
	id := fields.ID
	if !admin.IsTenantID(id) {
		return tenantEntry{} // each scope would be one more error
	}
	return tenantEntry{at, fields.TenantCreate, fields.Status, r.budgets(id, fields.Budgets), r.policies(id, fields.Policies), r.webhooks(id, fields.Webhooks)}
}

// checkOwner accepts a tenant_id in an entry, as the admin API's requests have one.
func (r *reader) checkOwner(entry place, stated, tenantID string) {
	if stated != "" && stated != tenantID {
		r.addf(entry.at("tenant_id"), "must be %s, the tenant that this entry stands under, or be left out", tenantID)
	}
}
