package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/wire/httpcall"
)

// parseFlags parses flags wherever they stand among the operands, and returns the operands.
// The flag set's name is its help: a usage line such as "verify [FLAGS] PATH...", what it does, and an example.
func parseFlags(flags *flag.FlagSet, args []string, term terminal) ([]string, error) {
	flags.SetOutput(io.Discard)
	var operands []string
	for {
		err := flags.Parse(args)
		if errors.Is(err, flag.ErrHelp) {
			printHelp(term.out, flags)
			return nil, err
		}
		if err != nil {
			return nil, usageErrorf("%s", textfile.OneLine(valueAfterFlag.ReplaceAllString(err.Error(), "$1...")))
		}
		if err := refuseFlagAsValue(flags); err != nil {
			return nil, err
		}
		rest := flags.Args()
		if parsed := len(args) - len(rest); len(rest) == 0 || parsed > 0 && args[parsed-1] == "--" {
			return append(operands, rest...), nil
		}
		operands, args = append(operands, rest[0]), rest[1:]
	}
}

// valueAfterFlag matches the flag package's errors that repeat a whole argument, such as "--admin-key KEY" in one pair of quotes.
var valueAfterFlag = regexp.MustCompile(`(?s)^((?:bad flag syntax|flag provided but not defined): [^=\s]*[=\s]).*`)

// refuseFlagAsValue catches an unset shell variable without quotes: --name $NAME --agent=bot would make a key for every agent.
func refuseFlagAsValue(flags *flag.FlagSet) (err error) {
	flags.Visit(func(f *flag.Flag) {
		next, isFlag := strings.CutPrefix(f.Value.String(), "-")
		next, _, _ = strings.Cut(strings.TrimPrefix(next, "-"), "=") // a flag may have one dash or two
		if isFlag && flags.Lookup(next) != nil {
			err = usageErrorf("--%s needs a value before --%s", f.Name, next)
		}
	})
	return err
}

func printHelp(w io.Writer, flags *flag.FlagSet) {
	fmt.Fprintf(w, "Usage: governor %s\n", flags.Name())
	var defaults strings.Builder
	flags.SetOutput(&defaults)
	if flags.PrintDefaults(); defaults.Len() > 0 {
		// The flag package writes one dash, and the manual two.
		fmt.Fprint(w, strings.ReplaceAll("\nFlags:\n"+defaults.String(), "\n  -", "\n  --"))
	}
}

// parseOnlyFlags is parseFlags for a command that takes no operands.
func parseOnlyFlags(flags *flag.FlagSet, args []string, term terminal) error {
	operands, err := parseFlags(flags, args, term)
	switch {
	case err != nil || len(operands) == 0:
		return err
	case flags.Lookup("admin-key") != nil: // it may be that key, so it is not repeated
		return usageErrorf("unexpected argument: each value needs a flag before it, as in --url URL")
	}
	return usageErrorf("unexpected argument %q", operands[0])
}

// serverFlags adds --url and --admin-key. What it returns reads and checks them once they are parsed.
func serverFlags(flags *flag.FlagSet) func() (serverURL, adminKey string, err error) {
	flags.String("url", "", "the `URL` of Governor's API, with or without /v1 (default $GOVERNOR_URL)")
	given := flags.String("admin-key", "", "the admin `key` (default $GOVERNOR_ADMIN_KEY)")
	return func() (string, string, error) {
		address, source := strings.TrimSpace(os.Getenv("GOVERNOR_URL")), "GOVERNOR_URL"
		// An empty --url is an unset shell variable, and must not mean whichever deployment the environment names.
		flags.Visit(func(f *flag.Flag) {
			if f.Name == "url" {
				address, source = f.Value.String(), "--url"
			}
		})
		key := strings.TrimSpace(cmp.Or(*given, os.Getenv("GOVERNOR_ADMIN_KEY")))
		base, err := url.Parse(address)
		switch {
		case address == "" && source == "--url":
			return "", "", usageErrorf("--url is empty")
		case address == "":
			return "", "", usageErrorf("--url is required, unless GOVERNOR_URL is set. 'governor dev' prints the export lines to paste")
		case err != nil || base.Scheme != "http" && base.Scheme != "https" || base.Host == "" || strings.ContainsAny(address, "?#"):
			return "", "", usageErrorf("%s must be an http(s) URL with no query, such as http://127.0.0.1:5001", source)
		case key == "":
			return "", "", usageErrorf("--admin-key is required, unless GOVERNOR_ADMIN_KEY is set. 'governor dev' prints the export lines to paste")
		case strings.ContainsFunc(key, unicode.IsControl):
			return "", "", usageErrorf("--admin-key must be one line of text")
		}
		return address, key, nil
	}
}

// adminAPI returns a client of /v1 with the admin key. httpcall.Explain words its failures.
func adminAPI(serverURL, adminKey string) httpcall.Client {
	return httpcall.V1(serverURL, http.DefaultTransport, 2*time.Minute).With("X-Admin-API-Key", adminKey)
}

// refuseEmptyFlags catches an unset shell variable, as in --data "$DIR", which would otherwise mean no flag at all.
func refuseEmptyFlags(flags *flag.FlagSet) (err error) {
	flags.Visit(func(f *flag.Flag) {
		if f.Value.String() == "" {
			err = usageErrorf("--%s is empty", f.Name)
		}
	})
	return err
}
