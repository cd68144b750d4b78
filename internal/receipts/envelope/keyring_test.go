package envelope

import (
	"crypto"
	"crypto/ed25519"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"
)

func TestKeyringErrorsNameTheCauseAndNoSecret(t *testing.T) {
	ring := must(GenerateKeyring())
	text := string(must(ring.Marshal()))
	secret := base64URL.EncodeToString(ring.signers[ring.keys.Keys[0].ID].(ed25519.PrivateKey).Seed())
	for want, edit := range map[string][2]string{
		"invalid JSON on line":                  {`"d": `, ""},
		"cycles_nbf_ms: must be a whole number": {`_ms": 0`, `_ms": "0"`},
		"format 2 is unknown":                   {`keyring": 1`, `keyring": 2`},
		"32 bytes":                              {secret, secret + "AAAA"},
		"not the private half":                  {secret, strings.Repeat("A", len(secret))},
	} {
		_, err := ParseKeyring([]byte(strings.Replace(text, edit[0], edit[1], 1)))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
	if got := fmt.Sprint(ring, &ring); got != "keyring of 1 keys keyring of 1 keys" {
		t.Errorf("a keyring prints as %s", got)
	}
}

func TestRotationWindows(t *testing.T) {
	first := must(GenerateKeyring())
	second := must(first.Rotate(testTime, time.Hour))
	third := must(second.Rotate(testTime.Add(time.Minute), 0)) // cuts the overlap short
	keys, at := third.Public(), testTime.UnixMilli()
	for i, when := range []int64{at - 1, at, at + 60_000} {
		if key, _ := keys.Active(when); key.ID != keys.Keys[i].ID {
			t.Errorf("at %d the active key is %s, want key %d", when, key.ID, i)
		}
	}
	if keys.Keys[0].Covers(at+60_000) || !second.Public().Keys[0].Covers(at+60_000) || first.Public().Keys[0].ExpiresMs != nil {
		t.Error("a rotation must end the old windows, in its result only")
	}
	if _, err := third.Rotate(testTime, time.Hour); err == nil {
		t.Error("rotated to a time before the newest key")
	}
}

// remoteSigner stands for a KMS: it shows its public key and signs with another or the same.
type remoteSigner struct{ shows, signs crypto.Signer }

func (s remoteSigner) Public() crypto.PublicKey { return s.shows.Public() }

func (s remoteSigner) Sign(rand io.Reader, message []byte, opts crypto.SignerOpts) ([]byte, error) {
	return s.signs.Sign(rand, message, opts)
}

func TestAnyCryptoSigner(t *testing.T) {
	ring := must(GenerateKeyring())
	private, other := ring.signers[ring.keys.Keys[0].ID], ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	unsigned := must(must(NewIssuer(testServer, ring.Public())).Issue(Decide, withMetadata("{}"), testTrace, testTime))

	signed, err := must(NewKeyring(ring.Public(), remoteSigner{private, private})).Sign(unsigned.JSON)
	if err != nil || !must(Parse(signed.JSON)).SignedBy(ring.keys.Keys[0].Public) {
		t.Errorf("a remote signer: %v", err)
	}
	if _, err := must(NewKeyring(ring.Public(), remoteSigner{private, other})).Sign(unsigned.JSON); err == nil {
		t.Error("kept a signature that does not verify")
	}
}
