package limits

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/governor/governor/internal/rules/models/pricelist"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/textfile/tree"
	"github.com/governor/governor/internal/wire/cycles"
)

// usd is the file's own unit, under which a plain number is dollars, as in a plan file.
const usd cycles.Unit = "USD"

func wireUnit(unit cycles.Unit) cycles.Unit {
	if unit == usd {
		return cycles.USDMicrocents
	}
	return unit
}

var dollarText = regexp.MustCompile(`^\$ ?((?:0|[1-9]\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d+)?|\.\d+)$`)

// amount reads "$25.50", a number in the budget's unit, or the API's {unit, amount}. The unit may be empty.
func (d *decoder) amount(p place, unit cycles.Unit) cycles.Amount {
	if !p.is(tree.Map) {
		return d.quantity(p, unit, false)
	}
	var entry struct {
		Unit   cycles.Unit `json:"unit"`
		Amount place       `json:"amount"`
	}
	if !d.decode(p, &entry) {
		return cycles.Amount{}
	}
	amount := d.quantity(p.at("amount"), cmp.Or(entry.Unit, unit), entry.Unit != "")
	if entry.Unit != "" && amount.Unit != "" && amount.Unit != wireUnit(entry.Unit) {
		d.addf(p.at("amount"), "is in dollars, but its unit is %s", textfile.Clip(string(entry.Unit)))
	}
	return amount
}

// quantity takes a whole number for microcents only in the API's own form, with the unit beside it.
// Elsewhere 25 could as well be dollars, and 5000000 with no unit could be tokens.
func (d *decoder) quantity(p place, unit cycles.Unit, unitBeside bool) cycles.Amount {
	if p.is(tree.Text) {
		if parts := dollarText.FindStringSubmatch(p.node.Text); parts != nil {
			return d.dollars(p, strings.ReplaceAll(parts[1], ",", ""))
		}
	}
	isMoney := unit == "" || wireUnit(unit) == cycles.USDMicrocents
	if !isMoney || unitBeside && unit == cycles.USDMicrocents && p.is(tree.Number) {
		return cycles.Amount{Unit: unit, Amount: d.whole(p)}
	}
	if !d.expect(p, tree.Number, `dollars, such as "$1,250.50", or a number in the budget's unit`) {
		return cycles.Amount{}
	}
	number := p.node.Text
	switch exact, ok := textfile.Exact(number); {
	case unit == usd || !ok || !exact.IsInt() || exact.Sign() < 0 || exact.Sign() == 0 && unit != "":
		return d.dollars(p, number)
	case unit == "":
		d.addf(p, `%s has no unit; write "$%[1]s" for dollars, or give the budget a unit such as TOKENS`, number)
	default:
		d.addf(p, `%s could be dollars or microcents; write "$%[1]s", or {unit: USD_MICROCENTS, amount: %s}`, number, exact.Num())
	}
	return cycles.Amount{}
}

func (d *decoder) dollars(p place, number string) cycles.Amount {
	amount := cycles.Amount{Unit: cycles.USDMicrocents}
	exact, ok := textfile.Exact(number)
	if !ok {
		d.addf(p, "has too many digits")
		return amount
	}
	var err error
	if amount.Amount, err = pricelist.Microcents(exact); err == nil && textfile.IsDottedThousands(number) {
		err = fmt.Errorf(`%s can be read in two ways; write "$%s" or "$%[1]s0"`, number, strings.Replace(number, ".", "", 1))
	}
	d.add(p, err)
	return amount
}
