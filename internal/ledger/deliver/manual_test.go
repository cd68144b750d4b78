package deliver_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"testing"

	"github.com/governor/governor/internal/testkit/manual"
)

func isFromGovernor(header http.Header, body []byte, secret string) bool {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(body)
	want := "sha256=" + hex.EncodeToString(mac.Sum(nil))
	return hmac.Equal([]byte(header.Get("X-Cycles-Signature")), []byte(want))
}

func TestManual(t *testing.T) {
	s := newSender(t)
	manual.Quotes(t, "docs/webhooks.md", "internal/ledger/deliver/manual_test.go")
	manual.Run(t, "docs/webhooks.md", "GOVERNOR_URL="+s.URL, "GOVERNOR_ADMIN_KEY="+s.AdminKey, "RECEIVER="+s.receiver().URL)
}
