//go:build unix

package fakecloud

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

func (g gcloud) functions() error {
	key := g.Flag("--region") + "/" + g.Operand()
	switch {
	case g.is("functions list"):
		return g.list(slices.DeleteFunc(slices.Collect(maps.Keys(g.Functions)), func(key string) bool {
			return g.Flag("--regions") != "-" && !strings.HasPrefix(key, g.Flag("--regions")+"/")
		}), g.describeFunction)
	case g.is("functions deploy"):
		return g.deployFunction(key)
	case g.Functions[key] == nil:
		return errMissing
	case g.is("functions delete"):
		delete(g.Functions, key)
	case g.Flag("--format") == "value(serviceConfig.environmentVariables.GOVERNOR_SERVER_ID)":
		fmt.Println(g.URL)
	case g.Flag("--format") == "value(eventTrigger.trigger)":
		fmt.Println("projects/" + ID + "/locations/" + g.Flag("--region") + "/triggers/" + g.Operand())
	default:
		return errUnknown
	}
	return nil
}

// runServices lists one for each function, and those that are kept under "run" as REGION/NAME.
func (g gcloud) runServices() error {
	if !g.has("services", "run.googleapis.com") {
		return errors.New("SERVICE_DISABLED")
	}
	var names []string
	for _, key := range slices.AppendSeq(slices.Clone(g.Named["run"]), maps.Keys(g.Functions)) {
		if name, ok := strings.CutPrefix(key, g.Flag("--region")+"/"); ok {
			names = append(names, strings.ToLower(name))
		}
	}
	return g.list(names, func(name string) object { return object{"metadata": object{"name": name}} })
}

func (p *Project) describeFunction(key string) object {
	f := p.Functions[key]
	var variables, volumes []object
	for place, version := range f.Secrets {
		if use := (object{"secret": strings.TrimSuffix(version, ":latest")}); strings.HasPrefix(place, "/") {
			volumes = append(volumes, use)
		} else {
			variables = append(variables, use)
		}
	}
	described := object{
		"name":          "projects/" + ID + "/locations/" + strings.Replace(key, "/", "/functions/", 1),
		"state":         cmp.Or(f.State, "ACTIVE"),
		"buildConfig":   object{"runtime": f.Runtime, "source": object{"storageSource": object{"bucket": "gcf-v2-sources", "object": key + "/function-source.zip"}}},
		"serviceConfig": object{"serviceAccountEmail": f.Account, "environmentVariables": f.Variables, "secretEnvironmentVariables": variables, "secretVolumes": volumes},
	}
	if f.Label != "" {
		described["labels"] = object{"governor": f.Label, "packs": f.PacksLabel}
	}
	return described
}

func (g gcloud) deployFunction(key string) error {
	f, source := g.Functions[key], g.Flag("--source")
	switch {
	case f == nil && g.Flag("--trigger-topic") == "" && !slices.Contains(g.Call, "--trigger-http"):
		return errors.New("a new function needs a trigger")
	case g.Flag("--trigger-topic") != "" && !g.has("agents", agent("eventarc")):
		return errors.New("permission denied while using the Eventarc Service Agent")
	case !g.has("service-accounts", g.Flag("--service-account")):
		return errors.New("no such service account")
	case strings.HasPrefix(source, "gs://") && (f == nil || source != "gs://gcf-v2-sources/"+key+"/function-source.zip"):
		return errors.New("no such source")
	case f == nil:
		f = &Function{}
	}
	if !strings.HasPrefix(source, "gs://") {
		f.Source = source
	}
	f.Label, f.Account, f.Runtime = g.Pairs("--update-labels")["governor"], g.Flag("--service-account"), cmp.Or(g.Flag("--runtime"), f.Runtime)
	f.PacksLabel = cmp.Or(g.Pairs("--update-labels")["packs"], f.PacksLabel)
	if g.Flag("--set-secrets") != "" {
		f.Secrets = g.Pairs("--set-secrets")
	}
	f.Secrets, f.Variables = merged(f.Secrets, g.Pairs("--update-secrets")), merged(f.Variables, g.Pairs("--update-env-vars"))
	for _, version := range f.Secrets {
		secret := "secrets/" + strings.TrimSuffix(version, ":latest")
		if !slices.Contains(g.Grants, Grant{secret, "serviceAccount:" + f.Account, "roles/secretmanager.secretAccessor", ""}) {
			return fmt.Errorf("%s may not read %s", f.Account, secret)
		}
	}
	g.Functions[key], f.State = f, ""
	// The first upload is kept, for tests to build.
	upload := filepath.Join(g.dir, "source")
	if _, err := os.Stat(upload); err == nil || f.Label != "true" {
		return nil
	}
	return copyTree(source, upload)
}

func merged(old, updates map[string]string) map[string]string {
	all := map[string]string{}
	maps.Copy(all, old)
	maps.Copy(all, updates)
	return all
}

// copyTree keeps the mode of go.mod, which the buildpack must be able to write.
func copyTree(from, to string) error {
	info, err := os.Stat(filepath.Join(from, "go.mod"))
	if err != nil {
		return err
	}
	return errors.Join(os.CopyFS(to, os.DirFS(from)), os.Chmod(filepath.Join(to, "go.mod"), info.Mode()))
}

func agent(service string) string {
	return "service-" + Number + "@gcp-sa-" + service + ".iam.gserviceaccount.com"
}
