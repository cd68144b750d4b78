package tree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v4"
)

func parseYAML(text []byte) (*Node, error) {
	var root *Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return &Node{Kind: Blank, Line: 1}, nil
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, explainYAML(text, err)
		}
		switch node, err := (anchors{}).node(document.Content[0]); {
		case err != nil:
			return nil, err
		case node.Kind == Blank:
		case root != nil:
			return nil, errorAt(document.Line, "a second YAML document begins here; remove the ---")
		default:
			root = node
		}
	}
}

// anchors holds each anchored value once it is complete. An alias shares it, so aliases cannot multiply the work.
type anchors map[*yaml.Node]*Node

func (a anchors) node(from *yaml.Node) (node *Node, err error) {
	node = &Node{Line: from.Line}
	switch {
	case from.Style&yaml.TaggedStyle != 0:
		return nil, errorAt(from.Line, "remove the tag %.40s", from.Tag)
	case from.Kind == yaml.AliasNode && a[from.Alias] == nil:
		return nil, errorAt(from.Line, "*%.40s stands inside the value that it names; write the value out", from.Value)
	case from.Kind == yaml.AliasNode:
		return a[from.Alias], nil
	case from.Kind == yaml.ScalarNode:
		node.Text = from.Value
		node.Kind, err = scalarKind(from)
	case from.Kind == yaml.SequenceNode:
		node.Kind = List
		node.Items, err = a.nodes(from.Content)
	default:
		node.Kind = Map
		node.Members, err = a.members(from.Content)
	}
	if from.Anchor != "" {
		a[from] = node
	}
	return node, err
}

func (a anchors) nodes(from []*yaml.Node) (nodes []*Node, err error) {
	nodes = make([]*Node, len(from))
	for i := range from {
		if nodes[i], err = a.node(from[i]); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}

func (a anchors) members(from []*yaml.Node) (members []Member, _ error) {
	nodes, err := a.nodes(from)
	for i := 0; i < len(nodes); i += 2 {
		name, line := nodes[i], from[i].Line
		switch {
		case name.Kind == List || name.Kind == Map:
			return nil, errorAt(line, "a name must stand before the colon, with no brackets around it")
		case name.Text == "<<":
			return nil, errorAt(line, "<< is not supported; write the fields out, or use an alias for a whole value")
		}
		members = append(members, Member{name.Text, line, nodes[i+1]})
	}
	return members, err
}

// number is JSON's, so that 010 and 1:30, which YAML's versions read differently, are none.
var number = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$`)

func scalarKind(from *yaml.Node) (Kind, error) {
	switch text := from.Value; {
	case from.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle|yaml.LiteralStyle|yaml.FoldedStyle) != 0:
		return Text, nil
	case text == "":
		return Blank, nil
	case text == "~", text == "null", text == "Null", text == "NULL":
		return Null, nil
	case number.MatchString(text):
		return Number, nil
	case strings.Contains(" "+text, " //"):
		return Text, errorAt(from.Line, "begin a comment in YAML with #")
	}
	return Text, nil
}

var unspacedColon = regexp.MustCompile(`^[\s-]*[\w.]+:[^\s]`)

func explainYAML(text []byte, err error) error {
	fault, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return fmt.Errorf("invalid YAML: %w", err)
	}
	line := max(fault.Mark.Line, 1)
	switch {
	case fault.Stage == yaml.ReaderStage:
		return errorAt(1+bytes.Count(text[:min(fault.Mark.Index, len(text))], []byte("\n")), "invalid YAML: %s", fault.Message)
	case strings.Contains(fault.ContextMsg, "simple key"), strings.Contains(fault.ContextMsg, "quoted scalar"):
		line = fault.ContextMark.Line // the parser notices only further down
	case strings.Contains(fault.ContextMsg, "flow "):
		return errorAt(fault.ContextMark.Line, "invalid YAML: %s; close the bracket, and put a comma between its entries", fault.Message)
	}
	advice := "check the indentation, colons and quotes, here and on the line before"
	switch content := lineOf(text, line); {
	case strings.HasPrefix(strings.TrimLeft(content, " "), "\t"):
		advice = "indent with spaces, not tabs"
	case strings.HasPrefix(content, "%"), strings.HasPrefix(content, "```"):
		advice = "remove this line"
	case strings.Contains(content, "\u00a0"):
		advice = "replace the no-break space with a plain one"
	case unspacedColon.MatchString(content):
		advice = "put a space after the colon"
	case unspacedColon.MatchString(lineOf(text, line-1)):
		line, advice = line-1, "put a space after the colon"
	}
	return errorAt(line, "invalid YAML: %s; %s", fault.Message, advice)
}
