package admin

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/plans"
)

const maxOwnerReasonLength = 512

// OwnerUID is a Firebase user's id.
type OwnerUID string

// Validate applies Firebase's own limit.
func (uid OwnerUID) Validate() error {
	if uid == "" || len(uid) > names.MaxUIDBytes || !utf8.ValidString(string(uid)) {
		return cycles.Invalid("ownerUid", "must be 1 to %d bytes of UTF-8", names.MaxUIDBytes)
	}
	return nil
}

// OwnerChange is the body of a change that needs nothing but its reason, which is optional.
type OwnerChange struct {
	Reason string `json:"reason"`
}

// Validate bounds the reason.
func (c OwnerChange) Validate() error {
	if !utf8.ValidString(c.Reason) {
		return cycles.Invalid("reason", "must be UTF-8")
	}
	return cycles.MaxLength("reason", c.Reason, maxOwnerReasonLength)
}

// OwnerPatch suspends or resumes an owner.
type OwnerPatch struct {
	OwnerChange
	Status rules.TenantStatus `json:"status"`
}

// Validate does not admit CLOSED, which cannot be undone.
func (p OwnerPatch) Validate() error {
	return cmp.Or(cycles.OneOf("status", p.Status, rules.Active, rules.Suspended), p.OwnerChange.Validate())
}

// GrantCreate gives an owner one of three things: a plan, more units of an action, or a limit of their own on one.
type GrantCreate struct {
	OwnerChange
	Plan   string `json:"plan"`
	Action string `json:"action"`
	Units  *int64 `json:"units"`
	// Limit is a number or "unlimited".
	Limit          jsontext.Value `json:"limit,omitzero"`
	ExpiresAtMs    *int64         `json:"expiresAtMs"`
	IdempotencyKey string         `json:"idempotencyKey"`
}

// unlimited is how a grant spells a limit that is none.
const unlimited = `"unlimited"`

// OwnLimit returns the limit, which is nil for unlimited use.
func (g GrantCreate) OwnLimit() (limit *int64, _ error) {
	var number float64
	if string(g.Limit) == unlimited {
		return nil, nil
	}
	if json.Unmarshal(g.Limit, &number) != nil || g.Limit.Kind() != '0' || number < 0 || number > cycles.MaxExactInteger || number != math.Trunc(number) {
		return nil, cycles.Invalid("limit", `must be a whole number from 0 to %d, or "unlimited"`, int64(cycles.MaxExactInteger))
	}
	return new(int64(number)), nil
}

// Validate checks the grant's shape. The ledger checks its names against the plan file.
func (g GrantCreate) Validate() (err error) {
	switch hasLimit := g.Limit != nil; {
	case g.Plan != "" && (g.Action != "" || g.Units != nil || hasLimit):
		err = cycles.Invalid("plan", "goes without action, units and limit; make one grant for each")
	case g.Plan != "" && g.ExpiresAtMs == nil:
		err = cycles.Invalid("expiresAtMs", "is required with a plan")
	case g.Plan == "" && g.Action == "":
		err = cycles.Invalid("plan", "is required, or else action with units or limit")
	case g.Plan == "" && (g.Units != nil) == hasLimit:
		err = cycles.Invalid("action", "needs either units or limit")
	case hasLimit:
		_, err = g.OwnLimit()
	}
	return cmp.Or(err, g.OwnerChange.Validate(), cycles.Between("units", g.Units, 1, cycles.MaxExactInteger),
		cycles.Between("expiresAtMs", g.ExpiresAtMs, 0, cycles.MaxExactInteger), cycles.MaxLength("idempotencyKey", g.IdempotencyKey, 256))
}

// Grant is what an operator gave an owner.
type Grant struct {
	ID     string `json:"grantId"`
	Plan   string `json:"plan,omitzero"`
	Action string `json:"action,omitzero"`
	// Remaining is what is left of Units.
	Units       int64          `json:"units,omitzero"`
	Remaining   int64          `json:"remaining,omitzero"`
	Limit       jsontext.Value `json:"limit,omitzero"`
	CreatedAtMs int64          `json:"createdAtMs"`
	ExpiresAtMs *int64         `json:"expiresAtMs"`
}

// GrantIDPrefix starts the id of each grant.
const GrantIDPrefix = "grant_"

// GrantOfFavour shows a grant of a plan or a limit.
func GrantOfFavour(table *plans.Table, f rules.Favour) Grant {
	g := Grant{ID: f.ID, Plan: f.Plan, Action: ActionName(table, f.Counter), CreatedAtMs: f.AtMs, ExpiresAtMs: f.ExpiresAtMs}
	if f.Limit != nil {
		g.Limit = strconv.AppendInt(nil, *f.Limit, 10)
	} else if f.Plan == "" {
		g.Limit = jsontext.Value(unlimited)
	}
	return g
}

// GrantOfLot shows a grant of units.
func GrantOfLot(table *plans.Table, lot rules.Lot, now time.Time) Grant {
	return Grant{ID: lot.ID, Action: ActionName(table, lot.Counter), Units: lot.Units, Remaining: lot.Left(now), CreatedAtMs: lot.AtMs, ExpiresAtMs: lot.ExpiresAtMs}
}

// ActionName spells a counter as the plan file does.
func ActionName(table *plans.Table, counter string) string {
	action, _ := table.Action(counter)
	return cmp.Or(action.Name, counter)
}

// OwnerLink names a RevenueCat app user id that stands for an owner.
type OwnerLink struct {
	OwnerChange
	AppUserID string `json:"appUserId"`
}

// Validate admits the ids that billing keeps as they are.
func (l OwnerLink) Validate() error {
	if OwnerUID(l.AppUserID).Validate() != nil || strings.ContainsFunc(l.AppUserID, unicode.IsControl) {
		return cycles.Invalid("appUserId", "must be 1 to %d bytes of UTF-8, without control characters", names.MaxUIDBytes)
	}
	return l.OwnerChange.Validate()
}
