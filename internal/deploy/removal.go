package deploy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/governor/governor/functions"
)

// removal is what the undeploy template sees.
type removal struct {
	Options
	// Commands are gcloud's arguments, as words of shell.
	Commands []string
	// Notes say what stays, and how to remove it.
	Notes []string
}

func (r *removal) run(args ...string) {
	for i, arg := range args {
		args[i] = Quote(arg)
	}
	r.Commands = append(r.Commands, strings.Join(args, " "))
}

func (r *removal) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}

// suggest notes a gcloud command for the user to run.
func (r *removal) suggest(format string, args ...any) {
	r.note("    gcloud %s --project=%s", fmt.Sprintf(format, args...), r.Project)
}

func planRemoval(o Options, in inventory) (removal, error) {
	r := removal{Options: o}
	var here, elsewhere []string
	for _, f := range in.Functions {
		if f.isGovernors() && f.region() == o.Region {
			here = append(here, f.id())
		} else if f.isGovernors() {
			elsewhere = union(elsewhere, []string{f.region()})
		}
	}
	scheduled := slices.Contains(in.Schedules, functions.SweepTopic)
	if len(here) == 0 && !scheduled && len(elsewhere) > 0 {
		return r, fmt.Errorf("this project's Governor is in %s, not in %s", strings.Join(elsewhere, " and "), o.Region)
	}
	found, err := in.deployment()
	if err != nil {
		return r, err
	}
	// The record goes first, since the rest removes the other signs of where the data is.
	if stored, ok := in.secret(recordSecret); !ok && found.Database != "" {
		r.run("secrets", "create", recordSecret, "--replication-policy=user-managed", "--locations="+o.Region, "--set-annotations="+found.annotations())
	} else if found.Database != "" && stored.Annotations.deployment().annotations() != found.annotations() {
		r.run("secrets", "update", recordSecret, "--update-annotations="+found.annotations())
	}
	if scheduled {
		r.run("scheduler", "jobs", "delete", functions.SweepTopic, "--location="+o.Region)
	}
	// The doors close before the triggers go, which leaves those time to sign what is pending.
	l := layoutOf(functions.All(nil))
	for _, f := range slices.Concat(l.Doors, l.Triggers) {
		if slices.Contains(here, f.Name) {
			r.run("functions", "delete", f.Name, "--region="+o.Region)
		}
	}
	if len(elsewhere) > 0 {
		r.note("Governor still runs in %s, so all that the regions share is kept.", strings.Join(elsewhere, " and "))
		return r, nil
	}
	r.removeTopics(in, l)
	r.removeAccounts(in, l)
	for _, id := range removedSecrets {
		if f, used := in.userOf(id); used && in.hasSecret(id) {
			r.note("The secret %s is kept, because your function %s reads it. Run undeploy again once none does.", id, f.id())
		} else if in.hasSecret(id) {
			r.run("secrets", "delete", id)
		}
	}
	r.noteWhatStays(in, found)
	return r, nil
}

func (r *removal) removeTopics(in inventory, l layout) {
	if slices.Contains(in.Subscriptions, deadLetterTopic) {
		r.run("pubsub", "subscriptions", "delete", deadLetterTopic)
	}
	for _, topic := range append(l.WorkTopics, functions.SweepTopic, deadLetterTopic) {
		if slices.Contains(in.Topics, topic) {
			r.run("pubsub", "topics", "delete", topic)
		}
	}
}

func (r *removal) removeAccounts(in inventory, l layout) {
	for _, role := range append(l.Roles, ownFunctionRole, role{Account: invokerAccount}, role{Account: builderAccount}) {
		address := r.Email(role.Account)
		if !slices.Contains(in.Accounts, address) {
			continue
		}
		if f, used := findFirst(in.Functions, func(f liveFunction) bool { return !f.isGovernors() && f.account() == address }); used {
			r.note("The service account %s is kept, because your function %s runs as it. Run undeploy again once none does.", role.Account, f.id())
			continue
		}
		// A deleted account's grants would stay in each policy for weeks.
		r.revoke([]string{"projects"}, r.Project, in.Policy, address)
		for _, resource := range in.keptResources(r.Bucket()) {
			r.revoke(commandGroup(resource), resource, in.KeptPolicies[resource], address)
		}
		r.run("iam", "service-accounts", "delete", address)
	}
}

func (r *removal) revoke(group []string, resource string, policy iamPolicy, address string) {
	var roles []string
	for _, b := range policy.heldBy(address) {
		roles = union(roles, []string{b.Role})
	}
	for _, role := range roles {
		r.run(append(slices.Clone(group), "remove-iam-policy-binding", resource, "--member=serviceAccount:"+address, "--role="+role, "--all")...)
	}
}

func (r *removal) noteWhatStays(in inventory, found deployment) {
	for _, f := range in.Functions {
		if f.Labels.Governor == ownLabel {
			r.note("Your function %s is kept. To remove it:", f.id())
			r.suggest("functions delete %s --region=%s", f.id(), f.region())
		}
	}
	database := "--database=" + Quote(found.Database)
	switch {
	case !in.hasDatabase(found.Database) || len(found.Groups) == 0 && found.isWithinAppsReach():
	case found.isWithinAppsReach():
		r.note("The data is kept in the database %s, with its rules, indexes and TTL policies. The app may use that database too.", found.Database)
		groups := found.Groups
		for _, path := range in.Strays {
			r.note("The app has documents in %s, such as %q, so the command below leaves that name out.", groupOf(path), path)
			groups = without(groups, []string{groupOf(path)})
		}
		if len(groups) == 0 { // with no names, the command would delete everything
			break
		}
		r.note("This deletes every collection of these names, at any depth, so first take out any other that the app has come to use:")
		r.suggest("firestore bulk-delete %s --collection-ids=%s", database, strings.Join(groups, ","))
		r.note("That leaves the collection subscriptions, which can hold the app's fields. Your app's next 'firebase deploy' replaces the rules, and offers to delete the indexes.")
	default:
		r.note("The data is kept in the database %s. To delete it for good:", found.Database)
		r.suggest("firestore databases update %s --no-delete-protection", database)
		r.suggest("firestore databases delete %s", database)
	}
	kept := in.keptResources(r.Bucket())
	if slices.Contains(in.Buckets, r.Bucket()) {
		r.note("The receipts are kept. To delete them for good, once any retention period is over:")
		r.suggest("storage rm --recursive %s", kept[0])
		kept = kept[1:]
	}
	kept = without(kept, removedSecrets)
	if found.Database != "" || in.hasSecret(recordSecret) {
		kept = append(kept, recordSecret)
	}
	if len(kept) > 0 {
		r.note("These secrets are kept: the signing key, your own keys and settings, and the record of where the data is. To delete them for good, after the data:")
	}
	for _, id := range kept {
		r.suggest("secrets delete %s", id)
	}
}
