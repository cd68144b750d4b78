package admin

import (
	"slices"
	"strings"
)

// Permission is something that an API key may do.
type Permission string

// The permissions that routes ask for.
const (
	ReservationsCreate  Permission = "reservations:create"
	ReservationsCommit  Permission = "reservations:commit"
	ReservationsRelease Permission = "reservations:release"
	ReservationsExtend  Permission = "reservations:extend"
	ReservationsList    Permission = "reservations:list"
	BalancesRead        Permission = "balances:read"
	BudgetsRead         Permission = "budgets:read"
	BudgetsWrite        Permission = "budgets:write"
	PoliciesRead        Permission = "policies:read"
	PoliciesWrite       Permission = "policies:write"
	WebhooksRead        Permission = "webhooks:read"
	WebhooksWrite       Permission = "webhooks:write"
	EventsRead          Permission = "events:read"
	ActionQuotasRead    Permission = "action_quotas:read"

	adminRead  Permission = "admin:read"
	adminWrite Permission = "admin:write"
)

// Permissions is what a key holds.
type Permissions []Permission

var (
	settling = Permissions{ReservationsCreate, ReservationsCommit, ReservationsRelease, ReservationsExtend}
	// SpendOnly is all that an agent needs, on /v1 and at the gateway.
	SpendOnly = slices.Concat(settling, Permissions{ReservationsList, BalancesRead})

	defaultPermissions = slices.Concat(SpendOnly, Permissions{BudgetsRead, BudgetsWrite, PoliciesRead, PoliciesWrite})
	// ownerPermissions hold nothing that could raise a limit.
	ownerPermissions = slices.Concat(SpendOnly, Permissions{BudgetsRead, PoliciesRead, ActionQuotasRead})

	allPermissions = slices.Concat(defaultPermissions, Permissions{
		WebhooksRead, WebhooksWrite, EventsRead, ActionQuotasRead, adminRead, adminWrite,
		"admin:tenants:read", "admin:tenants:write", "admin:budgets:read", "admin:budgets:write",
		"admin:policies:read", "admin:policies:write", "admin:apikeys:read", "admin:apikeys:write",
		"admin:webhooks:read", "admin:webhooks:write", "admin:events:read", "admin:audit:read",
	})
)

// distinct keeps the first of each, and so bounds a key's size.
func (p Permissions) distinct() Permissions {
	kept := Permissions{}
	for _, permission := range p {
		if !slices.Contains(kept, permission) {
			kept = append(kept, permission)
		}
	}
	return kept
}

// Grant reports whether the permissions satisfy any of the wanted ones.
// The admin permissions count only within the key's own tenant.
func (p Permissions) Grant(anyOf ...Permission) bool {
	return slices.ContainsFunc(anyOf, func(wanted Permission) bool {
		_, verb, _ := strings.Cut(string(wanted), ":")
		return slices.Contains(p, wanted) || slices.Contains(p, "admin:"+wanted) || slices.Contains(p, Permission("admin:"+verb))
	})
}

// Introspection tells a dashboard what a credential may do.
type Introspection struct {
	Authenticated bool            `json:"authenticated"`
	AuthType      string          `json:"auth_type"`
	Permissions   Permissions     `json:"permissions"`
	Capabilities  map[string]bool `json:"capabilities"`
	TenantID      string          `json:"tenant_id,omitzero"`
	ScopeFilter   ScopeFilter     `json:"scope_filter,omitempty"`
}

// capabilities gives the permissions of which a tenant's key needs one. Those with none are the operator's alone.
var capabilities = map[string]Permissions{
	"view_budgets": {BudgetsRead}, "manage_budgets": {BudgetsWrite},
	"view_policies": {PoliciesRead}, "manage_policies": {PoliciesWrite},
	"view_webhooks": {WebhooksRead}, "manage_webhooks": {WebhooksWrite},
	"view_events":         {EventsRead},
	"view_reservations":   slices.Concat(settling, Permissions{ReservationsList, adminRead}),
	"manage_reservations": slices.Concat(settling, Permissions{adminWrite}),
	"view_tenants":        nil, "manage_tenants": nil, "view_api_keys": nil, "manage_api_keys": nil,
	"view_audit": nil, "view_overview": nil,
}

// Introspect describes a tenant's key, or the admin key if key is nil.
func Introspect(key *Key) Introspection {
	result := Introspection{Authenticated: true, AuthType: "admin", Permissions: Permissions{"*"}, Capabilities: map[string]bool{}}
	if key != nil {
		result.AuthType, result.Permissions, result.TenantID, result.ScopeFilter = "tenant", key.Permissions, key.TenantID, key.ScopeFilter
	}
	for name, anyOf := range capabilities {
		result.Capabilities[name] = key == nil || key.Permissions.Grant(anyOf...)
	}
	return result
}
