package tree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/tailscale/hujson"
)

// maxBrackets bounds the parser's recursion, which has no limit of its own.
const maxBrackets = 20_000

func parseJSON(text []byte) (*Node, error) {
	if bytes.Count(text, []byte("{"))+bytes.Count(text, []byte("[")) > maxBrackets {
		return nil, fmt.Errorf("has over %d objects and lists", maxBrackets)
	}
	value, err := hujson.Parse(text)
	if err != nil {
		return nil, explainJSON(text, err)
	}
	var ends lineEnds
	for i, b := range text {
		if b == '\n' {
			ends = append(ends, i)
		}
	}
	return ends.node(value), nil
}

// lineEnds are the offsets of a text's newlines.
type lineEnds []int

func (ends lineEnds) line(value hujson.Value) int {
	before, _ := slices.BinarySearch(ends, value.StartOffset)
	return before + 1
}

var jsonKinds = map[hujson.Kind]Kind{'n': Null, 't': Bool, 'f': Bool, '0': Number, '"': Text, '[': List, '{': Map}

func (ends lineEnds) node(value hujson.Value) *Node {
	node := &Node{Kind: jsonKinds[value.Value.Kind()], Line: ends.line(value)}
	switch value := value.Value.(type) {
	case hujson.Literal:
		node.Text = value.String()
	case *hujson.Array:
		for _, item := range value.Elements {
			node.Items = append(node.Items, ends.node(item))
		}
	case *hujson.Object:
		for _, member := range value.Members {
			name := ends.node(member.Name)
			node.Members = append(node.Members, Member{name.Text, name.Line, ends.node(member.Value)})
		}
	}
	return node
}

// jsonAdvice goes by the line that the parser stopped in. The first match wins.
var jsonAdvice = []struct {
	line   *regexp.Regexp
	advice string
}{
	{regexp.MustCompile(`[“”‘’']`), `write straight double quotes, as in "free"`},
	{regexp.MustCompile(`\x{a0}`), "replace the no-break space with a plain one"},
	{regexp.MustCompile(`:\s*(\d+[,_ ]\d|0\d)`), "write a number with no separator and no leading zero, as in 2000"},
	{regexp.MustCompile(`(^|\s)#`), "begin a comment with //"},
	{regexp.MustCompile(`(^|[{,])\s*[\w.$]+\s*:|:\s*unlimited`), "put names and words in double quotes"},
}

func explainJSON(text []byte, err error) error {
	// The parser gives the place only in words.
	var line, column int
	if _, scanErr := fmt.Sscanf(err.Error(), "hujson: line %d, column %d:", &line, &column); scanErr != nil {
		return err
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errorAt(bytes.Count(bytes.TrimRight(text, "\n"), []byte("\n"))+1, "invalid JSON: the file ends too soon; close each bracket, quote and comment")
	}
	problem, _, _ := strings.Cut(errors.Unwrap(err).Error(), "\n")
	advice := "look for a missing or extra comma, quote or bracket, here or on the line before"
	for _, known := range jsonAdvice {
		if known.line.MatchString(lineOf(text, line)) {
			advice = known.advice
			break
		}
	}
	return errorAt(line, "invalid JSON: %.100s; %s", problem, advice)
}
