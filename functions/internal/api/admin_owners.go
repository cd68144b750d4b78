package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/mail"
	"strings"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/ledger/subscribe"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	ownersPath    = "/v1/x-governor/owners"
	maxEmailBytes = 256
)

// ownerDoor shows one customer.
type ownerDoor struct {
	usage    report.Usage
	findUser func(context.Context, instance.User) (instance.User, error)
}

func (d ownerDoor) routes() []route {
	return []route{
		{"GET " + ownersPath, withAdmin("findOwners", d.find)},
		{"GET " + ownersPath + "/{uid}", withAdmin("getOwner", onOwner(d.show))},
	}
}

type ownerUID = cycles.Valid[admin.OwnerUID]

// onOwner also takes the uid as /owners/-?uid=, since no path can hold the uids ".", ".." and "/".
func onOwner(handle func(*request, *auth.Caller, ownerUID) (response, error)) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		if p := r.parameters(); r.PathValue("uid") == "-" && (p.values.Has("uid") || p.err != nil) {
			if r.SetPathValue("uid", p.anyText("uid")); p.err != nil {
				return response{}, p.err
			}
		}
		uid, err := cycles.Check(admin.OwnerUID(r.PathValue("uid")))
		if err != nil {
			return response{}, err
		}
		return handle(r, caller, uid)
	}
}

// show can do without Firebase Auth for an owner whom Governor knows.
func (d ownerDoor) show(r *request, _ *auth.Caller, uid ownerUID) (response, error) {
	owner, err := d.usage.OfOwner(r.Context(), uid)
	if err != nil {
		return response{}, err
	}
	user, err := d.findUser(r.Context(), instance.User{UID: owner.UID})
	if owner.Email = user.Email; !owner.IsKnown() && user.UID == "" {
		return response{}, cmp.Or[error](err, cycles.Errorf(cycles.NotFound, "neither Governor nor Firebase Auth knows this uid; to find an address, use ?email="))
	}
	return ok(owner), nil
}

func (d ownerDoor) find(r *request, _ *auth.Caller) (response, error) {
	var found struct {
		Owners []report.Owner `json:"owners"`
	}
	// A plus sign that was not escaped arrives as a space.
	email := strings.ReplaceAll(strings.TrimSpace(r.URL.Query().Get("email")), " ", "+")
	if !isEmail(email) {
		return response{}, cycles.Invalid("email", "is required, and must be a whole address")
	}
	user, err := d.findUser(r.Context(), instance.User{Email: email})
	if err != nil || user.UID == "" {
		return ok(found), err
	}
	uid, err := cycles.Check(admin.OwnerUID(user.UID))
	if err != nil {
		return response{}, err
	}
	owner, err := d.usage.OfOwner(r.Context(), uid)
	if errors.Is(err, report.ErrErasedOwner) {
		return ok(found), nil
	}
	owner.Email = user.Email
	found.Owners = append(found.Owners, owner)
	return ok(found), err
}

func isEmail(text string) bool {
	address, err := mail.ParseAddress(text)
	return err == nil && address.Address == text && len(text) <= maxEmailBytes && strings.Count(text, "@") == 1
}

// grantDoor changes what one customer has.
type grantDoor struct{ subscriptions subscribe.Subscriptions }

func (d grantDoor) routes() []route {
	return []route{
		{"POST " + ownersPath + "/{uid}/grants", withAdmin("createGrant", withStatus(http.StatusCreated, onOwner(d.grant)))},
		{"DELETE " + ownersPath + "/{uid}/grants/{grant}", withAdmin("revokeGrant", onOwner(d.revoke))},
		{"POST " + ownersPath + "/{uid}/links", withAdmin("linkOwner", onOwner(d.link))},
		{"DELETE " + ownersPath + "/{uid}/links/{appUserId}", withAdmin("unlinkOwner", onOwner(d.unlink))},
	}
}

func (d grantDoor) grant(r *request, caller *auth.Caller, uid ownerUID) (response, error) {
	body, err := decodeBody[admin.GrantCreate](r)
	if err != nil {
		return response{}, err
	}
	grant, err := d.subscriptions.Grant(r.Context(), &caller.Actor, uid, body)
	return ok(grant), err
}

func (d grantDoor) revoke(r *request, caller *auth.Caller, uid ownerUID) (response, error) {
	why, err := reasonOf(r)
	if err != nil {
		return response{}, err
	}
	grant, err := d.subscriptions.Revoke(r.Context(), &caller.Actor, uid, r.PathValue("grant"), why)
	return ok(grant), err
}

func (d grantDoor) link(r *request, caller *auth.Caller, uid ownerUID) (response, error) {
	body, err := decodeBody[admin.OwnerLink](r)
	if err != nil {
		return response{}, err
	}
	return ok(struct{}{}), d.subscriptions.Link(r.Context(), &caller.Actor, uid, body, true)
}

func (d grantDoor) unlink(r *request, caller *auth.Caller, uid ownerUID) (response, error) {
	why, whyErr := reasonOf(r)
	link, err := cycles.Check(admin.OwnerLink{OwnerChange: why.Get(), AppUserID: r.PathValue("appUserId")})
	if err := cmp.Or(whyErr, err); err != nil {
		return response{}, err
	}
	return ok(struct{}{}), d.subscriptions.Link(r.Context(), &caller.Actor, uid, link, false)
}

// reasonOf reads a DELETE's reason from its body, or else from its query: some clients cannot send the one, and logs keep the other.
func reasonOf(r *request) (cycles.Valid[admin.OwnerChange], error) {
	return decodeUpTo(r, maxBodyBytes, func(body []byte) (cycles.Valid[admin.OwnerChange], error) {
		why := admin.OwnerChange{Reason: r.URL.Query().Get("reason")}
		if len(bytes.TrimSpace(body)) > 0 {
			sent, err := cycles.Parse[admin.OwnerChange](body)
			if why.Reason = cmp.Or(sent.Reason, why.Reason); err != nil {
				return cycles.Valid[admin.OwnerChange]{}, err
			}
		}
		return cycles.Check(why)
	})
}
