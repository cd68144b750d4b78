package doctor

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/governor/governor/internal/receipts/export"
	"github.com/governor/governor/internal/receipts/receiptlog"
	"github.com/governor/governor/internal/receipts/verify"
	"github.com/governor/governor/internal/wire/diagnosis"
	"github.com/governor/governor/internal/wire/httpcall"
)

const signerLog = "gcloud functions logs read signEvidence"

func (s *scratch) checkReceipts(ctx context.Context, report diagnosis.Report) Finding {
	if slices.Contains(s.receipts, nil) {
		return found(Fail, "An answer came without a receipt.").because(
			"The api function has no signing identity: GOVERNOR_SERVER_ID, GOVERNOR_JWKS and GOVERNOR_RECEIPTS_BUCKET are not set.", redeploy+", which sets them.")
	}
	signed, err := s.signed(ctx)
	s.await(ctx, "the receipts", func() bool { return signed }, func() { signed, err = s.signed(ctx) })
	switch {
	case err != nil && slices.ContainsFunc(report.Indexes.Faults, isPackIndexBuilding):
		return found(Wait, "They cannot be looked up yet.").because("The index of receiptPacks is still building.", "Wait, and run governor doctor again.")
	case err != nil:
		return unreadable(err)
	case !signed && report.Sweep.At.IsZero():
		return found(Wait, "They were not signed within %s.", s.Wait).because(
			"No trigger has run yet, and new ones can take a few minutes to start.", "Wait, and run governor doctor again.")
	case !signed:
		return found(Fail, "They were not signed within %s.", s.Wait).because(
			"signEvidence gets no messages, lacks the signing key that the api function names, or may not write to the bucket. A new trigger can take a few minutes to start.",
			"Read its log: "+signerLog+". If that is empty, run governor deploy again. Receipts wait in Firestore meanwhile, and none is lost.")
	}
	return s.verify(ctx)
}

func isPackIndexBuilding(fault diagnosis.IndexFault) bool {
	return strings.HasPrefix(fault.Index, "receiptPacks ") && fault.State == diagnosis.Building
}

func unreadable(err error) Finding {
	f := found(Fail, "Could not read them: %s", told(err))
	if answer := httpcall.RefusalIn(err); answer.Status != http.StatusServiceUnavailable {
		return serverFault(f, answer)
	}
	return f.because("The receipts bucket is gone, the api function's service account may not read it, or the index of receiptPacks is missing.",
		redeploy+", which restores the bucket, its roles and the index.")
}

// signed reports whether checkpoints cover the tenant's receipts. The signer stores them together.
func (s *scratch) signed(ctx context.Context) (bool, error) {
	var page receiptlog.Page
	err := s.admin.get(ctx, "/x-governor/tenants/"+s.id+"/receipt-log", &page)
	return err == nil && len(page.Segments) > 0 && page.Segments[len(page.Segments)-1].End() >= page.Size, err
}

// verify does what an auditor would: it exports the tenant and checks the folder against the published keys.
func (s *scratch) verify(ctx context.Context) Finding {
	dir, err := os.MkdirTemp("", "governor-doctor-")
	if err != nil {
		return found(Fail, "Could not make a folder for them: %v", err).because("This machine's temporary folder is full or closed.", "Set TMPDIR to a folder that you can write to.")
	}
	defer os.RemoveAll(dir)
	if _, err := export.Run(ctx, export.Options{URL: s.URL, AdminKey: s.AdminKey, Tenant: s.id, Dir: dir, Progress: func(_, _ int64) {}}); err != nil {
		return notVerified(err.Error())
	}
	var problems []string
	summary, err := verify.Run(ctx, verify.Options{Paths: []string{dir}, Tenant: s.id, KeySet: s.admin.Base + "/.well-known/cycles-jwks.json"}, verify.Observer{
		Problem: func(p verify.Problem) { problems = append(problems, p.Kind+": "+p.Detail) },
		Receipt: func(verify.Receipt) {}, Reservation: func(verify.Reservation) {},
	})
	switch {
	case err != nil:
		return notVerified(err.Error())
	case len(problems) > 0:
		return notVerified(problems[0])
	}
	for _, receipt := range s.receipts {
		if _, err := os.Stat(filepath.Join(dir, receiptlog.ReceiptsDir, receipt.ID+".json")); err != nil {
			return notVerified(fmt.Sprintf("the log lacks %.64s", receipt.ID))
		}
	}
	verified := fmt.Sprintf("All %d are signed by a published key, and their log is complete.", summary.Verified)
	if link := s.receipts[0].URL; !strings.HasPrefix(link, s.admin.Base+"/") {
		return found(Note, "%s Their links lead to another address, which was not tried: %.200s", verified, strings.TrimSuffix(link, s.receipts[0].ID))
	}
	return found(OK, "%s", verified)
}

func notVerified(why string) Finding {
	return found(Fail, "They do not verify: %s", why).because(
		"The functions disagree on the signing keys, as after a rotation that was not deployed to all, or something else writes to the bucket.",
		redeploy+", and read the signer's log: "+signerLog)
}
