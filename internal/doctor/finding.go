package doctor

import (
	"fmt"
	"io"
	"strings"

	"github.com/governor/governor/internal/textfile"
)

// Status is how a check came out.
type Status string

// Only Wait and Fail make a deployment unhealthy.
const (
	OK   Status = "ok"
	Note Status = "note" // worth knowing, and right in some deployments
	Skip Status = "skip" // an earlier failure stood in the way
	Wait Status = "WAIT" // not working yet, as is normal just after a first deploy
	Fail Status = "FAIL"
)

// Finding is the result of one check.
type Finding struct {
	Check       string
	Status      Status
	Text        string
	Cause, Cure string
}

func found(status Status, format string, args ...any) Finding {
	return Finding{Status: status, Text: fmt.Sprintf(format, args...)}
}

func (f Finding) because(cause, cure string) Finding {
	f.Cause, f.Cure = cause, cure
	return f
}

// Print writes the finding for a person.
func (f Finding) Print(w io.Writer) {
	line := func(status Status, check, text string) {
		fmt.Fprintf(w, "%-4s  %-12s  %s\n", status, check, textfile.OneLine(text))
	}
	line(f.Status, f.Check, f.Text)
	if f.Cause != "" {
		line("", "", "Likely cause: "+f.Cause)
		line("", "", "Cure: "+f.Cure)
	}
}

// some lists the first few items.
func some(items []string) string {
	const most = 5
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}
