package deploy

import (
	"cmp"
	"embed"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/internal/instance/config"
)

//go:embed scripts
var templates embed.FS

const (
	goRuntime = "go126"
	// buildsAtOnce stays well inside Cloud Build's smallest quota.
	buildsAtOnce = 5
)

// script is what the template sees. Its methods return words of shell.
type script struct {
	Options
	layout
	Source Source
}

// Script returns the bash script that deploys source. The options must have passed Check.
func Script(options Options, source Source) (string, error) {
	return render("deploy.sh.tmpl", script{options, layoutOf(functions.All(nil)), source})
}

// OwnFunctionsScript returns the bash script that deploys the functions that the options name.
func OwnFunctionsScript(options Options) (string, error) {
	return render("functions.sh.tmpl", script{Options: options, layout: layoutOf(functions.All(nil))})
}

func render(name string, data any) (string, error) {
	parsed, err := template.New(name).Funcs(template.FuncMap{"quote": Quote}).ParseFS(templates, "scripts/*")
	if err != nil {
		return "", err
	}
	var text strings.Builder
	err = parsed.Execute(&text, data)
	return text.String(), err
}

var plainWord = regexp.MustCompile(`^[\w./:=@-]+$`)

// Quote makes text one word of shell that nothing expands.
func Quote(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

func (script) Module() string           { return modulePath }
func (script) Runtime() string          { return goRuntime }
func (script) SweepTopic() string       { return functions.SweepTopic }
func (script) Secrets() []secret        { return allSecrets }
func (script) DeadLetterTopic() string  { return deadLetterTopic }
func (script) Invoker() string          { return invokerAccount }
func (script) Builder() string          { return builderAccount }
func (script) FirestoreRole() string    { return firestoreRole }
func (script) ConditionTitle() string   { return conditionTitle }
func (script) RecordSecret() string     { return recordSecret }
func (script) FirstRulesSecret() string { return firstRulesSecret }
func (script) ServerKey() string        { return serverKey.ID }
func (script) DoctorFailed() int        { return doctorFailed }

func (s script) InProject() string { return "--project=" + s.Project + " --quiet" }

// account is what the template of that name sees.
type account struct {
	script
	Role role
}

// Accounts leaves out the gateway's, which is made along with its function.
func (s script) Accounts() (accounts []account) {
	for _, r := range s.Roles {
		if r.Account != gatewayRole.Account {
			accounts = append(accounts, account{s, r})
		}
	}
	return accounts
}

func (s script) OwnFunctionAccount() account { return account{s, ownFunctionRole} }

// BuildFlags are those that all of Governor's functions share. The label packs is what apiLacksPacks goes by.
func (s script) BuildFlags() string {
	return fmt.Sprintf(`--gen2 --region=%s --runtime=%s --source="$work/source" --build-service-account=projects/%s/serviceAccounts/%s --update-labels=governor=%s,packs=true --cpu=1 --max-instances=%d`,
		s.Region, goRuntime, s.Project, s.Email(builderAccount), governorsLabel, s.MaxInstances)
}

// OwnFunctionFlags give one of the user's functions Governor's configuration, and leave its other variables and secrets alone.
func (s script) OwnFunctionFlags() string {
	return fmt.Sprintf(`--gen2 --region=%s --service-account=%s --build-service-account=projects/%s/serviceAccounts/%s --update-labels=governor=%s `+
		`--update-env-vars="$own_variables" --update-secrets="%s$%s"`,
		s.Region, s.Email(ownFunctionRole.Account), s.Project, s.Email(builderAccount), ownLabel, planTable.Binding(), actionKinds.ShellVariable())
}

// Files maps a secret to the file that replaces it, if one was given.
func (s script) Files() map[string]string {
	return map[string]string{planTable.ID: s.PlansFile, actionKinds.ID: s.ActionKindsFile}
}

func (s script) RetentionSeconds() int { return s.RetentionDays * 24 * 3600 }
func (s script) Concurrency() int      { return config.Concurrency }

// TriggerConcurrency is high for the signer, since deliveries share a pack only inside one instance.
func (script) TriggerConcurrency(f function) int {
	if slices.Contains(f.Role.Secrets, signingKey) {
		return config.Concurrency
	}
	return 32
}

func (s script) APIAccount() string { return s.Email(specialRoles["api"].Account) }

// ServerID is fixed before the first function exists, so it uses the URL that Cloud Run derives from the project's number.
func (s script) ServerID() string {
	if id := s.Settings[config.ServerIDVar]; id != "" {
		return Quote(id)
	}
	return fmt.Sprintf(`"https://api-$project_number.%s.run.app/v1"`, s.Region)
}

// DoorBatches has the doors that every deployment has.
func (s script) DoorBatches() [][]function {
	doors := slices.DeleteFunc(slices.Clone(s.Doors), func(f function) bool { return f.Name == gatewayFunction })
	return slices.Collect(slices.Chunk(doors, buildsAtOnce))
}

// Variables lists those that every function gets.
func (s script) Variables() string {
	values := map[string]string{config.ProjectVar: s.Project, config.RegionVar: s.Region, config.ReceiptsBucketVar: s.Bucket()}
	maps.Copy(values, s.Settings)
	delete(values, config.ServerIDVar)
	return Quote(variableList(values)+separator) + `"` + config.FirestoreDatabaseVar + "=$database" + separator +
		config.ServerIDVar + "=$server_id" + separator + config.JWKSVar + `=$public_keys"`
}

// variableList is gcloud's syntax for variables whose values may hold commas.
func variableList(values map[string]string) string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(values)) {
		pairs = append(pairs, name+"="+values[name])
	}
	return "^" + separator + "^" + strings.Join(pairs, separator)
}

// SecretFlags gives a function its role's secrets and the variables that say where the mounted ones are.
func (r role) SecretFlags() string {
	var paths string
	for _, s := range r.Secrets {
		path := s.File
		if s.Optional {
			path = "${" + s.ShellVariable() + ":+" + path + "}"
		}
		if s.File != "" {
			paths += separator + s.Variable + "=" + path
		}
	}
	return fmt.Sprintf(`--update-env-vars="$variables%s" --set-secrets="%s"`, paths, r.Bindings())
}

// Bindings lists the role's secrets that exist.
func (r role) Bindings() string {
	var required []string
	var optional string
	for _, s := range r.Secrets {
		if s.Optional {
			optional += "$" + s.ShellVariable()
		} else {
			required = append(required, s.Binding())
		}
	}
	return strings.Join(required, ",") + optional
}

func (s secret) Binding() string { return cmp.Or(s.File, s.Variable) + "=" + s.ID + ":latest" }

// ShellVariable holds a comma and an optional secret's binding if that exists, and is empty if not.
func (s secret) ShellVariable() string {
	return strings.ReplaceAll(strings.TrimPrefix(s.ID, "governor-"), "-", "_")
}
