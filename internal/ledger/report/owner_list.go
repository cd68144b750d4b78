package report

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/wire/admin"
)

const customersAtOnce = 10

// OwnerName says whose tenant one is. Governor stores no email, so the door adds it.
type OwnerName struct {
	TenantID string `json:"tenantId"`
	// UID is empty for an owner who was erased.
	UID    string `json:"ownerUid,omitzero"`
	Email  string `json:"email,omitzero"`
	Erased bool   `json:"erased,omitzero"`
}

// Customer is one line of a list of owners.
type Customer struct {
	OwnerName
	// Status and FirstSeenAtMs are zero until the owner's first use.
	Status        rules.TenantStatus `json:"status,omitzero"`
	FirstSeenAtMs int64              `json:"firstSeenAtMs,omitzero"`
	Plan          string             `json:"plan,omitzero"`
	Source        rules.Source       `json:"source,omitzero"`
}

// IsKnown reports whether Governor has heard of the owner.
func (c Customer) IsKnown() bool { return c.Status != "" || c.Source != rules.Unpaid }

// NameOwners reads the owners of tenants in one batch. It leaves out an id that is no owner's tenant.
func (j Usage) NameOwners(ctx context.Context, tenantIDs []string) (owners []OwnerName, _ error) {
	var heads []txn.Doc[store.Tenant]
	for _, id := range tenantIDs {
		if names.IsID(names.OwnerTenantPrefix, id) {
			heads = append(heads, txn.Doc[store.Tenant](txn.HeadPath(id)))
		}
	}
	tenants, err := store.FetchAll(ctx, j.db, heads)
	for _, tenant := range tenants {
		if tenant.OwnerUID != "" || tenant.Erased {
			owners = append(owners, OwnerName{TenantID: tenant.ID, UID: tenant.OwnerUID, Erased: tenant.Erased})
		}
	}
	return owners, err
}

// LatestCustomers lists the owners whose uid contains a text, the newest first. It leaves out those who were erased.
func (j Usage) LatestCustomers(ctx context.Context, partOfUID string, paging store.Paging) (page store.Page[Customer], _ error) {
	uids, err := store.Listing[store.Tenant, string]{
		Query: j.db.Client.Collection("tenants").Query, Field: "position", StoredOrder: "created_at",
		Rows:    func(t store.Tenant, add func(string, string)) { add(t.Position, t.OwnerUID) },
		Matches: func(uid string) bool { return uid != "" && admin.Found(partOfUID, uid) },
	}.Page(ctx, j.db, paging)
	if err != nil {
		return page, err
	}
	page.NextCursor = uids.NextCursor
	page.Items, err = j.Customers(ctx, uids.Items)
	return page, err
}

// Customers gives a line for each uid, whether or not Governor has heard of it.
func (j Usage) Customers(ctx context.Context, uids []string) ([]Customer, error) {
	customers := make([]Customer, len(uids))
	var reads errgroup.Group
	reads.SetLimit(customersAtOnce)
	for i, uid := range uids {
		reads.Go(func() (err error) {
			customers[i], err = txn.Run(ctx, j.db.Engine, names.OwnerTenant(uid), func(tx *txn.Tx) (Customer, error) { return j.customer(tx, uid), nil })
			return err
		})
	}
	return customers, reads.Wait()
}

func (j Usage) customer(tx *txn.Tx, uid string) Customer {
	head, standing := store.Head(tx), j.db.Account(tx, uid).At(j.db.Plans, tx.Now())
	if head.Erased {
		return Customer{OwnerName: OwnerName{TenantID: tx.TenantID(), Erased: true}, Status: head.Status}
	}
	c := Customer{OwnerName: OwnerName{TenantID: tx.TenantID(), UID: uid}, Status: head.Status, Plan: standing.Plan.Name, Source: standing.Source}
	if head.Status != "" {
		c.FirstSeenAtMs = head.CreatedAt.UnixMilli()
	}
	return c
}
