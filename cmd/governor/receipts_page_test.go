//go:build unix

package main_test

import (
	"os"
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/quota"
)

func TestReceiptsPage(t *testing.T) {
	t.Parallel()
	stack := stacktest.Start(t, localstack.Options{})
	o := stack.SignIn("owner").WithAgent("bot")
	debit, err := quota.RequireQuota(stack.Server(), o.UID, o.AgentID, "postbox.send", 1)
	stack.Check(err)
	stack.Drain()

	manual.Quotes(t, "docs/receipts.md", "evidence/example_test.go")
	manual.Run(t, "docs/receipts.md", "PATH="+scratch+":"+os.Getenv("PATH"), "GOVERNOR_URL="+stack.URL, "GOVERNOR_ADMIN_KEY="+stack.AdminKey,
		"TENANT="+o.TenantID, "EVIDENCE_ID="+debit.Evidence.ID)
}
