package report_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/testkit/stacktest"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	customersRoute = "/v1/x-governor/customers"
	namesRoute     = customersRoute + "/names?tenant_id="
	ownersRoute    = "/v1/x-governor/owners/"
)

func TestCustomersAreListedFoundAndNamed(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	ann, quiet := s.SignUp("ann+app@example.com", ""), s.SignUp("quiet@example.com", "")
	for _, uid := range []string{ann.UID, "team/7 ?#%", "team/8", "gone"} {
		s.Clock.Advance(time.Second)
		s.Backend(uid).Meter("postbox.send", 1).Want(200)
	}
	s.Subscribe(ann.UID, "builder", stacktest.Noon.AddDate(0, 1, 0))
	s.Tenant("acme")
	s.Delete(ownersRoute + "gone").Want(200)

	if got := strings.Join(s.Walk(customersRoute+"?limit=2", "customers", "ownerUid"), ","); got != "team/8,team/7 ?#%,"+ann.UID {
		t.Errorf("the latest customers are %s", got)
	}
	annsLine := `[{"ownerUid": "` + ann.UID + `", "email": "ann+app@example.com", "plan": "builder", "source": "purchase", "status": "ACTIVE"}]`
	erased := `[{"erased": true, "ownerUid": null, "email": null}]`
	for search, want := range map[string]string{
		" Ann+App@example.com ":   annsLine,
		ann.UID:                   annsLine,
		ann.TenantID:              annsLine,
		"quiet@example.com":       `[{"ownerUid": "` + quiet.UID + `", "plan": "free", "status": null}]`,
		"team/7 ?#%":              `[{"ownerUid": "team/7 ?#%"}]`,
		"TEAM/":                   `[{"ownerUid": "team/8"}, {"ownerUid": "team/7 ?#%"}]`,
		"gone":                    erased,
		names.OwnerTenant("gone"): erased,
		"nobody@example.com":      `[]`,
		strings.Repeat("é", 200):  `[]`,
	} {
		s.Get(customersRoute+"?search="+url.QueryEscape(search)).Want(200, `{"authUnavailable": null, "customers": `+want+`}`)
	}
	s.Get(customersRoute+"?search="+strings.Repeat("x", 257)).WantError(400, cycles.InvalidRequest, "search")

	s.Get(namesRoute+"acme,"+ann.TenantID+","+ann.TenantID+","+quiet.TenantID).Want(200, `{"owners": [{"ownerUid": "`+ann.UID+`", "email": "ann+app@example.com"}]}`)
	s.Get(namesRoute+names.OwnerTenant("gone")).Want(200, `{"owners": `+erased+`}`)
	s.Get(namesRoute + strings.Repeat(ann.TenantID+",", 100)).Want(200)
	for _, ids := range []string{"", "a/b", strings.Repeat("acme,", 101)} {
		s.Get(namesRoute+ids).WantError(400, cycles.InvalidRequest, "tenant_id")
	}
	for _, route := range []string{customersRoute, namesRoute + ann.TenantID, "/v1/x-governor/plans", "/v1/x-governor/entitlements/unlisted"} {
		s.Key("acme").Get(route).Want(401)
	}
}

func TestCustomersAreShownByUIDWhileAuthFails(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	ann := s.SignUp("ann@example.com", "")
	s.Backend(ann.UID).Meter("postbox.send", 1).Want(200)
	broken := httptest.NewServer(http.NotFoundHandler())
	defer broken.Close()
	node := s.At(s.AddInstance(instance.Options{Logger: stacktest.Quiet}, map[string]string{config.AuthHostVar: broken.Listener.Addr().String()}).URL)

	byUID := `[{"ownerUid": "` + ann.UID + `", "email": null}], "authUnavailable": true}`
	node.Get(namesRoute+ann.TenantID).Want(200, `{"owners": `+byUID)
	node.Get(customersRoute).Want(200, `{"customers": `+byUID)
	node.Get(customersRoute+"?search="+ann.UID).Want(200, `{"customers": `+byUID)
	node.Get(customersRoute+"?search=ann@example.com").Want(200, `{"customers": [], "authUnavailable": true}`)
}

func TestAnUnlistedEntitlementIsShownUntilAPlanListsIt(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	const unlisted = "/v1/x-governor/entitlements/unlisted"
	s.Get(unlisted).Want(200, `{"entitlements": []}`)
	s.Subscribe("the-buyer", "pro", stacktest.Noon.AddDate(0, 1, 0))
	if reply := s.Get(unlisted).Want(200, `{"entitlements": [{"name": "pro"}]}`); strings.Contains(string(reply.Body), "the-buyer") {
		t.Errorf("the warning names its buyer: %s", reply.Body)
	}
	s.Get(ownersRoute+"the-buyer").Want(200, `{"plan": "free", "unlistedEntitlements": ["pro"]}`)

	file := stacktest.TempFile(t, "plans: [{name: free}, {name: gold, entitlements: [pro]}]\nactions: {chat: {window: day, limits: {free: 1}}}")
	fixed := s.At(s.AddInstance(instance.Options{}, map[string]string{config.PlansFileVar: file}).URL)
	fixed.Get(unlisted).Want(200, `{"entitlements": []}`)
	fixed.Get(ownersRoute+"the-buyer").Want(200, `{"unlistedEntitlements": [], "plan": "free", "purchases": [{"plan": "gold"}]}`)
	buyer := s.SignIn("the-buyer")
	buyer.URL = fixed.URL
	buyer.MustCall("subscriptionRefresh", struct{}{}, nil)
	fixed.Get(ownersRoute+"the-buyer").Want(200, `{"plan": "gold", "source": "purchase"}`)
	fixed.Get("/v1/x-governor/plans").Want(200, `{"plans": [{"name": "free"}, {"name": "gold", "entitlements": ["pro"]}], "actions": [{"name": "chat", "window": "day"}]}`)

	s.Clock.Advance(40 * 24 * time.Hour)
	s.Get(ownersRoute+"the-buyer").Want(200, `{"purchases": [{"state": "expired"}], "unlistedEntitlements": []}`)
}

func TestAUIDThatNoPathCanHoldGoesInTheQuery(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	for _, uid := range []string{".", "..", "/", "a//b", "-"} {
		query := "?uid=" + url.QueryEscape(uid)
		s.Post(ownersRoute+"-/grants"+query, `{"action": "postbox.send", "units": 1}`).Want(201)
		s.Get(ownersRoute+"-"+query).Want(200, fmt.Sprintf(`{"ownerUid": %q, "grants": [{"units": 1}]}`, uid))
	}
	for _, query := range []string{"?uid=", "?uid=a&uid=b", "?uid=%zz"} {
		s.Delete(ownersRoute+"-"+query).WantError(400, cycles.InvalidRequest, "")
	}
	s.Get(ownersRoute+"-").Want(200, `{"ownerUid": "-"}`)
}
