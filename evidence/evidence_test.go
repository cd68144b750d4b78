package evidence_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/governor/governor/evidence"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/testkit/spectest"
)

const (
	server   = "https://governor.example.com/v1"
	issuedAt = 1_800_000_000_000
	decision = `{"request":{"idempotency_key":"k","subject":{"tenant":"acme"},"action":{"kind":"llm.completion","name":"é😀"},
		"estimate":{"unit":"TOKENS","amount":9007199254740992},"metadata":{"ratio":0.5}},"response":{"decision":"ALLOW"}}`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	ring = must(envelope.GenerateKeyring())
	key  = ring.Public().Keys[0]
)

func sign(artifactType, payload string, options ...envelope.Option) string {
	issuer := must(envelope.NewIssuer(server, ring.Public(), options...))
	unsigned := must(issuer.Issue(artifactType, json.RawMessage(payload), strings.Repeat("a", 32), time.UnixMilli(issuedAt)))
	return string(must(ring.Sign(unsigned.JSON)).JSON)
}

func TestPublishedFixturesVerify(t *testing.T) {
	paths := must(filepath.Glob(filepath.Join(spectest.Dir(t), "evidence-fixtures", "*.json")))
	if len(paths) != 13 {
		t.Fatalf("found %d fixtures, want 13", len(paths))
	}
	for _, path := range paths {
		text := must(os.ReadFile(path))
		if receipt, err := evidence.Verify(text, evidence.Trust{}); err != nil || receipt.Disposition != evidence.BindingOnly {
			t.Errorf("%s: %s, %v", path, receipt.Disposition, err)
		}
		changed := bytes.Replace(text, []byte("example.com"), []byte("example.org"), 1)
		if receipt, _ := evidence.Verify(changed, evidence.Trust{}); receipt.Disposition != evidence.SignatureInvalid {
			t.Errorf("%s, changed: %s", path, receipt.Disposition)
		}
	}
}

func TestOurEnvelopesFitTheSchema(t *testing.T) {
	spectest.Envelope(t, []byte(sign(envelope.Decide, decision)))
	spectest.Envelope(t, []byte(sign(envelope.Decide, decision, envelope.WithDID())))
	spectest.Schema(t, spectest.Evidence, "CyclesEvidenceJwks", must(ring.Public().Marshal()))
}

func jwk(kid string, public []byte, window string) string {
	return fmt.Sprintf(`{"kty":"OKP","crv":"Ed25519","kid":%q,"x":%q%s}`, kid, base64.RawURLEncoding.EncodeToString(public), window)
}

func TestDispositions(t *testing.T) {
	const always = `,"cycles_nbf_ms":0`
	other := must(envelope.GenerateKeyring()).Public().Keys[0].Public
	ours := func(window string, args ...any) string { return jwk(key.ID, key.Public, fmt.Sprintf(window, args...)) }
	set := func(keys ...string) []byte { return []byte(`{"extra":1,"keys":[` + strings.Join(keys, ",") + `]}`) }
	const authentic, unauthorized, unresolved = evidence.Authentic, evidence.SignerAuthorityFailed, evidence.SignerResolutionFailed
	for name, c := range map[string]struct {
		jwks     []byte
		raw, did evidence.Disposition
	}{
		"no key set":            {nil, evidence.BindingOnly, unresolved},
		"unparseable":           {[]byte("<html>"), unresolved, unresolved},
		"empty file":            {[]byte{}, unresolved, unresolved},
		"not a key set":         {[]byte("{}"), unresolved, unresolved},
		"a private keyring":     {must(ring.Marshal()), unresolved, unresolved},
		"no keys":               {set(), unauthorized, unauthorized},
		"listed":                {set(jwk("other", other, always), ours(always)), authentic, authentic},
		"null expiry":           {set(ours(always + `,"cycles_exp_ms":null`)), authentic, authentic},
		"retired since":         {set(ours(always+`,"cycles_exp_ms":%d,"status":"retired"`, issuedAt+1)), authentic, authentic},
		"start is inclusive":    {set(ours(`,"cycles_nbf_ms":%d`, issuedAt)), authentic, authentic},
		"end is exclusive":      {set(ours(always+`,"cycles_exp_ms":%d`, issuedAt)), unauthorized, unauthorized},
		"not yet valid":         {set(ours(`,"cycles_nbf_ms":%d`, issuedAt+1)), unauthorized, unauthorized},
		"no window":             {set(ours("")), unauthorized, unauthorized},
		"wrong alg":             {set(ours(always + `,"alg":"RS256"`)), unauthorized, unauthorized},
		"invalid neighbours":    {set(jwk("short", other[:31], always), `{"kty":"RSA"}`, `7`, ours(always)), authentic, authentic},
		"duplicate kid":         {set(ours(always), jwk(key.ID, other, always)), unauthorized, unauthorized},
		"same key twice":        {set(ours(always), jwk("again", key.Public, always)), unauthorized, authentic},
		"under another kid":     {set(jwk("renamed", key.Public, always)), authentic, unauthorized},
		"kid holds another key": {set(jwk(key.ID, other, always)), unauthorized, evidence.SignatureInvalid},
	} {
		for text, want := range map[string]evidence.Disposition{
			sign(envelope.Decide, decision): c.raw, sign(envelope.Decide, decision, envelope.WithDID()): c.did,
		} {
			receipt, err := evidence.Verify([]byte(text), evidence.Trust{JWKS: c.jwks})
			if receipt.Disposition != want || (err == nil) != (want == authentic || want == evidence.BindingOnly) {
				t.Errorf("%s: %s, %v; want %s", name, receipt.Disposition, err, want)
			}
		}
	}
	if _, err := ring.Public().Authorize("https://other.example.com/v1", envelope.DID(server, key.ID), issuedAt); err == nil {
		t.Error("a DID of another server was authorized")
	}
	text := []byte(sign(envelope.Decide, decision))
	if _, err := evidence.Verify(text, evidence.Trust{Signers: []ed25519.PublicKey{other, key.Public}}); err != nil {
		t.Errorf("pinned: %v", err)
	}
	if receipt, err := evidence.Verify(text, evidence.Trust{JWKS: set(ours(always)), Signers: []ed25519.PublicKey{other}}); err == nil || receipt.Payload != nil {
		t.Error("a signer that is not pinned was accepted")
	}
}

