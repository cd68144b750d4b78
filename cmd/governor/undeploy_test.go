//go:build unix

package main_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/governor/governor/internal/testkit/fakecloud"
)

// withAppsResources adds things of the app's of each kind that undeploy removes.
func withAppsResources(p *fakecloud.Project) {
	p.Named["service-accounts"] = []string{account("app")}
	for _, kind := range []string{"topics", "subscriptions", "jobs"} {
		p.Named[kind] = []string{"governor-elections"}
	}
	p.Secrets["stripe-key"] = nil
	p.Grants = []fakecloud.Grant{{Resource: "projects/" + project, Member: "serviceAccount:" + account("app"), Role: "roles/datastore.user"}}
	p.Functions["europe-west1/api"] = &fakecloud.Function{Runtime: "nodejs22", Account: account("app")}
}

func TestUndeployRemovesWhatDeployMadeAndDeployWorksAgain(t *testing.T) {
	t.Parallel()
	c := newCloud(t, withApp, withAppsResources, withOptionalSecrets)
	before := c.project(t)
	c.undeploy(t, nil).wantExit(t, 0, "Nothing is left to remove")
	c.deploy(t, nil, "--database", "ledger").wantExit(t, 0)
	c.edit(t, withDocument("ledger", "tenants/acme"))
	deployed, key, databases := c.snapshot(t), c.read("versions", "governor-signing-key"), asJSON(t, c.project(t).Databases)

	dry := c.undeploy(t, nil, "--dry-run")
	if dry.wantExit(t, 0, "gcloud functions delete meter "); c.snapshot(t) != deployed {
		t.Fatal("a dry run changed the project")
	}
	c.undeploy(t, nil).wantExit(t, 0, "databases delete --database=ledger", "storage rm --recursive gs://"+project+"-governor-receipts", "secrets delete governor-signing-key")
	for _, call := range c.calls("gcloud") {
		if !slices.Contains(call, "--format=json") && !strings.Contains(dry.printed(), call.String()) {
			t.Errorf("the dry run did not print %s", call)
		}
	}
	after := c.project(t)
	for _, kind := range []string{"service-accounts", "topics", "subscriptions", "jobs"} {
		if !slices.Equal(after.Named[kind], before.Named[kind]) {
			t.Errorf("%s: %q are left, want %q", kind, after.Named[kind], before.Named[kind])
		}
	}
	if asJSON(t, after.Functions) != asJSON(t, before.Functions) || !slices.Equal(after.Grants, before.Grants) {
		t.Errorf("functions %v and grants %v are left", after.Functions, after.Grants)
	}
	const kept = "governor-anthropic-api-key governor-deployment governor-gemini-api-key governor-openai-api-key governor-plans " +
		"governor-revenuecat-api-key governor-revenuecat-signing-secret governor-signing-key stripe-key"
	if got := strings.Join(slices.Sorted(maps.Keys(after.Secrets)), " "); got != kept || len(after.Named["buckets"]) != 1 || asJSON(t, after.Databases) != databases {
		t.Errorf("secrets %s, buckets %q and databases %v are left", got, after.Named["buckets"], after.Databases)
	}

	c.undeploy(t, nil).wantExit(t, 0, "Nothing is left to remove", "databases delete --database=ledger")
	c.wantRefusal(t, nil, deployArgs("--database", "governor"), "keeps its data in the database ledger")
	c.deploy(t, nil).wantExit(t, 0)
	if c.wantGovernorIn(t, "ledger"); c.read("versions", "governor-signing-key") != key {
		t.Error("the signing key changed")
	}
}

func TestUndeployOfTheFirstReleaseResumesAndRemembersTheDatabase(t *testing.T) {
	t.Parallel()
	c := firstRelease(t)
	for _, lookUp := range []string{"functions list", "service-accounts list", "jobs list", "buckets get-iam-policy"} {
		c.wantRefusal(t, []string{"FAIL=" + lookUp}, placed("undeploy"), "PERMISSION_DENIED")
	}
	c.wantRefusal(t, []string{"ANSWER=^gcloud scheduler jobs list", "STDOUT=[]"}, placed("undeploy", "--region", "europe-west1"), "is in us-central1, not in europe-west1")
	for _, failure := range []string{"functions delete sweep", "service-accounts delete governor-api", "secrets delete"} {
		c.undeploy(t, []string{"FAIL=" + failure}).wantExit(t, 1, "safe to run again")
	}
	run := c.undeploy(t, nil)
	if run.wantExit(t, 0, "The app may use that database too"); strings.Contains(run.printed(), "databases delete") {
		t.Error("it advises deleting a database that the app may use")
	}
	if p := c.project(t); len(p.Functions)+len(p.Grants)+len(p.Named["service-accounts"]) > 0 {
		t.Errorf("left %+v", p)
	}
	c.deploy(t, nil).wantExit(t, 0)
	c.wantGovernorIn(t, "(default)")

	// A default database that the app makes after Governor's was deleted is the app's.
	c.undeploy(t, nil).wantExit(t, 0)
	c.edit(t, withApp)
	c.edit(t, withDocument("(default)", "reservations/1"))
	c.wantRefusal(t, nil, deployArgs("--rules", "keep"), "reservations has documents")
	c.deployDatabase(t).wantExit(t, 1, "uses the database governor")
}

func TestUndeployLeavesWhatOthersStillUse(t *testing.T) {
	t.Parallel()
	c := deployedCloud(t)
	c.edit(t, func(p *fakecloud.Project) {
		p.Functions["europe-west1/sweep"] = p.Functions[region+"/sweep"]
		p.Functions[region+"/api"] = &fakecloud.Function{Runtime: "nodejs22"}
		p.Functions[region+"/meter"].Account = account("app") // deployed over Governor's, so with its label
		p.Functions[region+"/api"].Secrets = map[string]string{"ADMIN_KEY": "governor-admin-key:latest"}
		p.Functions[region+"/copied"] = &fakecloud.Function{Label: "true", Account: account("governor-callable")}
	})
	c.undeploy(t, nil).wantExit(t, 0, "still runs in europe-west1")
	if p := c.project(t); !slices.Contains(p.Named["topics"], "governor-sweep") || !slices.Contains(p.Named["service-accounts"], account("governor-worker")) {
		t.Error("the other region lost its topic or its account")
	}
	c.undeploy(t, nil, "--region", "europe-west1").wantExit(t, 0, "your function copied runs as it", "your function api reads it")
	p := c.project(t)
	if _, kept := p.Secrets["governor-admin-key"]; !kept || strings.Contains(asJSON(t, p.Grants), account("governor-api")) {
		t.Errorf("the key that the app's function starts with is gone, or a deleted account keeps a grant in %v", p.Grants)
	}
	if left := slices.Sorted(maps.Keys(p.Functions)); !slices.Equal(left, []string{region + "/api", region + "/copied", region + "/meter"}) {
		t.Errorf("functions %q are left", left)
	}
	if left := p.Named["service-accounts"]; !slices.Equal(left, []string{account("governor-callable")}) || len(reach(p, left[0])) != 1 {
		t.Errorf("accounts %q are left, with %v", left, p.Grants)
	}
}
