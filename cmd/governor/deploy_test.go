//go:build unix

package main_test

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/fakecloud"
	"github.com/governor/governor/internal/testkit/stacktest"
)

var generatedSecrets = []string{"governor-admin-key", serverKeySecret, "governor-revenuecat-authorization", "governor-signing-key"}

func TestDeployCoversTheFunctionTableAndIsSafeToRunAgain(t *testing.T) {
	t.Parallel()
	c := newCloud(t, withProviderKey)
	first := c.deploy(t, nil)
	first.wantExit(t, 0, "https://api-123456789.us-central1.run.app/v1", "https://us-central1-my-project.cloudfunctions.net/revenuecatWebhook")
	for _, f := range functions.All(nil) {
		deploys := c.calls("gcloud functions deploy " + f.Name + " ")
		if len(deploys) != 1 || deploys[0].Flag("--trigger-topic") != f.Topic || slices.Contains(deploys[0], "--allow-unauthenticated") != (f.Topic == "") {
			t.Fatalf("%s: deployed by %q", f.Name, deploys)
		}
		if f.Topic == "" {
			continue
		}
		retries := slices.Contains(deploys[0], "--retry")
		subscription := c.calls("gcloud pubsub subscriptions update projects/" + project + "/subscriptions/eventarc-" + f.Name + " ")[0]
		if retries == (f.Topic == functions.SweepTopic) || retries == slices.Contains(deploys[0], "--no-retry") || retries != (subscription.Flag("--dead-letter-topic") != "") {
			t.Errorf("%s has the wrong retries: %s, and %s", f.Name, deploys[0], subscription)
		}
		if !slices.Contains(c.project(t).Named["topics"], f.Topic) {
			t.Errorf("%s lacks its topic", f.Name)
		}
	}
	if strings.Contains(first.printed()+c.read("calls"), fakecloud.Token) {
		t.Error("the access token was printed or put on a command line")
	}
	for _, id := range generatedSecrets {
		if value := c.read("versions", id); len(value) < 64 || strings.Contains(first.printed()+c.read("calls"), value) {
			t.Errorf("%s is short, or was printed or put on a command line", id)
		}
	}
	if left, _ := os.ReadDir(first.tempDir); len(left) > 0 {
		t.Errorf("left %v behind", left)
	}
	added, keys := c.project(t).Versions, c.calls("gcloud functions deploy api ")[0].Pairs("--update-env-vars")["GOVERNOR_JWKS"]

	// The fake refuses to create a thing twice.
	c.deploy(t, nil).wantExit(t, 0)
	if !slices.Equal(c.project(t).Versions, added) || c.calls("gcloud functions deploy api ")[0].Pairs("--update-env-vars")["GOVERNOR_JWKS"] != keys {
		t.Error("a second run changed a secret or the public keys")
	}
}

func TestAnEarlierAPIIsReplacedBeforeTheSignerAndKeepsItsKeysTillAfter(t *testing.T) {
	t.Parallel()
	c := deployedCloud(t)
	c.edit(t, func(p *fakecloud.Project) { p.Functions[region+"/api"].PacksLabel = "" })
	c.deploy(t, nil).wantExit(t, 0)
	deploys := c.calls("gcloud functions deploy")
	if api := deploys[0]; api.Flag("--entry-point") != "api" || api.Flag("--update-env-vars") != "" || api.Flag("--set-secrets") != "" {
		t.Errorf("first came %s", api)
	}
	if signer := deploys[1]; signer.Flag("--entry-point") != "signEvidence" || signer.Flag("--concurrency") != "500" {
		t.Errorf("then came %s", signer)
	}
	c.deploy(t, nil).wantExit(t, 0)
	if first := c.calls("gcloud functions deploy")[0]; first.Flag("--entry-point") != "signEvidence" {
		t.Errorf("a later run began with %s", first)
	}
}

