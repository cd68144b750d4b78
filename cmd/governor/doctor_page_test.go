//go:build unix

package main_test

import (
	"os"
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/manual"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestDoctorPage(t *testing.T) {
	t.Parallel()
	stack := stacktest.Start(t, localstack.Options{Schedule: true})
	manual.Run(t, "docs/doctor.md", "PATH="+scratch+":"+os.Getenv("PATH"), "GOVERNOR_URL="+stack.URL, "GOVERNOR_ADMIN_KEY="+stack.AdminKey)
}
