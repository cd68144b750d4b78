package report

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/diagnosis"
)

// Diagnose queries every index, and gathers the signs of life that other functions have left. It writes nothing.
func (j Summaries) Diagnose(ctx context.Context) (report diagnosis.Report, _ error) {
	var reads errgroup.Group
	reads.Go(func() error {
		report.Indexes = j.probeIndexes(ctx)
		return nil
	})
	reads.Go(func() (err error) {
		report.Sweep, err = j.LastSweep(ctx)
		return err
	})
	reads.Go(func() (err error) {
		report.RevenueCat, err = j.heardFromRevenueCat(ctx)
		return err
	})
	reads.Go(func() (err error) {
		report.Unlisted, err = j.UnlistedEntitlements(ctx)
		return err
	})
	err := reads.Wait()
	report.Now = j.db.Now()
	return report, err
}

func (j Summaries) heardFromRevenueCat(ctx context.Context) (diagnosis.RevenueCat, error) {
	call, callErr := store.FetchOrZero(ctx, j.db, store.RevenueCatCallDoc)
	head, headErr := store.FetchOrZero(ctx, j.db, store.BillingHeadDoc)
	heard := diagnosis.RevenueCat{LastCallAt: call.At, HasCustomers: head.Revision > 0}
	filter := admin.AuditFilter{
		LogFilter:  admin.LogFilter{From: call.At},
		Operations: []string{store.RevenueCatOperation}, MinStatus: http.StatusUnauthorized,
	}
	// This query needs an index, whose lack the probes report.
	if refusals, err := Logs(j).ListAudit(ctx, nil, filter, store.Paging{Limit: 1}); err == nil && len(refusals.Items) > 0 {
		heard.LastRefusedAt = refusals.Items[0].Timestamp
	}
	return heard, errors.Join(callErr, headErr)
}

// UnlistedEntitlements reads one document, and returns those that were bought and that today's plan file still does not list.
func (j Summaries) UnlistedEntitlements(ctx context.Context) ([]diagnosis.Entitlement, error) {
	seen, err := store.FetchOrZero(ctx, j.db, store.UnlistedDoc)
	return slices.DeleteFunc(seen.Entitlements, func(e diagnosis.Entitlement) bool {
		_, listed := j.db.Plans.PlanForEntitlement(e.Name)
		return listed
	}), err
}

// LastSweep returns what RecordSweep last noted.
func (j Summaries) LastSweep(ctx context.Context) (diagnosis.Sweep, error) {
	run, err := store.FetchOrZero(ctx, j.db, store.LastSweepDoc)
	return run.Sweep, err
}
