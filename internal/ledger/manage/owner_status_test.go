package manage_test

import (
	"testing"

	"github.com/governor/governor/internal/testkit/faults"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

func TestAnOwnerIsSuspendedBeforeTheirFirstCallAndResumed(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	node := s.Another()
	for _, mode := range faults.Modes {
		uid := "user-" + string(mode)
		path, backend := "/v1/x-governor/owners/"+uid, s.Backend(uid)
		node.Faults.FailNext(t, mode)
		tenantID := s.At(node.URL).Patch(path, `{"status": "SUSPENDED", "reason": "chargeback"}`).Want(200, `{"status": "SUSPENDED"}`).Text("tenant_id")
		backend.Meter("postbox.send", 1).Want(403)
		s.Patch(path, `{"status": "SUSPENDED"}`).Want(200)
		s.Audit("tenant_id="+tenantID).Want(200, `{"logs": [{"operation": "updateOwner", "metadata": {"reason": "chargeback"}}]}`)

		node.Faults.FailNext(t, mode)
		s.At(node.URL).Patch(path, `{"status": "ACTIVE"}`).Want(200)
		backend.Meter("postbox.send", 1).Want(200)
		stacktest.WantList(t, "events", s.Events("tenant_id="+tenantID).Each("events", "event_type"), "tenant.created tenant.suspended reservation.denied tenant.reactivated")
	}

	const ann = "/v1/x-governor/owners/ann"
	for _, body := range []string{`{}`, `{"status": "CLOSED"}`} {
		s.Patch(ann, body).WantError(400, cycles.InvalidRequest, "status")
	}
	s.Get(ann).Want(404)
	s.Delete(ann).Want(200)
	s.Patch(ann, `{"status": "ACTIVE"}`).WantError(409, cycles.TenantClosed, "erased")
}
