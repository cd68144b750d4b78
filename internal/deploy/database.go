package deploy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/governor/governor/internal/instance/config"
)

const (
	defaultDatabase = config.DefaultDatabase
	// ownDatabase is the one that Governor gets beside an app's.
	ownDatabase = "governor"
)

// choice is the database that a run uses.
type choice struct {
	deployment
	Location string
	Create   bool
	// Resumed says that an earlier run chose this database too.
	Resumed bool
}

// chooseDatabase picks the database, given the deployment that was found. It does not ask what a move would leave behind.
func chooseDatabase(o Options, p project, found deployment) (choice, error) {
	id := cmp.Or(o.Database, found.Database, databaseForNewDeployment(o, p))
	db, exists := p.database(id)
	switch {
	case exists && o.Database == "" && found.Database == "" && id == ownDatabase:
		return choice{}, fmt.Errorf("the project has a database named %s that Governor has no record of. Use it with --database %[1]s, or name a new one", id)
	case exists:
		chosen := deployment{Database: id, Shared: true}
		if id == found.Database {
			chosen = found
		}
		chosen.UID = db.UID
		return choice{deployment: chosen, Location: db.LocationID, Resumed: id == found.Database}, db.check()
	case found.Running && o.Database == "":
		return choice{}, fmt.Errorf("the functions use the database %s, which is gone. Restore it, or start empty with --database %s", id, Quote(id))
	case id == "default":
		return choice{}, fmt.Errorf("--database default would make a new database of that name. For the project's default one, give --database %s", Quote(defaultDatabase))
	}
	created := choice{deployment: deployment{Database: id}, Location: o.Region, Create: true}
	if apps, ok := p.database(defaultDatabase); ok {
		created.Location = apps.LocationID
	}
	if id == found.Database {
		created.Rules = found.Rules // rules are released to a name, and may outlive the database
	}
	return created, nil
}

func databaseForNewDeployment(o Options, p project) string {
	// Only a project's first database has a free tier, and --rules has always meant the default one.
	if len(p.Databases) == 0 || o.Rules != RulesIfOurs {
		return defaultDatabase
	}
	return ownDatabase
}

// checkMove refuses to leave a database that functions use, or that holds some documents of Governor's.
func checkMove(from deployment, to string, documents []string) error {
	if !from.Running && len(documents) == 0 {
		return nil
	}
	return fmt.Errorf("this project's Governor keeps its data in the database %s. With --database %s it would start empty, and leave every budget, "+
		"subscription and count behind. Deploy does not move data, so leave the flag out. To start afresh, run 'governor undeploy' and remove the data as it says",
		from.Database, Quote(to))
}

// writableRegions are where each multi-region location has a replica that takes writes.
var writableRegions = map[string][]string{
	"nam5": {"us-central1", "us-central2"},
	"nam7": {"us-central1", "us-east4"},
	"eur3": {"europe-west1", "europe-west4"},
}

func (c choice) warnings(region string) (warnings []string) {
	near := writableRegions[c.Location]
	if len(near) == 0 {
		near = []string{c.Location}
	}
	if !slices.Contains(near, region) {
		warnings = append(warnings, fmt.Sprintf("The database %s is in %s, far from the functions in %s. Each decision crosses that distance twice or more. "+
			"It would be near with --region %s.", c.Database, c.Location, region, near[0]))
	}
	if c.isWithinAppsReach() {
		warnings = append(warnings, fmt.Sprintf("Your app's own 'firebase deploy' can reach the database %s. It replaces the rules, and with --force it deletes "+
			"Governor's indexes and TTL policies unasked. Merge Governor's firestore.rules and firestore.indexes.json into the app's.", c.Database))
	}
	return warnings
}

// isWithinAppsReach includes a default database that deploy made, which an app's tools use unless told otherwise.
func (d deployment) isWithinAppsReach() bool { return d.Shared || d.Database == defaultDatabase }

// groupsToCheck returns those of the groups that Governor alters in which the app could have something.
func (c choice) groupsToCheck(altered []string) []string {
	if c.Create || len(c.Groups) > 0 && !c.isWithinAppsReach() {
		return nil
	}
	return without(altered, c.Groups)
}

// staleGrants lists the grants that let an account reach another database, as ACCOUNT:DATABASE, or ACCOUNT: for all of them.
// A deployment in the default database keeps the first release's wide grants, since the user's functions may run under them.
func staleGrants(p project, roles []role, database string) (stale []string) {
	for _, r := range append(slices.Clone(roles), ownFunctionRole) {
		for _, b := range p.Policy.heldBy(email(r.Account, p.ID)) {
			reached := strings.TrimSuffix(b.Condition.Expression[strings.LastIndex(b.Condition.Expression, "/")+1:], `"`)
			wide := b.Condition.Expression == "" && database != defaultDatabase && r.Account != ownFunctionRole.Account
			if b.Role == firestoreRole && (wide || b.Condition.Title == conditionTitle && reached != database) {
				stale = append(stale, r.Account+":"+reached)
			}
		}
	}
	return stale
}
