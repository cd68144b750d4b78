package spectest

import (
	"bytes"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"sigs.k8s.io/yaml"
)

type object = map[string]any

// location is a JSON pointer into a file.
type location struct {
	file    File
	pointer string
}

func component(file File, name string) location { return location{file, "/components/schemas/" + name} }

func (f File) url() string { return "spec:///" + string(f) }

func (l location) url() string {
	return l.file.url() + (&url.URL{Fragment: l.pointer}).String()
}

// addedFields says which v0.1.26 schema adds its properties to which base schema.
var addedFields = []struct{ base, extension location }{
	{component(Runtime, "Action"), component(RuntimeExtensions, "ActionExtension")},
	{component(Runtime, "DecisionResponse"), component(RuntimeExtensions, "DecisionResponseExtension")},
	{component(Runtime, "ReservationCreateRequest"), component(RuntimeExtensions, "ReservationCreateRequestExtension")},
	{component(Runtime, "ReservationCreateResponse"), component(RuntimeExtensions, "ReservationCreateResponseExtension")},
	{component(Runtime, "ErrorResponse"), component(RuntimeExtensions, "ErrorResponseExtension")},
	{component(Evidence, "Action"), component(RuntimeExtensions, "ActionExtension")},
	{component(Evidence, "DecisionResponseMirror"), component(RuntimeExtensions, "DecisionResponseExtension")},
	{component(Evidence, "ReservationCreateRequestMirror"), component(RuntimeExtensions, "ReservationCreateRequestExtension")},
	{component(Evidence, "ReservationCreateResponseMirror"), component(RuntimeExtensions, "ReservationCreateResponseExtension")},
	{component(Evidence, "ErrorResponseMirror"), component(RuntimeExtensions, "ErrorResponseExtension")},
	{component(Admin, "Policy"), component(AdminExtensions, "PolicyExtension")},
	{component(Admin, "PolicyCreateRequest"), component(AdminExtensions, "PolicyCreateRequestExtension")},
	{component(Admin, "Tenant"), component(AdminExtensions, "TenantExtension")},
}

// addedValues says which v0.1.26 schema adds its values to which base enum.
var addedValues = []struct{ base, extension location }{
	{component(Runtime, "ErrorCode"), component(RuntimeExtensions, "ErrorCodeExtension")},
	{component(Evidence, "ErrorResponseMirror/properties/error"), component(RuntimeExtensions, "ErrorCodeExtension")},
	{component(Admin, "EventType"), component(RuntimeExtensions, "EventTypeExtension")},
	{component(Admin, "Permission"), component(AdminExtensions, "PermissionExtension")},
}

type specs struct {
	documents map[File]any

	mu       sync.Mutex
	compiler *jsonschema.Compiler
	compiled map[location]*jsonschema.Schema
}

// load has the specs with the v0.1.26 extensions, and loadBase as they are without.
var (
	load     = sync.OnceValues(func() (*specs, error) { return readProtocol((*specs).widen) })
	loadBase = sync.OnceValues(func() (*specs, error) { return readProtocol(func(*specs) {}) })
)

func readProtocol(change func(*specs)) (*specs, error) {
	return read(os.Getenv(dirVariable), []File{Runtime, Admin, ActionKinds, RuntimeExtensions, AdminExtensions, Evidence}, change)
}

func read(dir string, files []File, change func(*specs)) (*specs, error) {
	s := &specs{documents: map[File]any{}, compiler: jsonschema.NewCompiler(), compiled: map[location]*jsonschema.Schema{}}
	for _, file := range files {
		text, err := os.ReadFile(filepath.Join(dir, string(file)))
		if err == nil {
			text, err = yaml.YAMLToJSON(text)
		}
		if err == nil {
			s.documents[file], err = jsonschema.UnmarshalJSON(bytes.NewReader(text))
		}
		if err != nil {
			return nil, fmt.Errorf("load %s from %s: %w", file, dir, err)
		}
	}
	change(s)
	s.compiler.AssertFormat()
	for file, document := range s.documents {
		if err := s.compiler.AddResource(file.url(), document); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *specs) widen() {
	for _, added := range addedFields {
		properties := s.object(added.base)["properties"].(object)
		for name := range s.object(added.extension)["properties"].(object) {
			properties[name] = object{"$ref": added.extension.url() + "/properties/" + name}
		}
	}
	for _, name := range []string{"Policy", "PolicyCreateRequest"} { // Governor's own field, there only if an operator sets it
		s.object(component(Admin, name))["properties"].(object)["key"] = object{"type": "string"}
	}
	for _, added := range addedValues {
		base := s.object(added.base)
		base["enum"] = append(base["enum"].([]any), s.object(added.extension)["enum"].([]any)...)
	}
}

// object returns nil if there is no object at the location.
func (s *specs) object(at location) object {
	current := s.documents[at.file]
	for token := range strings.SplitSeq(strings.TrimPrefix(at.pointer, "/"), "/") {
		members, _ := current.(object)
		list, _ := current.([]any)
		if current = members[strings.ReplaceAll(token, "~1", "/")]; list != nil {
			if i, err := strconv.Atoi(token); err == nil && i < len(list) {
				current = list[i]
			}
		}
	}
	found, _ := current.(object)
	return found
}

func (s *specs) schema(at location) (*jsonschema.Schema, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.compiled[at] == nil {
		schema, err := s.compiler.Compile(at.url())
		if err != nil {
			return nil, err
		}
		s.compiled[at] = schema
	}
	return s.compiled[at], nil
}

func check(at location, body []byte) error {
	s, err := load()
	if err != nil {
		return err
	}
	return s.check(at, body)
}

func (s *specs) check(at location, body []byte) error {
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
	if err == nil {
		err = s.validate(at, value)
	}
	if err != nil {
		return fmt.Errorf("%w\nin %.2000s", err, body)
	}
	return nil
}

func (s *specs) validate(at location, value any) error {
	schema, err := s.schema(at)
	if err != nil {
		return err
	}
	return schema.Validate(value)
}
