package deploy

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/internal/instance/config"
)

// project is what was found in the cloud. Its parts have the shape of gcloud's JSON.
type project struct {
	ID        string
	Functions []liveFunction
	Databases []database
	Secrets   []liveSecret
	Policy    iamPolicy
}

func (p project) database(id string) (database, bool) {
	return findFirst(p.Databases, func(db database) bool { return db.id() == id })
}

func (p project) hasDatabase(id string) bool {
	_, ok := p.database(id)
	return ok
}

func (p project) secret(id string) (liveSecret, bool) {
	return findFirst(p.Secrets, func(s liveSecret) bool { return path.Base(s.Name) == id })
}

func (p project) hasSecret(id string) bool {
	_, ok := p.secret(id)
	return ok
}

func findFirst[T any](list []T, matches func(T) bool) (found T, ok bool) {
	if at := slices.IndexFunc(list, matches); at >= 0 {
		return list[at], true
	}
	return found, false
}

type liveSecret struct {
	Name        string
	Annotations record
}

type database struct {
	Name, UID, LocationID, Type, DatabaseEdition string
	// HasGovernorsIndexes is looked up only when nothing else tells where Governor's data is.
	HasGovernorsIndexes bool `json:"-"`
}

func (db database) id() string { return path.Base(db.Name) }

// check refuses the kinds of database whose API or indexes differ. A database older than editions names none.
func (db database) check() error {
	if edition := cmp.Or(db.DatabaseEdition, "STANDARD"); db.Type != "FIRESTORE_NATIVE" || edition != "STANDARD" {
		return fmt.Errorf("the database %s is of type %s and edition %s, and Governor needs Standard edition in Native mode. "+
			"Give it a new database with --database NAME", db.id(), db.Type, edition)
	}
	return nil
}

// The values of the label "governor" on a function.
const (
	governorsLabel = "true"
	// ownLabel marks a function of the user's that gets Governor's configuration.
	ownLabel = "configured"
)

type liveFunction struct {
	Name, State string
	Labels      struct{ Governor, Packs string }
	// A first-generation function has its account and secrets here, and neither of the configurations.
	ServiceAccountEmail string
	secretUses
	BuildConfig struct {
		Runtime string
		Source  struct {
			StorageSource struct{ Bucket, Object string }
		}
	}
	// ServiceConfig can be empty if the function's first build failed.
	ServiceConfig struct {
		ServiceAccountEmail  string
		EnvironmentVariables map[string]string
		secretUses
	}
}

// apiLacksPacks reports whether a running api is of a release that cannot read the packs which the signer stores.
func (p project) apiLacksPacks() bool {
	api, exists := findFirst(p.Functions, func(f liveFunction) bool { return f.id() == "api" })
	return exists && api.State == "ACTIVE" && api.Labels.Packs == ""
}

// secretUses are the secrets that a function needs in order to start.
type secretUses struct{ SecretEnvironmentVariables, SecretVolumes []struct{ Secret string } }

func (f liveFunction) usesSecret(id string) bool {
	uses := slices.Concat(f.SecretEnvironmentVariables, f.SecretVolumes, f.ServiceConfig.SecretEnvironmentVariables, f.ServiceConfig.SecretVolumes)
	return slices.ContainsFunc(uses, func(use struct{ Secret string }) bool { return path.Base(use.Secret) == id })
}

func (f liveFunction) id() string { return path.Base(f.Name) }

// region is read from projects/P/locations/REGION/functions/ID.
func (f liveFunction) region() string { return path.Base(path.Dir(path.Dir(f.Name))) }

// neverRan says that the first build failed. A failed update leaves a function active.
func (f liveFunction) neverRan() bool { return f.State == "FAILED" }

func (f liveFunction) account() string {
	return cmp.Or(f.ServiceConfig.ServiceAccountEmail, f.ServiceAccountEmail)
}

// isGovernors asks for more than the label, which stays on a function that the app has deployed over.
func (f liveFunction) isGovernors() bool {
	return f.Labels.Governor == governorsLabel && isGovernorsName(f.id()) && (f.account() == "" || strings.HasPrefix(f.account(), "governor-"))
}

// isConfigured says that the function is the user's, and follows Governor's configuration. Like isGovernors, it goes by the account too.
func (f liveFunction) isConfigured(project string) bool {
	return f.Labels.Governor == ownLabel && f.account() == email(ownFunctionRole.Account, project) && strings.HasPrefix(f.BuildConfig.Runtime, "go")
}

// database returns the one that a function of Governor's uses, or nothing if the function has no settings.
func (f liveFunction) database() string {
	variables := f.ServiceConfig.EnvironmentVariables
	if !f.isGovernors() || variables[config.ProjectVar] == "" {
		return ""
	}
	return cmp.Or(variables[config.FirestoreDatabaseVar], defaultDatabase)
}

// isGovernorsName ignores case, as the names of Cloud Run's services do.
func isGovernorsName(name string) bool {
	return slices.ContainsFunc(functions.All(nil), func(f functions.Function) bool { return strings.EqualFold(f.Name, name) })
}

type iamPolicy struct{ Bindings []binding }

type binding struct {
	Role      string
	Members   []string
	Condition struct{ Title, Expression string }
}

// heldBy returns the bindings that include a service account.
func (p iamPolicy) heldBy(email string) []binding {
	return slices.DeleteFunc(slices.Clone(p.Bindings), func(b binding) bool { return !slices.Contains(b.Members, "serviceAccount:"+email) })
}
