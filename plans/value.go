package plans

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/textfile/tree"
)

const unlimited = "unlimited"

// value is a place in the file. Its methods read what stands there, or say what should.
type value struct {
	node *tree.Node // nil if the field is left out
	name string
	path string
	line int
}

func (v value) errorf(format string, args ...any) error {
	place := fmt.Sprintf("line %d: ", v.line)
	if v.path != "" {
		place += v.path + ": "
	}
	return fmt.Errorf("%s%w", place, fmt.Errorf(format, args...))
}

func (v value) child(name string, line int, node *tree.Node) value {
	shown := textfile.Clip(name)
	if quoted := strconv.Quote(shown); shown == "" || quoted[1:len(quoted)-1] != shown {
		shown = quoted
	}
	return value{node, name, strings.TrimPrefix(v.path+"."+shown, "."), line}
}

func (v value) is(kind tree.Kind) bool { return v.node != nil && v.node.Kind == kind }

// stated is true of a blank value too, which every reader refuses: it is more often a slip than a choice.
func (v value) stated() bool { return v.node != nil && !v.is(tree.Null) }

var unspacedColon = regexp.MustCompile(`^([A-Za-z][\w.-]*):(\S+)`)

// mustBe refuses the value. what is a noun, such as "a list".
func (v value) mustBe(what string) error {
	if !v.stated() {
		return v.errorf("is required; write %s", what)
	}
	found := map[tree.Kind]string{tree.List: "a list", tree.Map: "a map", tree.Text: strconv.Quote(textfile.Clip(v.node.Text))}[v.node.Kind]
	switch {
	case v.is(tree.Blank):
		return v.errorf("has no value; write %s", what)
	case strings.Contains(v.node.Text, "\u00a0"):
		return v.errorf("replace the no-break space in %s with a plain one", found)
	case unspacedColon.MatchString(v.node.Text):
		return v.errorf("put a space after the colon in %s", found)
	case found == "":
		found = textfile.Clip(v.node.Text)
	}
	return v.errorf("must be %s, not %s", what, found)
}

var digits = regexp.MustCompile(`^\d+$`)

// entries reads a map whose names are the user's.
func (v value) entries(what string, most int) (entries []value, _ error) {
	if !v.is(tree.Map) {
		return nil, v.mustBe(what)
	}
	if len(v.node.Members) > most {
		return nil, v.errorf("list at most %d", most)
	}
	lines := map[string]int{}
	for i, member := range v.node.Members {
		entry := v.child(member.Name, member.Line, member.Value)
		switch first, repeated := lines[entry.name]; {
		// Between YAML's braces, each of these slips makes a name with no value.
		case entry.is(tree.Blank) && i > 0 && digits.MatchString(entry.name) && entries[i-1].is(tree.Number):
			point := "."
			if len(entry.name) == len("000") && entries[i-1].node.Text != "0" {
				point = ""
			}
			return nil, entries[i-1].errorf("write %s%s%s, with no comma", textfile.Clip(entries[i-1].node.Text), point, textfile.Clip(entry.name))
		case entry.is(tree.Blank) && unspacedColon.MatchString(entry.name):
			return nil, entry.errorf("put a space after the colon")
		case repeated:
			return nil, entry.errorf("duplicate key; it is on line %d too, so remove one", first)
		}
		lines[entry.name], entries = entry.line, append(entries, entry)
	}
	return entries, nil
}

// fields reads a map whose names are the format's. The result has each known name, stated or not.
func (v value) fields(known []string) (map[string]value, error) {
	entries, err := v.entries("a map with the fields "+strings.Join(known, ", "), math.MaxInt)
	fields := map[string]value{}
	for _, name := range known {
		fields[name] = v.child(name, v.line, nil)
	}
	for _, entry := range entries {
		if !slices.Contains(known, entry.name) {
			return nil, entry.errorf("unknown field; %s", suggestField(entry.name, known))
		}
		fields[entry.name] = entry
	}
	return fields, err
}

