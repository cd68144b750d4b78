package spectest

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

// OwnFile describes the routes that are Governor's own. It is a path from the module's root.
const OwnFile File = "docs/openapi.yaml"

// OwnAPI checks exchanges against OwnFile. It needs none of the protocol's files.
type OwnAPI struct {
	specs      *specs
	operations []operation
}

type operation struct {
	method, template string
	paths            *regexp.Regexp
	// pathItem and pointer lead to the operation's path, and to itself.
	pathItem, pointer string
}

var placeholder = regexp.MustCompile(`\\\{\w+\\\}`)

// ReadOwn reads OwnFile beneath the module's root.
func ReadOwn(root string) (*OwnAPI, error) {
	s, err := read(root, []File{OwnFile}, func(*specs) {})
	if err != nil {
		return nil, err
	}
	api := &OwnAPI{specs: s}
	for path := range api.object("/paths") {
		item := "/paths/" + strings.ReplaceAll(path, "/", "~1")
		templates := []string{path}
		if alias, ok := api.object(item)["x-also-at"].(string); ok && alias != path {
			templates = append(templates, alias)
		}
		for method := range api.object(item) {
			for _, template := range templates {
				if api.object(item+"/"+method) != nil {
					paths := regexp.MustCompile("^" + placeholder.ReplaceAllString(regexp.QuoteMeta(template), "[^/]+") + "$")
					api.operations = append(api.operations, operation{strings.ToUpper(method), template, paths, item, item + "/" + method})
				}
			}
		}
	}
	slices.SortFunc(api.operations, func(a, b operation) int { // a literal path wins
		return cmp.Or(strings.Count(a.template, "{")-strings.Count(b.template, "{"), strings.Compare(a.pointer, b.pointer))
	})
	return api, nil
}

// Routes returns each operation's method and path template.
func (a *OwnAPI) Routes() (routes []string) {
	for _, op := range a.operations {
		routes = append(routes, op.method+" "+op.template)
	}
	return routes
}

func (a *OwnAPI) object(pointer string) object { return a.specs.object(location{OwnFile, pointer}) }

// follow returns where a pointer leads, if it is to a reference.
func (a *OwnAPI) follow(pointer string) string {
	if target, ok := a.object(pointer)["$ref"].(string); ok {
		return strings.TrimPrefix(target, "#")
	}
	return pointer
}

func (a *OwnAPI) find(method, path string) (operation, bool) {
	i := slices.IndexFunc(a.operations, func(op operation) bool { return op.method == method && op.paths.MatchString(path) })
	if i < 0 {
		return operation{}, false
	}
	return a.operations[i], true
}

// exchange is a request on one of the file's operations, and its answer.
type exchange struct {
	query           url.Values
	request, answer []byte
	status          int
	contentType     string
}

func (a *OwnAPI) check(op operation, e exchange) error {
	err := a.checkAnswer(op, e)
	if e.status < http.StatusMultipleChoices {
		err = errors.Join(err, a.checkQuery(op, e.query), a.checkRequest(op, e.request))
	}
	if err != nil {
		return fmt.Errorf("%s %s answered %d, and %s does not agree: %w", op.method, op.template, e.status, OwnFile, err)
	}
	return nil
}

func (a *OwnAPI) checkAnswer(op operation, e exchange) error {
	response := op.pointer + "/responses/" + strconv.Itoa(e.status)
	if a.object(response) == nil && e.status >= http.StatusBadRequest {
		response = op.pointer + "/responses/default"
	}
	mediaType, _, _ := mime.ParseMediaType(e.contentType)
	content := a.follow(response) + "/content"
	schema := content + "/" + strings.ReplaceAll(mediaType, "/", "~1") + "/schema"
	switch {
	case a.object(response) == nil:
		return errors.New("it does not list this status")
	case a.object(content) == nil:
		return nil
	case a.object(schema) == nil:
		return fmt.Errorf("it does not list the content type %q", e.contentType)
	case mediaType != "application/json":
		return nil
	}
	return a.checkJSON(op, "the answer", schema, e.answer, false)
}

func (a *OwnAPI) checkRequest(op operation, body []byte) error {
	described, isSent := a.follow(op.pointer+"/requestBody"), len(bytes.TrimSpace(body)) > 0
	switch {
	case isGateway(op.template), !isSent && a.object(described)["required"] != true:
		return nil
	case a.object(described) == nil:
		return errors.New("the route read a body, and it lists none")
	}
	return a.checkJSON(op, "the request", described+"/content/application~1json/schema", body, true)
}

func (a *OwnAPI) checkQuery(op operation, query url.Values) (err error) {
	for name, values := range query {
		schema := a.querySchema(op, name)
		for _, value := range values {
			switch {
			case value == "", name == "key" && isGateway(op.template): // Google's other place for the credential
			case schema == "":
				err = errors.Join(err, fmt.Errorf("it does not list the query parameter %s", name))
			case a.specs.validate(location{OwnFile, schema}, value) != nil && a.specs.check(location{OwnFile, schema}, []byte(value)) != nil:
				err = errors.Join(err, fmt.Errorf("it does not allow %s=%.200s", name, value))
			}
		}
	}
	return err
}

// querySchema returns nothing for a parameter that the operation does not have.
func (a *OwnAPI) querySchema(op operation, name string) string {
	for _, holder := range []string{op.pointer, op.pathItem} {
		listed, _ := a.object(holder)["parameters"].([]any)
		for i := range listed {
			pointer := a.follow(holder + "/parameters/" + strconv.Itoa(i))
			if parameter := a.object(pointer); parameter["in"] == "query" && parameter["name"] == name {
				return pointer + "/schema"
			}
		}
	}
	return ""
}

func (a *OwnAPI) checkJSON(op operation, what, schema string, body []byte, isRequest bool) error {
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
	if err == nil {
		err = a.specs.validate(location{OwnFile, schema}, plain(value, isRequest, !strings.HasPrefix(op.template, "/v1/")))
	}
	if err != nil {
		return fmt.Errorf("%s: %w\nin %.2000s", what, err, body)
	}
	return nil
}

// plain undoes the two spellings that the file's description allows everywhere:
// null for a request's absent field, and the callable protocol's wrapped integers.
func plain(value any, dropNulls, unwrap bool) any {
	switch value := value.(type) {
	case []any:
		for i := range value {
			value[i] = plain(value[i], dropNulls, unwrap)
		}
	case object:
		if digits, ok := value["value"].(string); ok && unwrap && value["@type"] != nil {
			number, _ := jsonschema.UnmarshalJSON(strings.NewReader(digits))
			return number
		}
		for name, member := range value {
			if value[name] = plain(member, dropNulls, unwrap); member == nil && dropNulls && name != "data" {
				delete(value, name)
			}
		}
	}
	return value
}

func isGateway(path string) bool { return strings.HasPrefix(path, "/gateway/") }
