// Package receipts_test follows receipts from a decision to an auditor's folder.
package receipts_test

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/export"
	"github.com/governor/governor/internal/receipts/verify"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/quota"
)

const (
	keySetPath  = "/v1/.well-known/cycles-jwks.json"
	statusPath  = "/v1/x-governor/receipts/status"
	reindexPath = "/v1/x-governor/receipts/reindex"
)

var ownerTenant = names.OwnerTenant("owner")

// audited is a stack with one owner, who has one agent.
type audited struct {
	*stacktest.Stack
	owner stacktest.Owner
}

func newAudited(t *testing.T, options localstack.Options) audited {
	t.Parallel()
	stack := stacktest.StartAt(t, time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), options)
	return audited{stack, stack.SignIn("owner").WithAgent("bot")}
}

// call spends or checks 3 cents at a callable's URL, and returns the receipt's id.
func (s audited) call(url string) string {
	s.T.Helper()
	var answer struct{ Evidence quota.Evidence }
	if err := localstack.Call(s.T.Context(), url, s.owner.Token, map[string]any{"agentId": s.owner.AgentID, "action": "web.search", "cents": 3}, &answer); err != nil {
		s.T.Error(err) // on any goroutine
	}
	return answer.Evidence.ID
}

func (s audited) meter() string { return s.call(s.URL + "/meter") }

func (s audited) export(url, tenant string) (string, export.Result) {
	dir := filepath.Join(s.T.TempDir(), "export")
	return dir, stacktest.Must(export.Run(s.T.Context(), export.Options{URL: url, AdminKey: s.AdminKey, Tenant: tenant, Dir: dir, Progress: func(_, _ int64) {}}))
}

type verified struct {
	verify.Summary
	Findings []verify.Problem `json:"problems"`
}

// audit exports a tenant through the instance at url, and verifies the folder against that instance's key set.
func (s audited) audit(url, tenant string) (r verified) {
	dir, _ := s.export(url, tenant)
	var out strings.Builder
	stacktest.Must(verify.WriteJSON(s.T.Context(), &out, verify.Options{Paths: []string{dir}, KeySet: url + keySetPath}))
	s.Check(json.Unmarshal([]byte(out.String()), &r))
	return r
}

func (s audited) wantComplete(url string, receipts int64) verified {
	s.T.Helper()
	r := s.audit(url, ownerTenant)
	if !r.OK || r.Dispositions["authentic"] != receipts {
		s.T.Errorf("want %d authentic receipts, got %+v", receipts, r)
	}
	return r
}
