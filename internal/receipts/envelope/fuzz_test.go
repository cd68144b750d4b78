package envelope

import (
	"bytes"
	"crypto/ed25519"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/gowebpki/jcs"
)

// FuzzParse holds the parser against a second RFC 8785 implementation, and lets no other content pass under a signature.
func FuzzParse(f *testing.F) {
	private := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	keys := KeySet{[]Key{{ID: "fuzz", Public: private.Public().(ed25519.PublicKey)}}}
	payload := jsontext.Value(`{"request":{"estimate":{"unit":"TOKENS","amount":1},
		"metadata":{"😀":1e21,"\uffff":-0.0,"signature":"<&>\u2028","a":[1.50,null]}},"response":{"decision":"DENY"}}`)
	unsigned := must(must(NewIssuer(testServer, keys)).Issue(Decide, payload, testTrace, testTime))
	signed := must(must(NewKeyring(keys, private)).Sign(unsigned.JSON)).JSON
	if err := Verify(signed, Trust{Keys: &keys}).Err; err != nil {
		f.Fatalf("the seed does not verify: %v", err)
	}
	f.Add(signed)
	f.Add([]byte(unsigned.JSON))
	f.Add(must(jsontext.AppendFormat(nil, signed, jsontext.Multiline(true))))
	f.Fuzz(func(t *testing.T, text []byte) {
		verdict := Verify(text, Trust{Keys: &keys})
		e := verdict.Envelope
		if e == nil {
			if verdict.Err == nil {
				t.Fatal("malformed, with no error")
			}
			return
		}
		if want, err := jcs.Transform(text); err != nil || !bytes.Equal(e.canonical, want) {
			t.Fatalf("canonical form %s, want %s (%v)", e.canonical, want, err)
		}
		if (verdict.Err == nil) != bytes.Equal(e.canonical, signed) {
			t.Fatalf("error = %v for %s", verdict.Err, e.canonical)
		}
	})
}