func TestEachRoleGetsOnlyWhatItNeeds(t *testing.T) {
	t.Parallel()
	c := newCloud(t, withOptionalSecrets)
	c.deploy(t, nil).wantExit(t, 0)
	granted := map[string][]string{} // a role on a resource, to the functions that hold it
	for _, deploy := range c.calls("gcloud functions deploy") {
		var readable, mounted []string
		for _, grant := range c.calls("gcloud") {
			if grant.Flag("--member") != "serviceAccount:"+deploy.Flag("--service-account") {
				continue
			}
			key := strings.TrimPrefix(grant.Flag("--role"), "roles/") + " " + grant.Operand()
			granted[key] = append(granted[key], deploy.Operand())
			if grant[1] == "secrets" {
				readable = append(readable, grant.Operand()+":latest")
			} else if grant[1] == "projects" && grant.Flag("--condition") == "None" && grant.Flag("--role") != "roles/firebaseauth.viewer" {
				t.Errorf("%s holds %s on the whole project", deploy.Operand(), grant.Flag("--role"))
			}
		}
		mounted = slices.Sorted(maps.Values(deploy.Pairs("--set-secrets")))
		if slices.Sort(readable); !slices.Equal(readable, mounted) {
			t.Errorf("%s may read %q, and is given %q", deploy.Operand(), readable, mounted)
		}
	}
	const bucket = " gs://" + project + "-governor-receipts"
	for grant, want := range map[string]string{
		"secretmanager.secretAccessor governor-signing-key":               "signEvidence",
		"secretmanager.secretAccessor governor-admin-key":                 "api",
		"secretmanager.secretAccessor governor-revenuecat-signing-secret": "api revenuecatWebhook",
		"secretmanager.secretAccessor " + serverKeySecret:                 "api",
		"firebaseauth.viewer " + project:                                  "api gateway",
		"secretmanager.secretAccessor " + openAISecret:                    "gateway",
		"secretmanager.secretAccessor governor-anthropic-api-key":         "gateway",
		"secretmanager.secretAccessor governor-gemini-api-key":            "gateway",
		"storage.objectCreator" + bucket:                                  "signEvidence",
		"storage.objectViewer" + bucket:                                   "api signEvidence",
	} {
		if got := strings.Join(slices.Sorted(slices.Values(granted[grant])), " "); got != want {
			t.Errorf("%s is held by %q, want %q", grant, got, want)
		}
	}
}

func TestADryRunRunsNothingAndPrintsWhatARealRunDoes(t *testing.T) {
	t.Parallel()
	plans := filepath.Join(t.TempDir(), `it's $(exit 9) "my" plans.json`)
	builtIn, err := os.ReadFile(filepath.Join(stacktest.ModuleRoot(), "plans", "default.json"))
	stacktest.Check(t, err)
	stacktest.Check(t, os.WriteFile(plans, append(builtIn, '\n'), 0o600))
	const url = "https://example.com/it's,$HOME/`x`"
	args := []string{"--plans", plans, "--retention-days", "30", "--env", "GOVERNOR_REVENUECAT_API_URL=" + url}

	scripted, direct := newCloud(t), newCloud(t)
	dry := scripted.deploy(t, nil, append(args, "--dry-run")...)
	dry.wantExit(t, 0)
	if calls := scripted.calls(""); len(calls) > 0 {
		t.Fatalf("a dry run ran %q", calls)
	}
	scripted.write(t, "deploy.sh", dry.printed())
	start(t, scripted.env(), "bash", scripted.path("deploy.sh")).wantExit(t, 0)
	direct.deploy(t, nil, args...).wantExit(t, 0)

	varying := regexp.MustCompile(`(--source|--data-file)=\S+|GOVERNOR_JWKS=[^|]+`)
	commands := func(c cloud) (lines []string) {
		for _, call := range c.calls("") {
			lines = append(lines, varying.ReplaceAllString(call.String(), ""))
		}
		return slices.Sorted(slices.Values(lines))
	}
	if !slices.Equal(commands(scripted), commands(direct)) {
		t.Error("the printed script and the real run differ")
	}
	if got := direct.calls("gcloud functions deploy api ")[0].Pairs("--update-env-vars")["GOVERNOR_REVENUECAT_API_URL"]; got != url {
		t.Errorf("the setting arrived as %q", got)
	}
	direct.deploy(t, []string{"FAIL=^gcloud storage buckets add"}).wantExit(t, 1)
	if direct.read("versions", "governor-plans") != string(builtIn)+"\n" {
		t.Error("the plan file was not stored, or a run without --plans replaced it")
	}
}

func TestDeployLeavesOthersFunctionsAlone(t *testing.T) {
	t.Parallel()
	for name, theirs := range map[string]fakecloud.Function{
		"api":          {},
		"agentscreate": {},
		"meter":        {Label: "true", Account: account("app")},
	} {
		c := newCloud(t, func(p *fakecloud.Project) { p.Functions[region+"/"+name] = &theirs })
		c.wantRefusal(t, nil, deployArgs(), "function named "+name)
	}
	c := newCloud(t, func(p *fakecloud.Project) {
		p.Named["run"] = []string{"europe-west1/meter", region + "/shop", region + "/api"}
	})
	c.wantRefusal(t, nil, deployArgs(), "Cloud Run service named api")
}

