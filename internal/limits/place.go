package limits

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/textfile/tree"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/strictjson"
)

// place is a value in the file. Its node is nil if the file leaves it out, and its line is then the nearest one.
type place struct {
	node *tree.Node
	path string
	line int
}

func (p place) is(kind tree.Kind) bool { return p.node != nil && p.node.Kind == kind }

// stated is true of a blank value too, which is refused: it is more often a slip than a choice.
func (p place) stated() bool { return p.node != nil && !p.is(tree.Null) }

func (p place) child(name string, line int, node *tree.Node) place {
	return place{node, strings.TrimPrefix(p.path+"."+textfile.Clip(name), "."), line}
}

func (p place) member(m tree.Member) place { return p.child(m.Name, m.Line, m.Value) }

func (p place) item(i int) place {
	return p.child(strconv.Itoa(i), p.node.Items[i].Line, p.node.Items[i])
}

// at follows a dotted path, as the API's errors write it.
func (p place) at(path string) place {
	for name := range strings.SplitSeq(path, ".") {
		p = p.step(name)
	}
	return p
}

func (p place) step(name string) place {
	if i, err := strconv.Atoi(name); err == nil && p.is(tree.List) && i >= 0 && i < len(p.node.Items) {
		return p.item(i)
	}
	if p.is(tree.Map) {
		if i := slices.IndexFunc(p.node.Members, func(m tree.Member) bool { return m.Name == name }); i >= 0 {
			return p.member(p.node.Members[i])
		}
	}
	return p.child(name, p.line, nil)
}

// printable keeps a text from steering the terminal, or passing for another line.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return strconv.Quote(text)
	}
	return text
}

type problem struct {
	at      place
	message string
}

// problems collects all that is wrong with a file, so that one run reports it.
type problems []problem

func (ps *problems) addf(at place, format string, args ...any) {
	*ps = append(*ps, problem{at, fmt.Sprintf(format, args...)})
}

// add takes the error, if any, of one of the API's own checks on an entry.
func (ps *problems) add(entry place, err error) {
	if invalid, ok := errors.AsType[*strictjson.Error](err); ok && invalid.Field != "" {
		ps.addf(entry.at(invalid.Field), "%s", invalid.Problem)
	} else if fault, ok := errors.AsType[*cycles.Error](err); ok {
		ps.addMessage(entry, fault.Message)
	} else if err != nil {
		ps.addf(entry, "%v", err)
	}
}

// addMessage takes a message of the API, which may begin with the field at fault.
func (ps *problems) addMessage(entry place, message string) {
	if field, rest, found := strings.Cut(message, ": "); found && !strings.Contains(field, " ") {
		entry, message = entry.at(field), rest
	}
	ps.addf(entry, "%s", message)
}

const maxProblemsShown = 50

// in returns nil if there are none.
func (ps problems) in(fileName string) error {
	slices.SortStableFunc(ps, func(a, b problem) int { return cmp.Compare(a.at.line, b.at.line) })
	var lines []string
	for _, p := range ps[:min(len(ps), maxProblemsShown)] {
		lines = append(lines, locate(fileName, p.at)+printable(p.message))
	}
	if more := len(ps) - len(lines); more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	switch len(ps) {
	case 0:
		return nil
	case 1:
		return errors.New(lines[0])
	}
	return fmt.Errorf("the file has %d errors:\n%s", len(ps), strings.Join(lines, "\n"))
}

// locate begins a message about a place.
func locate(fileName string, at place) string {
	if at.path == "" {
		return fmt.Sprintf("%s: line %d: ", fileName, at.line)
	}
	return fmt.Sprintf("%s: line %d: %s: ", fileName, at.line, printable(at.path))
}
