package textfile

import (
	"math/big"
	"regexp"
)

var (
	// smallNumber keeps an exponent from costing memory.
	smallNumber     = regexp.MustCompile(`^[-\d.]{1,64}([eE][+-]?\d{1,2})?$`)
	dottedThousands = regexp.MustCompile(`^[1-9]\d{0,2}\.\d{3}$`)
)

// Exact reads a decimal number with no rounding. It reports false for other text, and for a huge number.
func Exact(number string) (*big.Rat, bool) {
	if !smallNumber.MatchString(number) {
		return nil, false
	}
	return new(big.Rat).SetString(number)
}

// IsDottedThousands is true of a number such as 2.000, which is 2 to some readers and 2000 to others.
func IsDottedThousands(number string) bool { return dottedThousands.MatchString(number) }
