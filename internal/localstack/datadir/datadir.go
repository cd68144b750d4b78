// Package datadir keeps a local stack's identity and data on disk.
package datadir

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/gofrs/flock"

	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/wire/strictjson"
)

const (
	// FormatVersion is that of the folders which this release writes and reads.
	FormatVersion = 1

	lockFile       = "stack.lock"
	identityFile   = "stack.json"
	signingKeyFile = "signing-key.json"
	snapshotFile   = "snapshot.zip"

	maxIdentityBytes = 64 << 10
)

// Identity is what clients know a stack by.
type Identity struct {
	Project                 string           `json:"project"`
	AdminKey                string           `json:"adminKey"`
	RevenueCatAuthorization string           `json:"revenuecatAuthorization"`
	Keyring                 envelope.Keyring `json:"-"`
}

type storedIdentity struct {
	Format int `json:"format"`
	Identity
	// Database is the one that the snapshot is of. It is absent for the default one.
	Database string `json:"database,omitzero"`
}

// NewIdentity makes new keys for a project.
func NewIdentity(project string) (Identity, error) {
	keyring, err := envelope.GenerateKeyring()
	return Identity{project, "admin-" + rand.Text() + rand.Text(), "Bearer " + rand.Text() + rand.Text(), keyring}, err
}

// Dir is a data directory that this process alone holds.
type Dir struct {
	Path     string
	Identity Identity

	database string
	lock     *flock.Flock
	saved    [32]byte // the hash of the last snapshot written
}

// Open locks the directory and reads its identity. A new directory gets one, for project.
func Open(path, project string) (_ *Dir, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("data directory %s: %w", path, err)
		}
	}()
	d := &Dir{}
	if d.Path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	if err := d.prepare(); err != nil {
		return nil, err
	}
	d.lock = flock.New(d.file(lockFile))
	if locked, err := d.lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, errors.New("another governor dev is using it. Stop that one, or choose another directory")
	}
	if err := d.loadIdentity(project); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

// Close releases the directory.
func (d *Dir) Close() { _ = d.lock.Close() }

// SigningKeyFile returns the path of the private keyring.
func (d *Dir) SigningKeyFile() string { return d.file(signingKeyFile) }

func (d *Dir) file(name string) string { return filepath.Join(d.Path, name) }

// prepare makes a new or empty directory private and keeps it out of git. One that holds other things is left as it is.
func (d *Dir) prepare() error {
	if err := os.MkdirAll(d.Path, 0o700); err != nil {
		return err
	}
	if entries, err := os.ReadDir(d.Path); err != nil || len(entries) > 0 {
		return err
	}
	_ = os.Chmod(d.Path, 0o700) // a mounted volume may refuse; each file is private too
	return os.WriteFile(d.file(".gitignore"), []byte("*\n"), 0o600)
}

func (d *Dir) loadIdentity(project string) error {
	text, err := textfile.Read(d.file(identityFile), maxIdentityBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return d.createIdentity(project)
	}
	if err != nil {
		return err
	}
	var stored storedIdentity
	err = strictjson.Unmarshal(text, &stored, json.RejectUnknownMembers(false))
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", identityFile, err)
	case stored.Format != FormatVersion:
		return fmt.Errorf("%s has format %d, and this governor reads format %d. Use the version that wrote it, or choose another directory", identityFile, stored.Format, FormatVersion)
	case stored.Project == "" || stored.AdminKey == "" || stored.RevenueCatAuthorization == "":
		return fmt.Errorf("%s needs project, adminKey and revenuecatAuthorization", identityFile)
	}
	d.Identity, d.database = stored.Identity, stored.Database
	return d.loadKeyring()
}

func (d *Dir) loadKeyring() error {
	text, err := textfile.Read(d.SigningKeyFile(), envelope.MaxKeyFileBytes)
	if err == nil {
		d.Identity.Keyring, err = envelope.ParseKeyring(text)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", signingKeyFile, err)
	}
	return nil
}

// createIdentity writes the identity last, so that its presence means that the key is there too.
func (d *Dir) createIdentity(project string) (err error) {
	if _, err := os.Lstat(d.file(snapshotFile)); err == nil {
		return fmt.Errorf("it holds %s but no %s. Put that back, or choose another directory", snapshotFile, identityFile)
	}
	if d.Identity, err = NewIdentity(project); err != nil {
		return err
	}
	// A key that is there already is never replaced.
	if err = d.loadKeyring(); errors.Is(err, fs.ErrNotExist) {
		err = d.writeKeyring()
	}
	if err != nil {
		return err
	}
	return d.writeIdentity()
}

func (d *Dir) writeIdentity() error {
	text, err := json.Marshal(storedIdentity{FormatVersion, d.Identity, d.database}, jsontext.Multiline(true))
	if err != nil {
		return err
	}
	return textfile.Replace(d.file(identityFile), append(text, '\n'))
}

func (d *Dir) writeKeyring() error {
	text, err := d.Identity.Keyring.Marshal()
	if err != nil {
		return err
	}
	return textfile.Replace(d.SigningKeyFile(), text)
}

// UseDatabase ties the directory to a database. It refuses if the snapshot is of another:
// that may hold an app's documents too, which the app would no longer find.
func (d *Dir) UseDatabase(id string) error {
	saved := cmp.Or(d.database, config.DefaultDatabase)
	if id == saved {
		return nil
	}
	if _, err := os.Lstat(d.file(snapshotFile)); !errors.Is(err, fs.ErrNotExist) {
		cure := "Set " + config.FirestoreDatabaseVar + "=" + saved
		if saved == config.DefaultDatabase {
			cure = "Unset " + config.FirestoreDatabaseVar
		}
		return fmt.Errorf("data directory %s was saved on the database %s, not on %s. %s, or choose another directory", d.Path, saved, id, cure)
	}
	if d.database = id; id == config.DefaultDatabase {
		d.database = ""
	}
	return d.writeIdentity()
}
