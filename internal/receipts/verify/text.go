package verify

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/wire/cycles"
)

// WriteText runs the audit, writes a report for people and says whether all verified.
func WriteText(ctx context.Context, w io.Writer, options Options, chains bool) (bool, error) {
	out := textReport{bufio.NewWriter(w)}
	observer := Observer{Receipt: out.receipt, Problem: out.problem, Reservation: func(Reservation) {}}
	if chains {
		observer.Reservation = out.reservation
	}
	summary, err := Run(ctx, options, observer)
	if err != nil {
		return false, err
	}
	out.summary(summary)
	return summary.OK, out.Flush()
}

type textReport struct{ *bufio.Writer }

// line escapes control characters, so that a file's name or content cannot forge a line of the report.
func (t textReport) line(format string, args ...any) {
	for _, r := range fmt.Sprintf(format, args...) {
		if unicode.IsGraphic(r) {
			_, _ = t.WriteRune(r) // Flush reports the error
		} else {
			_, _ = t.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	_ = t.WriteByte('\n')
}

func (t textReport) receipt(r Receipt) {
	if !r.OK {
		return
	}
	pin := ""
	if r.PinMatched != nil {
		pin = ", signer pinned"
	}
	t.line("ok    %s: %s%s (%s %s, %s)", r.Name, r.Disposition, pin, r.ArtifactType, r.Result, stamp(time.UnixMilli(r.IssuedAtMs)))
}

func (t textReport) problem(p Problem) {
	kind := p.Kind
	if p.Disposition != "" {
		kind += " (" + p.Disposition + ")"
	}
	t.line("FAIL  %s: %s: %s", p.Name, kind, p.Detail)
}

func (t textReport) reservation(r Reservation) {
	reserve, settlement := "no reserve receipt", r.State
	if r.Reserve != "" {
		reserve = "reserved" + quantity(r.Reserved) + " in " + r.Reserve
	}
	if r.Settlement != "" {
		settlement += quantity(r.Charged) + " in " + r.Settlement
	}
	t.line("chain %s: %s, %s", r.ID, reserve, settlement)
}

func quantity(amount *envelope.Amount) string {
	if amount == nil {
		return ""
	}
	return " " + cycles.Quantity(amount.Amount, cycles.Unit(amount.Unit))
}

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339Nano) }

func (t textReport) summary(s Summary) {
	for _, export := range s.Exports {
		t.export(export)
	}
	if s.Verified > 1 || len(s.Exports) > 0 {
		t.totals(s.Totals)
	}
	for _, warning := range s.Warnings {
		t.line("WARNING: %s", warning)
	}
	if !s.OK {
		t.line("FAILED: %s; %s verified.", count(s.Problems, "problem"), count(s.Verified, "receipt"))
		return
	}
	dispositions := ""
	if s.Verified > 0 {
		dispositions = " (" + strings.Join(slices.Sorted(maps.Keys(s.Dispositions)), ", ") + ")"
	}
	t.line("OK: %s verified%s.", count(s.Verified, "receipt"), dispositions)
}

func (t textReport) export(e Export) {
	if !e.sound {
		t.line("Export %s is not proved complete.", e.Name)
		return
	}
	t.line("Export %s of %s", e.Name, e.Origin)
	switch {
	case e.First == e.End:
		t.line("  It holds no receipt. The log had %s by %s.", count(e.End, "receipt"), stamp(e.Through))
	case e.Gap > 0:
		t.line("  In order after %s through %s, following a gap of %s.", stamp(e.After), stamp(e.Through), count(e.Gap, "receipt"))
	case e.First == 0:
		t.line("  Complete and in order from the log's start through %s.", stamp(e.Through))
	default:
		t.line("  Complete and in order after %s through %s. It leaves out the log's first %s.", stamp(e.After), stamp(e.Through), count(e.First, "receipt"))
	}
	for _, name := range e.Extends {
		t.line("  It extends %s.", name)
	}
	if e.Complete { // after a gap, the earlier checkpoint is the one that can still bring it to light
		t.line("  Keep %s, and pass it as --checkpoint with the next export.", e.Checkpoint)
	}
}

func (t textReport) totals(totals Totals) {
	t.line("Decisions:    %d allowed, %d refused", totals.Allows, totals.Refusals)
	if totals.Committed+totals.Released+totals.Unsettled > 0 {
		t.line("Reservations: %d committed, %d released, %d open or expired", totals.Committed, totals.Released, totals.Unsettled)
	}
	if totals.WithoutReserve > 0 {
		t.line("              %s without a matching reserve receipt here", count(totals.WithoutReserve, "settlement"))
	}
	for _, unit := range slices.Sorted(maps.Keys(totals.Spend)) {
		t.line("Spend:        %s", cycles.Quantity(totals.Spend[unit], cycles.Unit(unit)))
	}
}

func count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
