package policy

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/governor/governor/internal/wire/cycles"
)

// A shape is the set of levels below the tenant that a subject names, one bit for each.
const shapes = 1 << (len(cycles.Levels) - 1)

// anyName stands where a pattern takes every name.
const anyName = "…"

// reach is the subjects that a pattern governs: those of some shapes that agree with the names that it spells out.
type reach struct {
	names  [len(cycles.Levels)]string
	shapes uint64
}

func (p Pattern) reach(tenantID string, owned bool) (r reach) {
	for segment := range strings.SplitSeq(cycles.FoldScope(string(p)), "/") {
		if level, name, _ := strings.Cut(segment, ":"); name != "" && name != "*" {
			r.names[slices.Index(cycles.Levels[:], level)] = name
		}
	}
	r.names[0] = tenantID
	for shape := range shapes {
		subject := r.subject(shape)
		if _, matches := p.match(scopesOf(subject, owned)); matches && (!owned || subject.Agent != "") { // an owner's call always has an agent
			r.shapes |= 1 << shape
		}
	}
	return r
}

func (r reach) subject(shape int) cycles.Subject {
	return cycles.SubjectOf(func(level string) string {
		switch i := slices.Index(cycles.Levels[:], level); {
		case i > 0 && shape&(1<<(i-1)) == 0:
			return ""
		case r.names[i] == "":
			return anyName
		default:
			return r.names[i]
		}
	})
}

// shared returns the subjects that both reach. It has no shapes if there are none.
func (r reach) shared(other reach) reach {
	r.shapes &= other.shapes
	for i, name := range other.names {
		if r.names[i] == "" {
			r.names[i] = name
		} else if name != "" && name != r.names[i] {
			return reach{}
		}
	}
	return r
}

func (r reach) covers(other reach) bool { return r.shared(other) == other }

// example is the scope of a subject with the fewest levels.
func (r reach) example() string {
	simplest := shapes - 1
	for shape := range shapes {
		if r.shapes&(1<<shape) != 0 && bits.OnesCount(uint(shape)) <= bits.OnesCount(uint(simplest)) {
			simplest = shape
		}
	}
	return r.subject(simplest).ScopePath()
}
