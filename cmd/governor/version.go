package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/governor/governor/internal/deploy"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/localstack/datadir"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/receiptlog"
)

func init() {
	commands["version"] = command{"show this command's version, and the formats that it stores", runVersion}
}

const versionUsage = `version [--json]

Shows which build this is, and the version of each stored format.

Example:
  governor version --json`

// unstamped is the version of a build that Go gave none, as with go run, or a checkout without git.
const unstamped = "devel"

type versionReport struct {
	Version    string `json:"version"`
	Commit     string `json:"commit,omitzero"`
	CommitTime string `json:"commit_time,omitzero"`
	Modified   bool   `json:"modified,omitzero"`
	// Checkout is the folder that deploy would upload. An installed release has none.
	Checkout string        `json:"checkout,omitzero"`
	Go       string        `json:"go"`
	Platform string        `json:"platform"`
	Formats  storedFormats `json:"formats"`
}

type storedFormats struct {
	Documents   int    `json:"documents"`
	Receipts    string `json:"receipts"`
	Packs       int    `json:"packs"`
	Exports     int    `json:"exports"`
	Keyrings    int    `json:"keyrings"`
	DataFolders int    `json:"data_folders"`
}

func runVersion(_ context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(versionUsage, flag.ContinueOnError)
	asJSON := flags.Bool("json", false, "print it as JSON")
	if err := parseOnlyFlags(flags, args, term); err != nil {
		return err
	}
	build, _ := debug.ReadBuildInfo()
	report := describeBuild(cmp.Or(build, &debug.BuildInfo{}))
	if source, err := deploy.FindSource(); err == nil {
		report.Checkout = source.Dir
	}
	if *asJSON {
		return printJSON(term.out, report)
	}
	report.print(term.out)
	return nil
}

func describeBuild(build *debug.BuildInfo) versionReport {
	report := versionReport{
		Version: build.Main.Version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH,
		Formats: storedFormats{
			Documents: txn.FormatVersion, Receipts: envelope.SchemaVersion, Packs: archive.PackVersion,
			Exports: receiptlog.FormatVersion, Keyrings: envelope.KeyringVersion, DataFolders: datadir.FormatVersion,
		},
	}
	if report.Version == "" || report.Version == "(devel)" {
		report.Version = unstamped
	}
	for _, setting := range build.Settings {
		switch setting.Key {
		case "vcs.revision":
			report.Commit = setting.Value
		case "vcs.time":
			report.CommitTime = setting.Value
		case "vcs.modified":
			report.Modified = setting.Value == "true"
		}
	}
	return report
}

func (r versionReport) print(w io.Writer) {
	fmt.Fprintf(w, "governor %s, built with %s for %s\n", r.Version, r.Go, r.Platform)
	switch {
	case r.Modified:
		fmt.Fprintf(w, "Commit %s of %s, with changes that were not committed\n", r.Commit, r.CommitTime)
	case r.Commit != "":
		fmt.Fprintf(w, "Commit %s of %s\n", r.Commit, r.CommitTime)
	case r.Version == unstamped:
		fmt.Fprintln(w, "Go recorded no commit in this build. 'go install ./cmd/governor' in a git checkout records one.")
	}
	if r.Checkout != "" {
		fmt.Fprintf(w, "'governor deploy' uploads the code in %s\n", r.Checkout)
	}
	f := r.Formats
	fmt.Fprintf(w, `
Stored formats:
  Firestore documents  %d
  Receipts             %s
  Packs of receipts    %d
  Exports              %d
  Keyrings             %d
  --data folders       %d
`, f.Documents, f.Receipts, f.Packs, f.Exports, f.Keyrings, f.DataFolders)
}
