package cycles

import (
	"fmt"
	"math/big"
	"strings"
)

// dollarDigits is how many decimals of a dollar a microcent is.
const dollarDigits = 8

type integer interface{ int64 | uint64 | *big.Int }

// Dollars writes microcents exactly, with at least two decimals.
func Dollars[N integer](microcents N) string {
	digits, isNegative := strings.CutPrefix(fmt.Sprint(microcents), "-")
	digits = strings.Repeat("0", max(dollarDigits+1-len(digits), 0)) + digits
	whole, fraction := digits[:len(digits)-dollarDigits], digits[len(digits)-dollarDigits:]
	text := "$" + whole + "." + fraction[:2] + strings.TrimRight(fraction[2:], "0")
	if isNegative {
		return "-" + text
	}
	return text
}

// Quantity writes an amount for a person to read: money in dollars, and anything else with its unit.
func Quantity[N integer](amount N, unit Unit) string {
	if unit == USDMicrocents {
		return Dollars(amount)
	}
	return fmt.Sprint(amount) + " " + string(unit)
}
