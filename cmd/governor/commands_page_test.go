//go:build unix

package main_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestCommandsPage(t *testing.T) {
	const page = "docs/commands.md"
	s := stacktest.New(t, stacktest.NoReceipts)
	s.Tenant("acme")
	s.SignUp("alice@example.com", "")
	manual.Run(t, page, "PATH="+scratch+":"+os.Getenv("PATH"), "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey)

	var offered string
	for _, match := range regexp.MustCompile(`(?m)^  ([a-z-]+) `).FindAllStringSubmatch(run(t, ".", nil, binary, "help"), -1) {
		offered += " " + match[1]
	}
	var listed []string
	table := regexp.MustCompile(`(?s)What it does.*?\n\n`).FindString(sourceFile(t, page))
	for _, match := range regexp.MustCompile("(?m)^\\| `([a-z-]+)").FindAllStringSubmatch(table, -1) {
		listed = append(listed, match[1])
	}
	stacktest.WantList(t, "the page's commands, in the order of governor help", listed, offered)
}
