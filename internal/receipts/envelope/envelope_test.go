package envelope

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	testServer = "https://governor.example.com/v1"
	testTrace  = "0af7651916cd43dd8448eb211c80319c"
)

var testTime = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func withMetadata(metadata string) jsontext.Value {
	return jsontext.Value(`{"request":{"metadata":` + metadata + `},"response":{"decision":"ALLOW"}}`)
}

func TestIssueSignParse(t *testing.T) {
	ring := must(ParseKeyring(must(must(GenerateKeyring()).Marshal())))
	keys := must(ParseKeySet(must(ring.Public().Marshal())))
	decoys := withMetadata(`{"a":1,"evidence_id":"","signature":"","z":"<&>\u2028"}`)
	for _, options := range [][]Option{nil, {WithDID()}} {
		unsigned := must(must(NewIssuer(testServer, keys, options...)).Issue(Decide, decoys, testTrace, testTime))
		result, err := ring.Sign(unsigned.JSON)
		id, signed := result.ID, result.JSON
		if err != nil || id != unsigned.ID {
			t.Fatalf("Sign = %s, %v; want %s", id, err, unsigned.ID)
		}
		e := must(Parse(signed))
		key := must(keys.Authorize(e.ServerID, e.SignerDID, e.IssuedAtMs))
		if !e.ContentMatchesID() || !e.SignedBy(key.Public) || result.Key.ID != key.ID || IsDID(e.SignerDID) != (options != nil) {
			t.Errorf("does not verify: %s", signed)
		}
		if !strings.Contains(string(signed), "\"evidence_id\":\"\",\"signature\":\"\",\"z\":\"<&>\u2028\"") {
			t.Errorf("the payload changed: %s", signed)
		}
		if _, err := must(GenerateKeyring()).Sign(unsigned.JSON); !errors.Is(err, ErrUnknownKey) {
			t.Errorf("another keyring: error = %v", err)
		}
	}
}

func TestIssueRefusesNumbersThatWouldRound(t *testing.T) {
	ring := must(GenerateKeyring())
	issuer := must(NewIssuer(testServer, ring.Public()))
	for number, refused := range map[string]bool{
		"9007199254740992": false, "-9007199254740992": false, "0.1": false, "1e20": false, "1.5E300": false, "-0": false,
		"9007199254740993": true, "-9007199254740993": true, "1000000000000000000": true, "99999999999999999999": true,
		"9007199254740993.0": true, "9.007199254740993e15": true, "1e999": true,
	} {
		unsigned, err := issuer.Issue(Decide, withMetadata(`{"n":`+number+`}`), testTrace, testTime)
		if errors.Is(err, ErrInexactNumber) != refused || refused && !strings.Contains(err.Error(), "request.metadata.n") {
			t.Errorf("%s: error = %v", number, err)
		}
		if _, err := ring.Sign(unsigned.JSON); !refused && err != nil {
			t.Errorf("%s: issued, but cannot be signed: %v", number, err)
		}
	}
}
