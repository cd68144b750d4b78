package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"text/tabwriter"
	"time"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/textfile"
)

func init() {
	commands["keys"] = command{"generate and rotate the keys that sign receipts", runKeys}
}

const keysUsage = `keys ACTION FILE

Manages the keys that sign receipts. For an agent's API key, see 'governor api-key --help'.

FILE is the private keyring. ACTION is one of:
  generate  write a new keyring
  rotate    add a key that takes over now, and retire the others
  public    print the public key set
  list      show each key and its validity window

Example:
  governor keys public keyring.json > public-keys.json`

const notAPIKeys = "These keys sign receipts. For an agent's API key, run 'governor api-key create --tenant ID'"

func runKeys(_ context.Context, args []string, term terminal) error {
	flags := flag.NewFlagSet(keysUsage, flag.ContinueOnError)
	overlap := flags.Duration("overlap", 24*time.Hour, "for rotate: how long the old keys stay valid while you deploy the new one")
	asJSON := flags.Bool("json", false, "for list: print the keys as JSON")
	operands, err := parseFlags(flags, args, term)
	given := map[string]bool{}
	flags.Visit(func(f *flag.Flag) { given[f.Name] = true })
	switch {
	case errors.As(err, new(usageError)):
		return fmt.Errorf("%w. %s", err, notAPIKeys)
	case err != nil:
		return err
	case len(operands) != 2:
		return usageErrorf("give an action (generate, rotate, public or list) and the keyring's file. %s", notAPIKeys)
	case *overlap < 0:
		return usageErrorf("--overlap cannot be negative")
	case given["overlap"] && operands[0] != "rotate":
		return usageErrorf("--overlap goes with rotate")
	case *asJSON && operands[0] != "list" && operands[0] != "public":
		return usageErrorf("--json goes with list")
	}
	switch action, path := operands[0], operands[1]; action {
	case "generate":
		return generateKeys(term.out, path)
	case "rotate":
		return rotateKeys(term.out, path, time.Now(), *overlap)
	case "public", "list":
		ring, err := readKeyring(path)
		if err != nil {
			return err
		}
		if action == "list" && *asJSON {
			return printJSON(term.out, map[string][]listedKey{"keys": listedKeys(ring.Public())})
		}
		if action == "list" {
			return listKeys(term.out, ring.Public())
		}
		keySet, err := ring.Public().Marshal()
		if err == nil {
			_, err = fmt.Fprintf(term.out, "%s\n", keySet)
		}
		return err
	default:
		return usageErrorf("unknown action %q; use generate, rotate, public or list. %s", action, notAPIKeys)
	}
}

func readKeyring(path string) (envelope.Keyring, error) {
	text, err := textfile.Read(path, envelope.MaxKeyFileBytes)
	if err != nil {
		return envelope.Keyring{}, err
	}
	ring, err := envelope.ParseKeyring(text)
	if err != nil {
		return ring, fmt.Errorf("%s: %w", path, err)
	}
	return ring, nil
}

// createKeyring writes what build returns to a file that must not exist, and leaves none on failure.
func createKeyring(path string, build func() (envelope.Keyring, error)) (envelope.Keyring, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return envelope.Keyring{}, err
	}
	var text []byte
	ring, err := build()
	if err == nil {
		text, err = ring.Marshal()
	}
	if err == nil {
		_, err = file.Write(text)
	}
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		_ = os.Remove(path)
	}
	return ring, err
}

func generateKeys(out io.Writer, path string) error {
	ring, err := createKeyring(path, envelope.GenerateKeyring)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and receipts may depend on its keys; 'governor keys rotate' adds a new key to it", path)
	}
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Wrote %s. It is a secret that only the signer needs; 'governor keys public' prints the rest.\n\n", path)
	return listKeys(out, ring.Public())
}

func rotateKeys(out io.Writer, path string, now time.Time, overlap time.Duration) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	// The new file is also the lock: of two rotations at once, one key would be lost.
	next := path + ".new"
	ring, err := createKeyring(next, func() (envelope.Keyring, error) {
		ring, err := readKeyring(path)
		if err != nil {
			return ring, err
		}
		return ring.Rotate(now, overlap)
	})
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists: another rotation is running, or one was interrupted and you can delete the file", next)
	}
	if err != nil {
		return err
	}
	if err := os.Rename(next, path); err != nil {
		return errors.Join(err, os.Remove(next))
	}
	fmt.Fprintf(out, "Rotated %s. Give it to the signer, then the new public key set to the other functions.\n"+
		"Finish before %s: a receipt issued under an old key after that is not authentic.\n\n", path, now.Add(overlap).UTC().Format(time.RFC3339))
	return listKeys(out, ring.Public())
}

// listedKey has no time where its window is open.
type listedKey struct {
	ID        string `json:"kid"`
	PublicKey string `json:"public_key"`
	From      string `json:"from,omitzero"`
	Until     string `json:"until,omitzero"`
}

func listedKeys(keys envelope.KeySet) (listed []listedKey) {
	for _, key := range keys.Keys {
		row := listedKey{ID: key.ID, PublicKey: key.Hex()}
		if key.NotBeforeMs > 0 {
			row.From = time.UnixMilli(key.NotBeforeMs).UTC().Format(time.RFC3339)
		}
		if key.ExpiresMs != nil {
			row.Until = time.UnixMilli(*key.ExpiresMs).UTC().Format(time.RFC3339)
		}
		listed = append(listed, row)
	}
	return listed
}

func listKeys(out io.Writer, keys envelope.KeySet) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "KID\tPUBLIC KEY\tFROM\tUNTIL")
	for _, key := range listedKeys(keys) {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", key.ID, key.PublicKey, cmp.Or(key.From, "-"), cmp.Or(key.Until, "-"))
	}
	return table.Flush()
}
