//go:build unix

package main_test

import (
	"os"
	"testing"

	"github.com/governor/governor/internal/testkit/manual"
)

// The paywall guide needs Firebase's emulators, so interop follows it.
func TestGuides(t *testing.T) {
	t.Parallel()
	for _, guide := range []string{"spending-cap", "auditing"} {
		t.Run(guide, func(t *testing.T) {
			t.Parallel()
			manual.Follow(t, "docs/guides/"+guide+".md", "PATH="+scratch+":"+os.Getenv("PATH"))
		})
	}
}
