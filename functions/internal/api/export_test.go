package api

import (
	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/ledger"
)

// Patterns returns the method and path of each route under /v1.
func Patterns(in *instance.Instance, book *ledger.Ledger) (patterns []string) {
	_, all := jobRoutes(in, book)
	for _, r := range all {
		patterns = append(patterns, r.pattern)
	}
	return patterns
}
