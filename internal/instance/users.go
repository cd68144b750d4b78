package instance

import (
	"context"
	"time"

	"firebase.google.com/go/v4/auth"

	"github.com/governor/governor/internal/ledger/txn"
)

// userIsActive asks Firebase Auth whether a user exists and is not disabled.
func (in *Instance) userIsActive(ctx context.Context, uid, authTenant string) (bool, error) {
	client, err := in.Auth()
	if err != nil {
		return false, err
	}
	getUser := client.GetUser
	if authTenant != "" {
		tenant, err := client.TenantManager.AuthForTenant(authTenant)
		if err != nil {
			return false, err
		}
		getUser = tenant.GetUser
	}
	record, err := getUser(ctx, uid)
	if auth.IsUserNotFound(err) || auth.IsTenantNotFound(err) {
		return false, nil
	}
	return err == nil && !record.Disabled, err
}

// User is what an operator is told of a Firebase user. It is zero for one who does not exist.
type User struct{ UID, Email string }

const (
	// MaxUsersAtOnce is Firebase Auth's limit on one look-up.
	MaxUsersAtOnce = 100
	// lookUpPatience ends the SDK's retries while an operator still waits for the page.
	lookUpPatience = 5 * time.Second
)

// FindUsers is FindUser for up to MaxUsersAtOnce, in one call. It leaves out those who do not exist.
func (in *Instance) FindUsers(ctx context.Context, wanted []User) (users []User, _ error) {
	client, err := in.Auth()
	if err != nil {
		return nil, err
	}
	identifiers := make([]auth.UserIdentifier, len(wanted))
	for i, by := range wanted {
		if identifiers[i] = (auth.UIDIdentifier{UID: by.UID}); by.UID == "" {
			identifiers[i] = auth.EmailIdentifier{Email: by.Email}
		}
	}
	ctx, cancel := context.WithTimeout(ctx, lookUpPatience)
	defer cancel()
	found, err := client.GetUsers(ctx, identifiers)
	if err != nil {
		return nil, txn.Unavailable(err)
	}
	for _, record := range found.Users {
		users = append(users, User{record.UID, record.Email})
	}
	return users, nil
}

// FindUser looks a user up in Firebase Auth by whichever of the two is given.
func (in *Instance) FindUser(ctx context.Context, by User) (User, error) {
	client, err := in.Auth()
	if err != nil {
		return User{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookUpPatience)
	defer cancel()
	var record *auth.UserRecord
	if by.UID != "" {
		record, err = client.GetUser(ctx, by.UID)
	} else {
		record, err = client.GetUserByEmail(ctx, by.Email)
	}
	switch {
	case auth.IsUserNotFound(err):
		return User{}, nil
	case err != nil:
		return User{}, txn.Unavailable(err)
	}
	return User{record.UID, record.Email}, nil
}
