package deploy

import (
	"slices"
	"strings"
	"testing"

	"github.com/governor/governor/functions"
)

func TestEverySpecialRoleNamesAFunctionAndTheSignerGoesFirst(t *testing.T) {
	table := functions.All(nil)
	for name := range specialRoles {
		if !slices.ContainsFunc(table, func(f functions.Function) bool { return f.Name == name }) {
			t.Errorf("no function is named %s", name)
		}
	}
	slices.Reverse(table)
	text, err := render("deploy.sh.tmpl", script{Options{Project: "my-project", Region: "us-central1"}, layoutOf(table), Source{Dir: "."}})
	if err != nil {
		t.Fatal(err)
	}
	_, text, _ = strings.Cut(text, "ahead of the signer") // which leaves the keys as they are
	_, text, _ = strings.Cut(text, "\nfi\n")
	if _, first, _ := strings.Cut(text, "gcloud functions deploy "); !strings.HasPrefix(first, "signEvidence ") {
		t.Errorf("the first function deployed is %.20s", first)
	}
}

func TestANewTriggerGetsItsTopicAndNoSecretKey(t *testing.T) {
	l := layoutOf(append(functions.All(nil), functions.Function{Name: "notify", Topic: "governor-notices"}))
	added := l.Triggers[len(l.Triggers)-1]
	if !slices.Contains(l.WorkTopics, "governor-notices") || added.Name != "notify" || added.Role.Account != workerRole.Account {
		t.Errorf("topics %q, and %+v", l.WorkTopics, added)
	}
}
