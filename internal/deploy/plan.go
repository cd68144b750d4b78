package deploy

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/governor/governor/functions"
)

// Plan looks at the project, and changes nothing. It refuses a run that would harm the app or strand Governor's data.
// Otherwise it returns what the script needs to know, as assignments of shell variables. source is the folder of Governor's code.
func Plan(ctx context.Context, o Options, source string) (string, error) {
	c := newCloud(ctx, o.Project)
	p, err := c.survey(ctx, o.Region)
	if err != nil {
		return "", err
	}
	services, err := c.runServices(ctx, o.Region)
	if err != nil {
		return "", err
	}
	if err := checkNames(p, services, o.Region); err != nil {
		return "", err
	}
	chosen, err := c.choose(ctx, o, p)
	if err != nil {
		return "", err
	}
	groups, err := c.claimGroups(ctx, chosen, filepath.Join(source, "firestore.indexes.json"))
	if err != nil {
		return "", err
	}
	rules, err := c.rulesToRelease(ctx, o.Rules, chosen, filepath.Join(source, "firestore.rules"))
	if err != nil {
		return "", err
	}
	var newLocation string
	if chosen.Create {
		newLocation = chosen.Location
	}
	if o.Rules == RulesKeep {
		chosen.Rules = ""
	}
	return assignments(
		"database", chosen.Database,
		"new_database_location", newLocation,
		"deployment", chosen.annotations(),
		"collection_groups", strings.Join(groups, " "),
		"rules_digest", rules,
		"stale_grants", strings.Join(staleGrants(p, layoutOf(functions.All(nil)).Roles, chosen.Database), " "),
		"api_lacks_packs", strconv.FormatBool(p.apiLacksPacks()),
		"gateway_step", p.gatewayStep(),
		"warnings", strings.Join(chosen.warnings(o.Region), "\n"),
	), nil
}

// checkNames refuses a region in which the app has a name that one of Governor's functions needs.
func checkNames(p project, services []string, region string) error {
	live := p.Functions
	needed := func(name string) bool { return isGovernorsName(name) && (!isGatewaysName(name) || p.hasProviderKey()) }
	if f, taken := findFirst(live, func(f liveFunction) bool { return needed(f.id()) && !f.isGovernors() }); taken {
		return fmt.Errorf("the project has a function named %s in %s that is not Governor's. Rename it, or choose another region", f.id(), region)
	}
	for _, name := range services {
		if needed(name) && !slices.ContainsFunc(live, func(f liveFunction) bool { return strings.EqualFold(f.id(), name) }) {
			return fmt.Errorf("the project has a Cloud Run service named %s in %s, and a function of Governor's needs that name. Rename it, or choose another region", name, region)
		}
	}
	return nil
}

func (c cloud) choose(ctx context.Context, o Options, p project) (choice, error) {
	found, err := p.deployment()
	if err != nil {
		return choice{}, err
	}
	if o.Database != "" && o.Database != found.Database && p.hasDatabase(found.Database) {
		documents, err := c.sampleDocuments(ctx, found.Database, found.Groups)
		if err := errors.Join(err, checkMove(found, o.Database, documents)); err != nil {
			return choice{}, err
		}
	}
	return chooseDatabase(o, p, found)
}

// claimGroups returns the collection groups that are Governor's once the index file is applied, if the app can spare them.
func (c cloud) claimGroups(ctx context.Context, chosen choice, indexFile string) ([]string, error) {
	text, err := os.ReadFile(indexFile)
	if err != nil {
		return nil, err
	}
	governors, err := parseIndexFile(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", indexFile, err)
	}
	all, unchecked := union(chosen.Groups, groupsOf(governors)), chosen.groupsToCheck(groupsOf(governors))
	if chosen.Create || len(unchecked) == 0 && !chosen.isWithinAppsReach() {
		return all, nil
	}
	live, err := c.indexSettings(ctx, chosen.Database)
	if err != nil {
		return nil, err
	}
	documents, err := c.sampleDocuments(ctx, chosen.Database, unchecked)
	if err != nil {
		return nil, err
	}
	if err := checkSharing(chosen, documents, appsSettings(chosen, live, governors, unchecked)); err != nil {
		return nil, err
	}
	strays, err := c.strayDocuments(ctx, chosen.Database, without(lapsedGroups(live, governors), unchecked))
	return all, errors.Join(err, checkStrays(chosen.Database, strays))
}

// rulesToRelease returns the digest of Governor's rules, or nothing if the live ones are to stay.
func (c cloud) rulesToRelease(ctx context.Context, flag string, chosen choice, rulesFile string) (string, error) {
	if flag == RulesKeep {
		return "", nil
	}
	text, err := os.ReadFile(rulesFile)
	if err != nil {
		return "", err
	}
	next := rulesDigest(string(text))
	if flag == RulesReplace {
		return next, nil
	}
	live, err := c.liveRules(ctx, chosen.Database)
	if err != nil {
		return "", err
	}
	return next, checkRules(chosen, live, next, rulesFile)
}

// assignments takes names and values in turn.
func assignments(pairs ...string) string {
	var text strings.Builder
	for ; len(pairs) > 0; pairs = pairs[2:] {
		text.WriteString(pairs[0] + "=" + Quote(pairs[1]) + "\n")
	}
	return text.String()
}
