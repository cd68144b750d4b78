package receiptlog

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/governor/governor/internal/receipts/envelope"
)

// FormatVersion is the version of segments and of exports.
const FormatVersion = 1

// Segment is the part of a log that one ledger commit added, as Cloud Storage keeps it.
type Segment struct {
	Version    int      `json:"version"`
	First      int64    `json:"first"`
	IDs        []string `json:"evidence_ids"`
	Checkpoint string   `json:"checkpoint"` // signed, over the log up to the last of IDs
}

// End returns the position after the segment's last receipt.
func (s Segment) End() int64 { return s.First + int64(len(s.IDs)) }

// Page is a run of segments with no gap, as the API serves it.
type Page struct {
	Size int64 `json:"size"` // receipts in the ledger, signed or not
	// Root is the ledger's hash over those. Stored segments that lead to another belong to a fork.
	Root     []byte    `json:"root,omitempty"`
	Segments []Segment `json:"segments"`
}

// The members of an export's folder.
const (
	ManifestFile   = "export.json"
	KeySetFile     = "jwks.json"
	LogFile        = "log.txt"
	ReceiptsDir    = "receipts"
	CheckpointsDir = "checkpoints"
)

// Manifest describes an export. It is not signed, so a verifier holds it against the checkpoints.
type Manifest struct {
	Version   int   `json:"governor_export"`
	First     int64 `json:"first"`     // position of the first receipt in the folder
	End       int64 `json:"end"`       // position after the last
	Uncovered int64 `json:"uncovered"` // later receipts that awaited a checkpoint
}

// CheckpointFile names a checkpoint within CheckpointsDir.
func CheckpointFile(size int64) string { return fmt.Sprintf("%012d.txt", size) }

// Entry is a line of LogFile. Position and Leaf let a verifier name what was moved or removed.
type Entry struct {
	Position int64
	Leaf     tlog.Hash
	ID       string // empty before the export's range, because an id gives access to its receipt
}

func (e Entry) String() string {
	return strings.TrimSpace(fmt.Sprintf("%d %x %s", e.Position, e.Leaf[:], e.ID))
}

var errEntry = errors.New("expected a position, a hash and an evidence id")

// ParseEntry reads what String wrote.
func ParseEntry(line string) (Entry, error) {
	fields := strings.Fields(line)
	if len(fields) == 2 {
		fields = append(fields, "")
	}
	if len(fields) != 3 || fields[2] != "" && !envelope.IsID(fields[2]) {
		return Entry{}, errEntry
	}
	position, err := strconv.ParseUint(fields[0], 10, 62)
	if err != nil {
		return Entry{}, errEntry
	}
	leaf, err := hex.DecodeString(fields[1])
	if err != nil || len(leaf) != tlog.HashSize {
		return Entry{}, errEntry
	}
	return Entry{int64(position), tlog.Hash(leaf), fields[2]}, nil
}
