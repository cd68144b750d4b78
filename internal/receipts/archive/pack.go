package archive

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/receiptlog"
)

// PackVersion is the format that a pack's header names.
const PackVersion = 1

var packHeader = fmt.Sprintf(`{"governor_pack":%d}`+"\n", PackVersion)

// A pack is JSON lines: a header, the segments by tenant and position, and then the receipts.
const (
	segmentStart = `{"tenant":`

	// The bounds keep a pack's index, with the batches that its commit deletes, well within Firestore's limits.
	maxPackReceipts = 1000
	maxPackBytes    = 4 << 20
)

// Receipt is a signed receipt, as it is served.
type Receipt struct {
	ID     string
	Signed []byte
}

// Part is what one ledger commit adds to a pack.
type Part struct {
	Tenant   string
	Time     time.Time // the checkpoint's
	Segment  receiptlog.Segment
	Receipts []Receipt
}

type segmentLine struct {
	Tenant  string             `json:"tenant"`
	Segment receiptlog.Segment `json:"segment"`
}

// Place is a line of a pack, with its line end.
type Place struct {
	Pack           string
	Offset, Length int64
}

// ReceiptPlace says where a receipt lies.
type ReceiptPlace struct {
	ID string
	Place
}

// SegmentPlace says where the part of a tenant's log from First up to End lies.
type SegmentPlace struct {
	Tenant     string
	First, End int64
	TimeMs     int64
	Place
}

// Contents says where all of a pack lies. Its receipts follow each other with nothing between.
type Contents struct {
	Pack     string
	Segments []SegmentPlace
	Receipts []ReceiptPlace
}

// Draft is a pack in the making. The zero value is empty.
type Draft struct {
	parts           []Part
	receipts, bytes int
}

// Add takes a part unless the pack is too full for it. An empty pack takes any.
func (d *Draft) Add(part Part) (added bool) {
	receipts, size := d.receipts+len(part.Segment.IDs), d.bytes+len(part.Segment.Checkpoint)
	for _, receipt := range part.Receipts {
		size += len(receipt.Signed) + len(receipt.ID)
	}
	if len(d.parts) > 0 && (receipts > maxPackReceipts || size > maxPackBytes) {
		return false
	}
	d.parts, d.receipts, d.bytes = append(d.parts, part), receipts, size
	return true
}

// encode gives the same parts, in any order, the same content and so the same name.
func (d *Draft) encode() ([]byte, Contents, error) {
	slices.SortFunc(d.parts, func(a, b Part) int {
		return cmp.Or(cmp.Compare(a.Tenant, b.Tenant), cmp.Compare(a.Segment.First, b.Segment.First), a.Time.Compare(b.Time))
	})
	content := append(make([]byte, 0, d.bytes+256*len(d.parts)), packHeader...)
	write := func(line []byte) Place {
		place := Place{Offset: int64(len(content)), Length: int64(len(line) + 1)}
		content = append(append(content, line...), '\n')
		return place
	}
	var c Contents
	for _, part := range d.parts {
		line, err := json.Marshal(segmentLine{part.Tenant, part.Segment})
		if err != nil {
			return nil, c, err
		}
		c.Segments = append(c.Segments, SegmentPlace{part.Tenant, part.Segment.First, part.Segment.End(), part.Time.UnixMilli(), write(line)})
	}
	for _, part := range d.parts {
		for _, receipt := range part.Receipts {
			c.Receipts = append(c.Receipts, ReceiptPlace{receipt.ID, write(receipt.Signed)})
		}
	}
	return content, c.named(content), nil
}

// named gives the pack its name: the time of its oldest part, so that names sort by age, and a hash.
func (c Contents) named(content []byte) Contents {
	oldest := slices.MinFunc(c.Segments, func(a, b SegmentPlace) int { return cmp.Compare(a.TimeMs, b.TimeMs) })
	sum := sha256.Sum256(content)
	c.Pack = fmt.Sprintf("%012x-%x", max(oldest.TimeMs, 0), sum[:16])
	for i := range c.Segments {
		c.Segments[i].Pack = c.Pack
	}
	for i := range c.Receipts {
		c.Receipts[i].Pack = c.Pack
	}
	return c
}

var packName = regexp.MustCompile(`^[0-9a-f]{12}-[0-9a-f]{32}$`)

// IsPackName reports whether name has the form of a pack's.
func IsPackName(name string) bool { return packName.MatchString(name) }

// ErrNotAPack means that an object is damaged, or of a format that this release does not read.
var ErrNotAPack = errors.New("not a sound pack of format 1")

// contentsOf finds in a pack's content what encode returned with it.
func contentsOf(content []byte) (c Contents, _ error) {
	lines, ok := bytes.CutPrefix(content, []byte(packHeader))
	if !ok {
		return c, ErrNotAPack
	}
	place := Place{Length: int64(len(packHeader))}
	for line := range bytes.Lines(lines) {
		place = Place{Offset: place.Offset + place.Length, Length: int64(len(line))}
		if !bytes.HasPrefix(line, []byte(segmentStart)) {
			var receipt struct {
				ID string `json:"evidence_id"`
			}
			if json.Unmarshal(line, &receipt) != nil || !envelope.IsID(receipt.ID) {
				return c, ErrNotAPack
			}
			c.Receipts = append(c.Receipts, ReceiptPlace{receipt.ID, place})
			continue
		}
		var s segmentLine
		if json.Unmarshal(line, &s) != nil || len(c.Receipts) > 0 {
			return c, ErrNotAPack
		}
		checkpoint, err := receiptlog.ParseCheckpoint(s.Segment.Checkpoint)
		if err != nil {
			return c, ErrNotAPack
		}
		c.Segments = append(c.Segments, SegmentPlace{s.Tenant, s.Segment.First, s.Segment.End(), checkpoint.Time.UnixMilli(), place})
	}
	if len(c.Segments) == 0 {
		return c, ErrNotAPack
	}
	return c.named(content), nil
}

// ReceiptsIn lists the receipts in the content of an object under packs/.
func ReceiptsIn(content []byte) ([]Receipt, error) {
	c, err := contentsOf(content)
	if err != nil {
		return nil, err
	}
	receipts := make([]Receipt, len(c.Receipts))
	for i, r := range c.Receipts {
		receipts[i] = Receipt{r.ID, bytes.TrimSuffix(content[r.Offset:r.Offset+r.Length], []byte("\n"))}
	}
	return receipts, nil
}