func TestDeployWaitsTenMinutesForPermissionsAndNotForQuota(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	c.deploy(t, []string{"FAIL=^gcloud functions deploy"}).wantExit(t, 1, "still fails after 10 minutes")
	seconds := 0
	for _, sleep := range c.calls("sleep") {
		pause, err := strconv.Atoi(sleep[1])
		stacktest.Check(t, err)
		seconds += pause
	}
	if seconds != 600 {
		t.Errorf("it paused for %d seconds", seconds)
	}
	for name, failure := range map[string]string{
		"signEvidence": "Invalid value specified for cpu. For the specified value, maxScale may not exceed 10.",
		"api":          "Quota exceeded for total allowable CPU per project per region.",
	} {
		c.deploy(t, []string{"FAIL=^gcloud functions deploy " + name + " ", "FAILURE=" + failure}).wantExit(t, 1, failure, "lower --max-instances")
		if sleeps := c.calls("sleep"); len(sleeps) > 0 {
			t.Errorf("%s: ran %q", name, sleeps)
		}
	}
}

func TestDeployEndsWithTheDoctor(t *testing.T) {
	t.Parallel()
	stack := stacktest.Start(t, localstack.Options{Schedule: true})
	c := newCloud(t, func(p *fakecloud.Project) { p.URL, p.Secrets["governor-admin-key"] = stack.URL+"/v1", nil })
	c.write(t, "versions/governor-admin-key", stack.AdminKey+"\n")
	healthy := c.governor(t, nil, placed("deploy")...)
	if healthy.wantExit(t, 0, "run.app/health\n", "Healthy."); strings.Contains(healthy.printed(), stack.AdminKey) {
		t.Error("the admin key was printed")
	}
	c.write(t, "versions/governor-admin-key", "not the running function's key")
	c.governor(t, nil, placed("deploy")...).wantExit(t, 1, "Not healthy", "everything is deployed", "Webhook URL")
}

func TestDeployResumesAfterFailures(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	flaky := []string{"FLAKY=^gcloud (firestore databases create|secrets versions add|secrets create governor-(signing-key|deployment)|projects add-iam)"}
	for runs := 1; ; runs++ {
		run := c.deploy(t, flaky)
		if <-run.exited; run.cmd.ProcessState.Success() {
			break
		}
		if run.wantExit(t, 1, "safe to run again"); runs > 16 {
			t.Fatalf("still failing:\n%s", run.printed())
		}
	}
	c.wantGovernorIn(t, "(default)")
	for _, id := range generatedSecrets {
		if versions := strings.Count(asJSON(t, c.project(t).Versions), `"`+id+`"`); versions != 1 {
			t.Errorf("%s has %d versions", id, versions)
		}
	}
	failed := c.deploy(t, []string{"FAIL=^gcloud functions deploy api "})
	if failed.wantExit(t, 1, "PERMISSION_DENIED", "Could not deploy: api"); strings.Contains(failed.printed(), "Governor is deployed") {
		t.Error("a failed run claimed success")
	}
}

func TestDeployRefusesWrongCallsBeforeItRunsAnything(t *testing.T) {
	t.Parallel()
	c := newCloud(t)
	for want, args := range map[string][]string{
		"no project id":          {"--project", "My Project; true"},
		"no region":              {"--region", "us-central1-a"},
		"--database must":        {"--database", "My/Base"},
		"as --database":          {"--env", "GOVERNOR_FIRESTORE_DATABASE=ledger"},
		"--rules must":           {"--rules", "merge"},
		"--retention-days must":  {"--retention-days", "-1"},
		"--max-instances must":   {"--max-instances", "0"},
		"--plans":                {"--plans", "missing.json"},
		"--action-kinds":         {"--action-kinds", t.TempDir()},
		"as NAME=VALUE":          {"--env", "GOVERNOR_APP_CHECK"},
		"true or false":          {"--env", "GOVERNOR_APP_CHECK=yes"},
		"would have no effect":   {"--env", "GOVERNOR_APPCHECK=true"},
		"as governor-admin-key":  {"--env", "GOVERNOR_ADMIN_KEY=0123456789abcdef"},
		"as " + serverKeySecret:  {"--env", "GOVERNOR_SERVER_KEY=0123456789abcdef"},
		"as " + openAISecret:     {"--env", "GOVERNOR_OPENAI_API_KEY=sk-0123456789"},
		"must be an origin":      {"--env", "GOVERNOR_OPENAI_URL=https://example.com/v1"},
		"are separate runs":      {"--rotate-server-key", "--retire-server-keys"},
		"not yours to set":       {"--env", "FIREBASE_AUTH_EMULATOR_HOST=127.0.0.1:9099"},
		"or a control character": {"--env", "GOVERNOR_SIGNER_FORM=hex|A=b"},
	} {
		c.deploy(t, nil, args...).wantExit(t, 2, want)
		if calls := c.calls(""); len(calls) > 0 {
			t.Errorf("%q ran %q", args, calls)
		}
	}
	start(t, []string{"PATH=" + t.TempDir()}, binary, deployArgs()...).wantExit(t, 1, "bash is not on PATH")
}
