//go:build unix

// Package fakecloud stands in for gcloud, firebase, curl and sleep. It keeps a project in a directory, and opens no connection.
// It refuses a command that it does not know, a thing made twice, and a reference to a thing that is missing.
package fakecloud

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

// The project's id and number, and the token that its APIs accept.
const (
	ID     = "my-project"
	Number = "123456789"
	Token  = "fake-access-token"
)

// Tools are the names to link the program under.
var Tools = []string{"gcloud", "firebase", "curl", "sleep"}

// Project is all that the fakes keep, but for the secrets' values, which are files in the folder "versions".
type Project struct {
	Functions map[string]*Function // by REGION/NAME
	Databases map[string]*Database
	Secrets   map[string]map[string]string // their annotations
	// Rules are the live security rules, by database.
	Rules map[string]string
	// Named holds the things that have only a name, by gcloud's word for their kind.
	Named  map[string][]string
	Grants []Grant
	// Versions has a secret's name for each version that was added.
	Versions []string
	// URL stands in for the deployed address, so that the doctor gets either none, or one that the test serves on loopback.
	URL string
	// Failed counts the failures of flaky commands.
	Failed map[string]int
	Serial int
}

// Function is a deployed one.
type Function struct {
	// PacksLabel is empty if an earlier release deployed it.
	PacksLabel                             string
	Label, Account, Runtime, Source, State string
	Variables, Secrets                     map[string]string
}

// Database is a Firestore database.
type Database struct {
	UID, Location, Type, Edition string
	Documents                    []string
	// Overrides and TTLs are GROUP/fields/FIELD.
	Overrides, TTLs []string
	Indexes         []Index
}

// Index is a composite one, as in firestore.indexes.json.
type Index struct {
	CollectionGroup string       `json:"collectionGroup"`
	QueryScope      string       `json:"queryScope"`
	Fields          []IndexField `json:"fields"`
}

// IndexField is a part of an Index.
type IndexField struct {
	FieldPath   string `json:"fieldPath"`
	Order       string `json:"order,omitempty"`
	ArrayConfig string `json:"arrayConfig,omitempty"`
}

// Grant is an IAM binding of one member. Condition is in the syntax of gcloud's flag.
type Grant struct{ Resource, Member, Role, Condition string }

// Edit changes the project in dir, which starts empty.
func Edit(dir string, change func(*Project)) error {
	file, err := os.OpenFile(filepath.Join(dir, "project.json"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	p := Project{
		Functions: map[string]*Function{}, Databases: map[string]*Database{}, Secrets: map[string]map[string]string{},
		Rules: map[string]string{}, Named: map[string][]string{}, Failed: map[string]int{},
	}
	text, err := os.ReadFile(file.Name())
	if err == nil && len(text) > 0 {
		err = json.Unmarshal(text, &p)
	}
	if err != nil {
		return err
	}
	change(&p)
	if text, err = json.Marshal(p); err != nil {
		return err
	}
	_, err = file.WriteAt(text, 0)
	return errors.Join(err, file.Truncate(int64(len(text))))
}

// Run records a call and carries it out. These variables hold patterns for the calls that go wrong:
//
//	FAIL    fails, with the message in FAILURE
//	FLAKY   fails twice: once lost, and once after it took effect
//	ANSWER  succeeds, does nothing, and prints STDOUT and STDERR
func Run(dir string, call Call) (failure error) {
	matches := func(variable string) bool {
		pattern := os.Getenv(variable)
		return pattern != "" && regexp.MustCompile(pattern).MatchString(call.String())
	}
	err := Edit(dir, func(p *Project) {
		if failure = call.record(dir); failure != nil {
			return
		}
		key := strings.Join(call.words(), " ")
		switch {
		case matches("FAIL"):
			failure = fmt.Errorf("(%s) %s", key, cmp.Or(os.Getenv("FAILURE"), "PERMISSION_DENIED"))
		case matches("ANSWER"):
			fmt.Print(os.Getenv("STDOUT"))
			fmt.Fprint(os.Stderr, os.Getenv("STDERR"))
		case matches("FLAKY") && p.Failed[key] < 2:
			if p.Failed[key]++; p.Failed[key] == 2 {
				failure = p.run(dir, call)
			}
			failure = errors.Join(failure, errors.New("UNAVAILABLE"))
		default:
			failure = p.run(dir, call)
		}
	})
	return errors.Join(err, failure)
}

func (p *Project) run(dir string, call Call) error {
	switch call[0] {
	case "gcloud":
		return gcloud{p, call, dir}.run()
	case "firebase":
		return p.firebase(call)
	case "curl":
		return p.curl(call)
	}
	return nil // sleep takes no time
}

func (p *Project) has(kind, name string) bool { return slices.Contains(p.Named[kind], name) }

func add[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// object is JSON in the shape that Google's APIs give, spelled apart from the types that deploy reads it into.
type object = map[string]any

func printJSON(value any) error { return json.NewEncoder(os.Stdout).Encode(value) }
