package main

import (
	"testing"

	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/testkit/stacktest"
)

func TestDoctorCommand(t *testing.T) {
	stack := stacktest.Start(t, localstack.Options{})
	t.Setenv("GOVERNOR_ADMIN_KEY", "")
	t.Setenv("GOVERNOR_URL", "localhost:5001")
	expectCommand(t, 2, "GOVERNOR_URL must be", "", "doctor")
	expectCommand(t, 2, "--url is empty", "", "doctor", "--url", "")
	t.Setenv("GOVERNOR_URL", "")
	expectCommand(t, 2, "--url is required", "", "doctor")
	expectCommand(t, 2, "http(s) URL", "", "doctor", "--url", "localhost:5001", "--admin-key", "k")
	expectCommand(t, 2, "GOVERNOR_ADMIN_KEY", "", "doctor", "--url", stack.URL)
	expectCommand(t, 2, "one line", "", "doctor", "--url", stack.URL, "--admin-key", "a\nb")

	t.Setenv("GOVERNOR_ADMIN_KEY", stack.AdminKey+"\n")
	expectCommand(t, 2, "more than 0", "", "doctor", "--url", stack.URL, "--wait-limit", "0")
	expectCommand(t, 1, "Not healthy", "", "doctor", "--url", stack.URL, "--admin-key", "wrong")
	expectCommand(t, 1, "Not ready yet", "", "doctor", "--url", stack.URL, "--wait-limit", "1ms")
	stack.Sweep()
	expectCommand(t, 0, "Healthy.", "", "doctor", "--url", stack.URL)

	t.Setenv("GOVERNOR_URL", stack.URL+"/\n")
	if report := expectJSON[doctorReport](t, 0, "doctor"); report.Status != "ok" || report.Checks[0].Check != "api" {
		t.Errorf("report = %+v", report)
	}
	if report := expectJSON[doctorReport](t, 1, "doctor", "--admin-key", "wrong"); report.Status != "fail" || report.Checks[0].Cure == "" {
		t.Errorf("with a wrong key, report = %+v", report)
	}
}
