package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"io"
	"os"
	"strings"

	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/receipts/verify"
)

func init() {
	commands["verify"] = command{"check receipts or an export, offline", runVerify}
}

const verifyUsage = `verify [FLAGS] PATH...

Checks that receipts are signed and unchanged, and that an export is complete. It exits with 0 if all verifies.
A PATH is a receipt, a folder, an export, a URL, or - for standard input.

Example:
  governor verify --jwks public-keys.json --tenant acme january`

func runVerify(ctx context.Context, args []string, term terminal) error {
	options := verify.Options{Stdin: term.in}
	flags := flag.NewFlagSet(verifyUsage, flag.ContinueOnError)
	flags.Func("jwks", "trust the key set in this `file` or at this URL", func(value string) error {
		// An unset shell variable must not turn the check off.
		if value == "" || options.KeySet != "" {
			return errors.New("give one file or URL")
		}
		options.KeySet = value
		return nil
	})
	flags.Func("signer", "accept only this public key, in `hex`; repeat it for several", func(value string) error {
		key, ok := envelope.RawKey(strings.ToLower(strings.TrimSpace(value)))
		if !ok {
			return errors.New("a public key is 64 hex digits")
		}
		options.Signers = append(options.Signers, key)
		return nil
	})
	flags.Func("checkpoint", "require the export to extend the checkpoint kept in this `file`; repeat it for several", func(value string) error {
		options.Checkpoints = append(options.Checkpoints, value)
		return nil
	})
	flags.BoolVar(&options.AllowGap, "allow-gap", false, "accept an export that leaves out receipts after the kept checkpoint, or after another export")
	flags.Func("tenant", "require an export, of the tenant with this `id`", func(value string) error {
		if value == "" || options.Tenant != "" {
			return errors.New("give one tenant's id")
		}
		options.Tenant = value
		return nil
	})
	asJSON := flags.Bool("json", false, "print the report as JSON")
	chains := flags.Bool("chains", false, "list each reservation with its settlement (--json always does)")
	var err error
	if options.Paths, err = parseFlags(flags, args, term); err != nil {
		return err
	}
	if len(options.Paths) == 0 {
		var piped bool
		if options.Stdin, piped = pipedInput(term.in); !piped {
			return usageErrorf("name a receipt, a folder or a URL, or pipe a receipt in")
		}
		options.Paths = []string{verify.Stdin}
	}
	var ok bool
	if *asJSON {
		ok, err = verify.WriteJSON(ctx, term.out, options)
	} else {
		ok, err = verify.WriteText(ctx, term.out, options, *chains)
	}
	if err == nil && !ok {
		return errReported
	}
	return err
}

// pipedInput reports whether in has something to read, without waiting on a keyboard.
func pipedInput(in io.Reader) (io.Reader, bool) {
	if file, isFile := in.(*os.File); isFile {
		if info, err := file.Stat(); err != nil || info.Mode()&os.ModeCharDevice != 0 {
			return nil, false
		}
	}
	if in == nil {
		return nil, false
	}
	buffered := bufio.NewReader(in)
	_, err := buffered.Peek(1)
	return buffered, err == nil
}
