package spectest

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// ownRoutes gives the protocol's schema for the success of a route that Governor adds. Watch checks all such routes against OwnFile.
var ownRoutes = map[string]location{
	"GET /v1/admin/policies/{id}":     component(Admin, "Policy"),
	"DELETE /v1/admin/policies/{id}":  {},
	"GET /v1/x-governor/action-kinds": component(ActionKinds, "ActionKindRegistry"),
}

// basePrefix starts the routes whose answers must fit v0.1.25 with no extension.
const basePrefix = "/cycles"

// anyRouteStatuses may answer any request, though the specs do not list them on each route.
var anyRouteStatuses = []int{
	http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusRequestEntityTooLarge,
	http.StatusTooManyRequests, http.StatusInternalServerError, http.StatusServiceUnavailable,
}

func checkResponse(method, path string, status int, body []byte) error {
	specs, err := load()
	if rest, isBase := strings.CutPrefix(path, basePrefix); isBase {
		path = rest
		specs, err = loadBase()
	}
	if err != nil {
		return err
	}
	path, query, _ := strings.Cut(path, "?")
	schema, err := specs.responseSchema(method, path, status)
	if path == "/v1/balances" && status == http.StatusOK && asksForLedgers(query) {
		schema = component(Admin, "BalanceListResponse")
	}
	switch {
	case err != nil:
	case schema != location{}:
		err = specs.check(schema, body)
	case status == http.StatusNoContent && len(body) > 0:
		err = fmt.Errorf("expected no body, got %s", body)
	}
	if err != nil {
		return fmt.Errorf("%s %s answered %d against the spec: %w", method, path, status, err)
	}
	return nil
}

// asksForLedgers tells the admin spec's GET /v1/balances from the runtime's, which names a level of the subject.
func asksForLedgers(query string) bool {
	values, _ := url.ParseQuery(query) // a malformed one gets no 200
	given := func(name string) bool { return values.Get(name) != "" }
	return query != "" && !slices.ContainsFunc([]string{"tenant", "workspace", "app", "workflow", "agent", "toolset"}, given)
}

// responseSchema returns the zero location if the spec gives the response no body.
func (s *specs) responseSchema(method, path string, status int) (location, error) {
	for _, file := range []File{Runtime, Admin, ActionKinds} {
		template := s.template(file, method, path)
		if template == "" {
			continue
		}
		pointer := "/paths/" + strings.ReplaceAll(template, "/", "~1") + "/" + strings.ToLower(method) + "/responses/" + strconv.Itoa(status)
		response := s.object(location{file, pointer})
		if target, ok := response["$ref"].(string); ok {
			pointer = strings.TrimPrefix(target, "#")
		}
		schema := location{file, pointer + "/content/application~1json/schema"}
		switch {
		case s.object(schema) != nil:
			return schema, nil
		case response != nil && status < http.StatusBadRequest,
			file == ActionKinds && status == http.StatusNotModified: // which only its prose asks for
			return location{}, nil
		case response != nil || slices.Contains(anyRouteStatuses, status):
			return component(file, "ErrorResponse"), nil
		}
		return location{}, fmt.Errorf("%s does not list this status for %s", file, template)
	}
	if status >= http.StatusBadRequest {
		return component(Admin, "ErrorResponse"), nil
	}
	for route, schema := range ownRoutes {
		if matches(route, method+" "+path) {
			return schema, nil
		}
	}
	if mustBeListed.MatchString(path) {
		return location{}, nil
	}
	return location{}, fmt.Errorf("no spec has this route")
}

// template returns the file's path template for a request, preferring a literal one.
func (s *specs) template(file File, method, path string) (found string) {
	for template, item := range s.object(location{file, "/paths"}) {
		if item.(object)[strings.ToLower(method)] == nil || !matches(template, path) {
			continue
		}
		if found == "" || strings.Count(template, "{") < strings.Count(found, "{") {
			found = template
		}
	}
	return found
}

func matches(template, path string) bool {
	return slices.EqualFunc(strings.Split(template, "/"), strings.Split(path, "/"), func(want, got string) bool {
		return want == got || strings.HasPrefix(want, "{") && got != ""
	})
}
