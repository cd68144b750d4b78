package envelope

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/governor/governor/internal/wire/strictjson"
)

// KeyringVersion is the format of a keyring's file.
const KeyringVersion = 1

var (
	// ErrUnknownKey means that an envelope names a key whose private half the keyring lacks.
	ErrUnknownKey = errors.New("the keyring lacks the key that the receipt names")
	// ErrCorrupt means that an unsigned envelope is not as it was issued.
	ErrCorrupt = errors.New("the unsigned receipt is corrupt")
)

// Keyring is a key set with the means to sign.
type Keyring struct {
	keys    KeySet
	signers map[string]crypto.Signer // by key id
}

// NewKeyring pairs a key set with signers for some of its keys, which may live in a KMS.
func NewKeyring(keys KeySet, signers ...crypto.Signer) (Keyring, error) {
	if err := keys.validate(); err != nil {
		return Keyring{}, err
	}
	ring := Keyring{keys, map[string]crypto.Signer{}}
	for _, signer := range signers {
		i := slices.IndexFunc(keys.Keys, func(k Key) bool { return k.Public.Equal(signer.Public()) })
		if i < 0 {
			return Keyring{}, errors.New("a signer's public key is not in the key set")
		}
		ring.signers[keys.Keys[i].ID] = signer
	}
	return ring, nil
}

// GenerateKeyring returns a keyring with one new key, valid at all times.
func GenerateKeyring() (Keyring, error) { return Keyring{}.withNewKey(0) }

// Rotate adds a key that takes over at now. Keys in use stay valid for overlap,
// because an instance issues under the old key until it has the new key set.
func (r Keyring) Rotate(now time.Time, overlap time.Duration) (Keyring, error) {
	r.keys.Keys = slices.Clone(r.keys.Keys)
	for i, k := range r.keys.Keys {
		if k.NotBeforeMs > now.UnixMilli() {
			return Keyring{}, fmt.Errorf("key %s starts in the future; check this machine's clock", k.ID)
		}
		if end := now.Add(overlap).UnixMilli(); k.Covers(end) {
			r.keys.Keys[i].ExpiresMs = &end
		}
	}
	return r.withNewKey(now.UnixMilli())
}

func (r Keyring) withNewKey(notBeforeMs int64) (Keyring, error) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	if err != nil {
		return Keyring{}, err
	}
	signers := []crypto.Signer{private}
	for _, signer := range r.signers {
		signers = append(signers, signer)
	}
	key := Key{ID: hashHex(public)[:16], Public: public, NotBeforeMs: notBeforeMs}
	return NewKeyring(KeySet{append(slices.Clip(r.keys.Keys), key)}, signers...)
}

// Public returns the key set.
func (r Keyring) Public() KeySet { return r.keys }

// String keeps private keys out of logs.
func (r Keyring) String() string { return fmt.Sprintf("keyring of %d keys", len(r.keys.Keys)) }

type keyringFile struct {
	Version int          `json:"governor_keyring"`
	Keys    []privateKey `json:"keys"`
}

type privateKey struct {
	ID          string `json:"kid"`
	X           string `json:"x"`
	Seed        string `json:"d"`
	NotBeforeMs int64  `json:"cycles_nbf_ms"`
	ExpiresMs   *int64 `json:"cycles_exp_ms,omitzero"`
}

// Marshal returns the keyring's file, which is a secret.
func (r Keyring) Marshal() ([]byte, error) {
	file := keyringFile{Version: KeyringVersion}
	for _, k := range r.keys.Keys {
		private, ok := r.signers[k.ID].(ed25519.PrivateKey)
		if !ok {
			return nil, fmt.Errorf("the private half of key %s cannot be exported", k.ID)
		}
		file.Keys = append(file.Keys, privateKey{k.ID, base64URL.EncodeToString(k.Public), base64URL.EncodeToString(private.Seed()), k.NotBeforeMs, k.ExpiresMs})
	}
	text, err := json.Marshal(file, jsontext.WithIndent("  "))
	return append(text, '\n'), err
}

var keyringField = regexp.MustCompile(`^[a-z0-9_.]{1,24}$`)

// ParseKeyring reads what Marshal wrote. Its errors never quote a key.
func ParseKeyring(text []byte) (Keyring, error) {
	var file keyringFile
	err := strictjson.Unmarshal(text, &file, json.RejectUnknownMembers(false))
	if fault, ok := errors.AsType[*strictjson.Error](err); ok && !keyringField.MatchString(fault.Field) {
		fault.Field = "" // in a damaged file a private key may stand where a name should
	}
	switch {
	case err != nil:
		return Keyring{}, fmt.Errorf("not a keyring: %w", err)
	case file.Version == 0:
		return Keyring{}, errors.New("not a keyring: governor_keyring is missing; 'governor keys generate' makes one")
	case file.Version != KeyringVersion:
		return Keyring{}, fmt.Errorf("governor_keyring: format %d is unknown; this program reads format %d", file.Version, KeyringVersion)
	}
	var keys KeySet
	var signers []crypto.Signer
	for i, k := range file.Keys {
		seed, err := base64URL.DecodeString(k.Seed)
		if err != nil || len(seed) != ed25519.SeedSize || k.ID == "" {
			return Keyring{}, fmt.Errorf("keys.%d: needs a kid, and 32 bytes of base64url in d", i)
		}
		private := ed25519.NewKeyFromSeed(seed)
		public := private.Public().(ed25519.PublicKey)
		if base64URL.EncodeToString(public) != k.X {
			return Keyring{}, fmt.Errorf("keys.%d: d is not the private half of x", i)
		}
		keys.Keys = append(keys.Keys, Key{k.ID, public, k.NotBeforeMs, k.ExpiresMs})
		signers = append(signers, private)
	}
	return NewKeyring(keys, signers...)
}

// Signed is an envelope with its signature.
type Signed struct {
	ID   string
	JSON []byte // canonical
	Key  Key
}

// Sign signs an envelope with the key that it names, retired or not.
func (r Keyring) Sign(unsignedJSON string) (Signed, error) {
	e, err := Parse([]byte(unsignedJSON))
	if err != nil {
		return Signed{}, fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	if !e.ContentMatchesID() {
		return Signed{}, fmt.Errorf("%w: its content does not match its evidence_id", ErrCorrupt)
	}
	named := r.keys.Named(e.ServerID, e.SignerDID)
	if len(named) == 0 {
		return Signed{}, ErrUnknownKey
	}
	signature, err := r.SignWith(named[0], withSignature(e.canonical, ""))
	if err != nil {
		return Signed{}, err
	}
	return Signed{e.ID, withSignature(e.canonical, hex.EncodeToString(signature)), named[0]}, nil
}

// SignWith returns key's Ed25519 signature of message.
func (r Keyring) SignWith(key Key, message []byte) ([]byte, error) {
	signer, ok := r.signers[key.ID]
	if !ok {
		return nil, ErrUnknownKey
	}
	signature, err := signer.Sign(rand.Reader, message, crypto.Hash(0))
	if err != nil {
		return nil, fmt.Errorf("sign with key %s: %w", key.ID, err)
	}
	// What is stored cannot be replaced, so a remote signer's answer is checked first.
	if _, local := signer.(ed25519.PrivateKey); !local && !ed25519.Verify(key.Public, message, signature) {
		return nil, fmt.Errorf("the signer of key %s returned a signature that does not verify", key.ID)
	}
	return signature, nil
}
