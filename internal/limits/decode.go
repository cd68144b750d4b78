package limits

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/textfile/tree"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/strictjson"
)

// maxExpandedBytes bounds what YAML's aliases can multiply.
const maxExpandedBytes = 8 * maxFileBytes

// decoder fills the admin API's own request types, by their JSON names, so the file cannot drift from the API.
// Unlike a JSON decoder it knows lines, and goes on after an error.
type decoder struct {
	problems
	bytes int
}

// decode fills a struct, and reports whether it found nothing wrong. A field of type place is left for the caller to read.
func (d *decoder) decode(p place, into any) bool {
	before := len(d.problems)
	d.value(p, reflect.ValueOf(into).Elem())
	return len(d.problems) == before && d.bytes <= maxExpandedBytes
}

func (d *decoder) hasRoom(p place) bool {
	if d.bytes > maxExpandedBytes {
		return false
	}
	if d.bytes += 4; p.node != nil {
		d.bytes += len(p.node.Text) + len(p.node.Items)
		for _, member := range p.node.Members {
			d.bytes += len(member.Name) + 1
		}
	}
	if d.bytes > maxExpandedBytes {
		d.addf(p, "with its aliases written out, the file is larger than the limit of %d bytes", maxExpandedBytes)
	}
	return d.bytes <= maxExpandedBytes
}

func (d *decoder) value(p place, into reflect.Value) {
	if !d.hasRoom(p) {
		return
	}
	switch target := into.Addr().Interface().(type) {
	case *place:
		*target = p
	case *time.Time:
		*target = d.time(p)
	case *cycles.Object:
		if d.expect(p, tree.Map, "a map") {
			*target = cycles.Object(d.json(p, 1))
		}
	default:
		d.byKind(p, into)
	}
}

func (d *decoder) byKind(p place, into reflect.Value) {
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		d.value(p, into.Elem())
	case reflect.Struct:
		d.fields(p, into)
	case reflect.Slice:
		if d.expect(p, tree.List, "a list, such as [a, b], or [] for none") {
			into.Set(reflect.MakeSlice(into.Type(), len(p.node.Items), len(p.node.Items)))
			for i := range p.node.Items {
				d.value(p.item(i), into.Index(i))
			}
		}
	case reflect.Map:
		into.Set(reflect.MakeMap(into.Type()))
		for _, member := range d.members(p) {
			entry := reflect.New(into.Type().Elem()).Elem()
			d.value(p.member(member), entry)
			into.SetMapIndex(reflect.ValueOf(member.Name), entry)
		}
	case reflect.Int64:
		into.SetInt(d.whole(p))
	case reflect.Float64:
		into.SetFloat(d.fraction(p))
	default:
		// A number keeps its spelling, so a name such as 2024 needs no quotes.
		if p.is(tree.Number) || d.expect(p, tree.Text, "a text") {
			into.SetString(p.node.Text)
		}
	}
}

// expect does not quote the value, which may be a secret.
func (d *decoder) expect(p place, kind tree.Kind, what string) bool {
	switch {
	case p.is(kind):
		return true
	case !p.stated():
		d.addf(p, "is required; write %s", what)
	case p.is(tree.Blank):
		d.addf(p, "has no value; write %s", what)
	case kind == tree.Map && unspacedColon.MatchString(p.node.Text):
		d.addf(p, "must be %s; put a space after each colon", what)
	default:
		d.addf(p, "must be %s", what)
	}
	return false
}

var (
	unspacedColon = regexp.MustCompile(`^[\w-]+:\S`)
	// afterComma is what a comma in an amount leaves between YAML's braces: a name with no value.
	afterComma = regexp.MustCompile(`^[\d.]+$`)
)

func (d *decoder) members(p place) (members []tree.Member) {
	if !d.expect(p, tree.Map, "a map of fields") {
		return nil
	}
	lines := map[string]int{}
	for _, member := range p.node.Members {
		switch first, repeated := lines[member.Name]; {
		case member.Value.Kind == tree.Blank && afterComma.MatchString(member.Name):
			d.addf(place{p.node, p.path, member.Line}, "write the number that ends in ,%s with no comma", textfile.Clip(member.Name))
		case member.Value.Kind == tree.Blank && unspacedColon.MatchString(member.Name):
			name, _, _ := strings.Cut(member.Name, ":")
			d.addf(p.child(name, member.Line, nil), "put a space after the colon")
		case repeated:
			d.addf(p.member(member), "duplicate key; it is on line %d too, so remove one", first)
		default:
			lines[member.Name], members = member.Line, append(members, member)
		}
	}
	return members
}

func (d *decoder) fields(p place, into reflect.Value) {
	known := map[string]reflect.Value{}
	for _, field := range reflect.VisibleFields(into.Type()) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" && name != "-" {
			known[name] = into.FieldByIndex(field.Index)
		}
	}
	for _, member := range d.members(p) {
		switch field, isKnown := known[member.Name]; {
		case !isKnown:
			d.addf(p.member(member), "unknown field; %s", textfile.Suggest(member.Name, slices.Sorted(maps.Keys(known))))
		case member.Value.Kind != tree.Null:
			d.value(p.member(member), field)
		}
	}
}

func (d *decoder) whole(p place) int64 {
	const what = "a whole number, with no quotes, separator or leading zero"
	if !d.expect(p, tree.Number, what) {
		return 0
	}
	exact, ok := textfile.Exact(p.node.Text)
	switch {
	case ok && exact.IsInt() && !exact.Num().IsInt64():
		d.addf(p, "is too large")
	case !ok || !exact.IsInt() || textfile.IsDottedThousands(p.node.Text):
		d.addf(p, "must be %s", what)
	default:
		return exact.Num().Int64()
	}
	return 0
}

func (d *decoder) fraction(p place) float64 {
	if !d.expect(p, tree.Number, "a number, such as 0.8") {
		return 0
	}
	number, err := strconv.ParseFloat(p.node.Text, 64)
	if err != nil {
		d.addf(p, "is too large")
	}
	return number
}

func (d *decoder) time(p place) time.Time {
	const what = "a time with its zone, such as 2026-01-31T00:00:00Z"
	if !d.expect(p, tree.Text, what) {
		return time.Time{}
	}
	at, err := time.Parse(time.RFC3339, strings.Replace(p.node.Text, " ", "T", 1)) // YAML allows a space
	if err != nil {
		d.addf(p, "must be %s", what)
	}
	return at
}

// json writes the user's own data as compact JSON.
func (d *decoder) json(p place, depth int) string {
	var parts []string
	switch {
	case !d.hasRoom(p):
	case depth > strictjson.MaxDepth/2: // the rest is for the request around it
		d.addf(p, "is nested deeper than the limit of %d levels", strictjson.MaxDepth/2)
	case p.is(tree.Map):
		for _, member := range d.members(p) {
			parts = append(parts, quote(member.Name)+":"+d.json(p.member(member), depth+1))
		}
		return "{" + strings.Join(parts, ",") + "}"
	case p.is(tree.List):
		for i := range p.node.Items {
			parts = append(parts, d.json(p.item(i), depth+1))
		}
		return "[" + strings.Join(parts, ",") + "]"
	case p.is(tree.Number), p.is(tree.Bool):
		return p.node.Text
	case p.is(tree.Null):
	case d.expect(p, tree.Text, "a value"):
		return quote(p.node.Text)
	}
	return "null"
}

func quote(text string) string {
	quoted, _ := jsontext.AppendQuote(nil, text) // the file is valid UTF-8
	return string(quoted)
}
