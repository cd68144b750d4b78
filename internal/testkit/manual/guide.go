package manual

import (
	"regexp"
	"strings"
	"testing"
)

// stopWords, in a guide's text, tell the reader to end what runs in terminal 1.
const stopWords = "Stop Governor with Ctrl-C"

// Follow does what a guide tells its reader to do, in an empty folder and with governor already on the PATH.
// The first bash block ends with governor dev, and is terminal 1. The others are terminal 2.
// A text block that follows a bash block has lines of what that prints, in order; … stands for any text.
func Follow(t testing.TB, page string, variables ...string) {
	t.Helper()
	all := blocks(t, page)
	var commands []string
	for _, b := range all {
		switch {
		case b.language != "bash":
		case commands == nil:
			commands = append(commands, inBackground(b.text))
		case strings.Contains(b.lead, stopWords):
			commands = append(commands, "stop_dev\n"+b.text)
		default:
			commands = append(commands, b.text)
		}
	}
	compare(t, page, "text", shows, runShell(t, page, "exec 2>&1\n", commands, variables))
}

// inBackground returns a script that starts dev on a free port, waits for it, and prints what it has said.
func inBackground(commands string) string {
	commands = strings.Replace(commands, "governor dev", "exec governor dev --port 0", 1)
	return "(" + commands + `) > terminal-1.txt 2>&1 &
dev=$!
stop_dev() { trap - EXIT; kill $dev; wait $dev; }
trap stop_dev EXIT
until [ -n "$(find . -name ready.json)" ]; do kill -0 $dev || { cat terminal-1.txt; exit 1; }; sleep 0.05; done
cat terminal-1.txt
`
}

// shows reports whether output has the shown lines in their order, however they are indented.
func shows(output, shown string) bool {
	var pattern []string
	for line := range strings.Lines(shown) {
		if line = strings.TrimSpace(line); line != "" {
			pattern = append(pattern, `^ *`+strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".*")+` *$`)
		}
	}
	return regexp.MustCompile("(?m)" + strings.Join(pattern, "(?s:.*)")).MatchString(output)
}
