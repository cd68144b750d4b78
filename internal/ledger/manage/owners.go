package manage

import (
	"context"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// SetOwnerStatus suspends or resumes an owner. It makes the tenant of one who has not called yet, so that their first call is refused.
func (j Tenants) SetOwnerStatus(ctx context.Context, c *auth.Caller, owner cycles.Valid[admin.OwnerUID], body cycles.Valid[admin.OwnerPatch]) (admin.Profile, error) {
	uid, patch := string(owner.Get()), body.Get()
	return auth.Run(ctx, j.callers, c, names.OwnerTenant(uid), func(tx *txn.Tx, _ auth.Access) (admin.Profile, error) {
		if store.OwnerTenant(tx, uid).Erased {
			return admin.Profile{}, store.ErrErased
		}
		tenant, err := patchTenant(tx, admin.TenantPatch{Status: patch.Status}, patch.Reason)
		return tenant.Profile, err
	})
}
