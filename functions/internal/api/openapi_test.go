package api_test

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/governor/governor/functions"
	"github.com/governor/governor/functions/internal/api"
	"github.com/governor/governor/functions/internal/callables"
	"github.com/governor/governor/internal/testkit/spectest"
	"github.com/governor/governor/internal/testkit/stacktest"
)

var placeholder = regexp.MustCompile(`\{\w+\}`)

func isAmong(routes []string, route string) bool {
	return slices.ContainsFunc(routes, func(other string) bool {
		return placeholder.ReplaceAllString(other, "{}") == placeholder.ReplaceAllString(route, "{}")
	})
}

// The gateway has no list of its routes. A test's call to one that the file lacks fails in stacktest.
func TestEachOwnRouteIsInTheOpenAPIFile(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	var own, protocols []string
	if spectest.Available() {
		protocols = slices.Collect(maps.Values(spectest.Operations(t)))
	}
	for _, route := range api.Patterns(s.Instance, s.Ledger()) {
		if strings.Contains(route, "/x-governor/") || spectest.Available() && !isAmong(protocols, route) {
			own = append(own, route)
		}
	}
	for _, f := range functions.All(s.Instance) {
		if f.HTTP != nil && f.Name != "api" && f.Name != "gateway" {
			own = append(own, "POST /"+f.Name)
		}
	}
	for _, c := range callables.All() {
		if c.Path != "" {
			own = append(own, "POST "+c.Path)
		}
	}
	_, served, _ := strings.Cut(s.Post("/server/unknown", "{}").Want(http.StatusNotFound).Text("error.message"), "/server: ")
	for name := range strings.SplitSeq(strings.TrimSuffix(served, "."), ", ") {
		own = append(own, "POST /server/"+name)
	}
	listed := stacktest.Must(spectest.ReadOwn(stacktest.ModuleRoot())).Routes()
	for _, route := range own {
		if !isAmong(listed, route) {
			t.Errorf("%s is missing from %s", route, spectest.OwnFile)
		}
	}
}

// A route that is served asks for a credential, where any other answers 404 or 405.
func TestEachRouteInTheOpenAPIFileIsServed(t *testing.T) {
	s := stacktest.New(t, stacktest.NoReceipts)
	for _, route := range stacktest.Must(spectest.ReadOwn(stacktest.ModuleRoot())).Routes() {
		method, path, _ := strings.Cut(placeholder.ReplaceAllString(strings.Replace(route, "{version}", "v1", 1), "some"), " ")
		want := http.StatusUnauthorized
		if strings.HasPrefix(path, "/health") {
			want = http.StatusOK
		}
		s.Anonymous().Do(method, path, `{"data": {}}`).Want(want)
	}
}