func TestReceiptsAsPeopleSaveThem(t *testing.T) {
	var pretty bytes.Buffer
	if err := json.Indent(&pretty, []byte(sign(envelope.Decide, decision)), "", "\t"); err != nil {
		t.Fatal(err)
	}
	crlf := strings.ReplaceAll(pretty.String(), "\n", "\r\n")
	for name, text := range map[string]string{
		"pretty":    pretty.String(),
		"BOM, CRLF": "\ufeff" + crlf,
		"UTF-16LE":  must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)),
		"UTF-16BE":  must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(crlf)),
		"respelled": strings.NewReplacer("é😀", `\u00e9\ud83d\ude00`, "0.5", "5.0E-1", "/", `\/`).Replace(crlf),
	} {
		if receipt, err := evidence.Verify([]byte(text), evidence.Trust{}); err != nil || !bytes.Contains(receipt.Payload, []byte("é😀")) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestWhatDoesNotVerify(t *testing.T) {
	good := sign(envelope.Decide, decision)
	edit := func(old, replacement string) string { return strings.Replace(good, old, replacement, 1) }
	signature := must(envelope.Parse([]byte(good))).Signature
	for text, want := range map[string]string{
		"":                            "found nothing",
		"[]":                          "not a receipt",
		good + good:                   "more text follows",
		good[:200]:                    "unexpected EOF",
		strings.Repeat("[", 1000):     "deeper than the limit",
		edit("ALLOW", "DENY"):         "content was changed",
		edit("740992", "740993"):      "estimate.amount: a receipt cannot attest",
		edit("{", `{"note":1,`):       "note: unknown field",
		edit("é", "\xff"):             "not valid UTF-8",
		edit("/v0.1", `/v9","x":"`):   "unknown version",
		edit("/v0.1", "/v0.2"):        "unknown version",
		edit(signature, ""):           "not signed",
		edit(`"decide",`, `"error",`): "does not match artifact_type",

		edit(signature, strings.Repeat("0", 128)):           "signature does not match",
		edit(signature, strings.ToUpper(signature)):         "signature: must be",
		edit(`"decision"`, `"decision":"DENY","decision"`):  "decision: duplicate key",
		edit(`"payload":{`, `"payload":{"commit":null,`):    "does not match artifact_type",
		sign(envelope.Commit, decision):                     "does not match artifact_type",
		sign(envelope.Release, decision):                    "does not match artifact_type",
		sign(envelope.Error, decision):                      "does not match artifact_type",
		sign(envelope.Reserve, `{"response":{}}`):           "does not match artifact_type",
		sign(envelope.Decide, `{"request":{"estimate":1}}`): "request.estimate: must be an object",
	} {
		if _, err := evidence.Verify([]byte(text), evidence.Trust{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
}
