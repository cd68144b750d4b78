// Package tree reads YAML, or JSON with comments, into values that know their line.
// It guesses no types: a number keeps its spelling, and a value that was left out is not null.
package tree

import (
	"bytes"
	"fmt"
	"strings"
)

// Kind is the kind of a value.
type Kind int

// The kinds.
const (
	// Blank is YAML's "name:" with nothing after it.
	Blank Kind = iota
	Null
	Bool
	Number
	Text
	List
	Map
)

// Node is a value. YAML's aliases share nodes, so walk only as deep as the format goes.
type Node struct {
	Kind Kind
	Line int
	// Text is the content of a text, and the spelling of any other single value.
	Text    string
	Items   []*Node
	Members []Member
}

// Member is an entry of a map. Its name may repeat.
type Member struct {
	Name  string
	Line  int
	Value *Node
}

// Parse reads UTF-8 text. It is JSON if it begins with a bracket or with one of JSON's comments, and YAML otherwise.
func Parse(text []byte) (*Node, error) {
	// The last line gets an end too, which a // comment needs.
	text = []byte(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)) + "\n")
	if start := bytes.TrimSpace(text); len(start) > 0 && strings.IndexByte("{[/", start[0]) >= 0 {
		return parseJSON(text)
	}
	return parseYAML(text)
}

func errorAt(line int, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", line, fmt.Sprintf(format, args...))
}

// lineOf returns a line by its number, from 1.
func lineOf(text []byte, number int) string {
	for line := range bytes.Lines(text) {
		if number--; number == 0 {
			return string(line)
		}
	}
	return ""
}
