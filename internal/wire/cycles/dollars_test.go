package cycles_test

import (
	"math"
	"testing"

	"github.com/governor/governor/internal/wire/cycles"
)

func TestMoneyIsWrittenExactlyInDollars(t *testing.T) {
	for microcents, want := range map[int64]string{
		0: "$0.00", 1: "$0.00000001", 14_000_000: "$0.14", 100_000_000: "$1.00", -150_000_000: "-$1.50", -1: "-$0.00000001",
		math.MaxInt64: "$92233720368.54775807", math.MinInt64: "-$92233720368.54775808",
	} {
		if got := cycles.Quantity(microcents, cycles.USDMicrocents); got != want {
			t.Errorf("%d microcents are %s, want %s", microcents, got, want)
		}
	}
	if got := cycles.Quantity(int64(14), cycles.Tokens); got != "14 TOKENS" {
		t.Errorf("got %s", got)
	}
}
