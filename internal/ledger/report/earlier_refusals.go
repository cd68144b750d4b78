package report

import (
	"math/big"
	"regexp"
	"slices"

	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/wire/cycles"
)

// Earlier releases stored refusals with money in microcents or cents, and with the budget's scope only in the message.

var (
	earlierShortage = regexp.MustCompile(`(\d+) USD_MICROCENTS requested, (-?\d+) remaining$`)
	earlierDebt     = regexp.MustCompile(`^A further debt of (\d+) USD_MICROCENTS`)
	earlierCap      = regexp.MustCompile(`^The call would pass the cap of (\d+) cents (.*); (\d+) are spent`)
	namedScope      = regexp.MustCompile(` (tenant:\S*[^\s:])`)

	budgetReasons = []cycles.Code{
		cycles.BudgetExceeded, cycles.BudgetFrozen, cycles.BudgetClosed, cycles.BudgetNotFound, cycles.DebtOutstanding,
		cycles.OverdraftLimitExceeded, cycles.UnitMismatch,
	}
)

// inDollars words a stored message as this release would.
func inDollars(message string) string {
	dollars := func(digits string, microcents int64) string {
		n, _ := new(big.Int).SetString(digits, 10)
		return cycles.Dollars(n.Mul(n, big.NewInt(microcents)))
	}
	if m := earlierShortage.FindStringSubmatch(message); m != nil {
		return message[:len(message)-len(m[0])] + dollars(m[1], 1) + " requested, " + dollars(m[2], 1) + " remaining"
	}
	if m := earlierDebt.FindStringSubmatch(message); m != nil {
		return "A further debt of " + dollars(m[1], 1) + message[len(m[0]):]
	}
	if m := earlierCap.FindStringSubmatch(message); m != nil {
		limit, spent := dollars(m[1], cycles.MicrocentsPerCent), dollars(m[3], cycles.MicrocentsPerCent)
		return "The call would pass the cap of " + limit + " " + m[2] + "; " + spent + " is spent" + message[len(m[0]):]
	}
	return message
}

// blockedScope is the scope of the budget or the policy that refused, if that is known.
func blockedScope(d store.Decision) string {
	if d.BlockedScope == "" && slices.Contains(budgetReasons, d.Reason) {
		if m := namedScope.FindStringSubmatch(d.Message); m != nil {
			return m[1]
		}
	}
	return d.BlockedScope
}