// suggestField knows of a field that is indented too much or too little.
func suggestField(name string, known []string) string {
	for _, level := range levels {
		if slices.Contains(level.fields, name) {
			return "it belongs " + level.place
		}
	}
	return suggest(name, known)
}

// synonyms are other products' words for the format's, which no likeness of spelling would find.
var synonyms = map[string]string{"period": "window", "reset": "window", "daily": "day", "user": "owner", "deny": "refuse", "block": "refuse"}

// inOwnWords returns the known word for a synonym, and any other text as it is.
func inOwnWords(typed string, known []string) string {
	if word, ok := synonyms[typed]; ok && slices.Contains(known, word) {
		return word
	}
	return typed
}

func nearest(typed string, known []string) (string, bool) {
	return textfile.Nearest(inOwnWords(typed, known), known)
}

func suggest(typed string, known []string) string {
	return textfile.Suggest(inOwnWords(typed, known), known)
}

func (v value) items(what string) (items []value, _ error) {
	if !v.is(tree.List) {
		return nil, v.mustBe(what)
	}
	for i, item := range v.node.Items {
		items = append(items, v.child(strconv.Itoa(i), item.Line, item))
	}
	return items, nil
}

func (v value) text(what string) (string, error) {
	switch {
	case v.is(tree.Number):
		return "", v.errorf("must be %s; write %q, in quotes, if that is one", what, textfile.Clip(v.node.Text))
	case !v.is(tree.Text):
		return "", v.mustBe(what)
	}
	return v.node.Text, nil
}

// optional takes an empty text for a field that is left out.
func (v value) optional() value {
	if v.is(tree.Text) && v.node.Text == "" {
		v.node = nil
	}
	return v
}

// choice reads one of some words. The first is the default.
func (v value) choice(words []string) (string, error) {
	if !v.stated() {
		return words[0], nil
	}
	if v.is(tree.Text) && slices.Contains(words, v.node.Text) {
		return v.node.Text, nil
	}
	return "", v.withNearest(v.mustBe("one of "+strings.Join(words, ", ")), words...)
}

func (v value) withNearest(err error, words ...string) error {
	if near, ok := nearest(v.node.Text, words); ok {
		return fmt.Errorf("%w; did you mean %q?", err, near)
	}
	return err
}

var (
	// spelledNumber matches what people write for a number, and no format agrees on.
	spelledNumber = regexp.MustCompile(`^\+?(\d{1,19}|\d{1,3}([,_' \x{a0}\x{202f}]\d{3}){1,6})$`)
	nonDigits     = regexp.MustCompile(`\D`)
)

// whole reads a whole number exactly, so 20.0 is one and 20.5 is not.
func (v value) whole(what string, least, most int64) (int64, error) {
	if v.is(tree.Text) && spelledNumber.MatchString(v.node.Text) {
		plain, _ := new(big.Int).SetString(nonDigits.ReplaceAllString(v.node.Text, ""), 10)
		return 0, v.errorf("write %v, with no quotes, separator or leading zero", plain)
	}
	if !v.is(tree.Number) {
		return 0, v.mustBe(what)
	}
	if textfile.IsDottedThousands(v.node.Text) {
		before, after, _ := strings.Cut(v.node.Text, ".")
		return 0, v.errorf("%s can be read in two ways; write %s%s or %[2]s", v.node.Text, before, after)
	}
	exact, ok := textfile.Exact(v.node.Text)
	if !ok || !exact.IsInt() || !exact.Num().IsInt64() || exact.Num().Int64() < least || exact.Num().Int64() > most {
		return 0, v.mustBe(what)
	}
	return exact.Num().Int64(), nil
}

// limit returns nil for unlimited.
func (v value) limit() (*int64, error) {
	if !v.stated() || v.is(tree.Text) && v.node.Text == unlimited {
		return nil, nil
	}
	limit, err := v.whole(`a whole number or "unlimited"`, math.MinInt64, math.MaxInt64)
	switch {
	case err != nil:
		return nil, v.withNearest(err, unlimited)
	case limit < 0:
		return nil, v.errorf(`must not be negative; write "unlimited", or 0 to block`)
	}
	return &limit, nil
}
