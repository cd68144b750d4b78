package activity

import (
	"cmp"
	"math/big"
	"slices"

	"github.com/go-json-experiment/json/jsontext"
)

// Ranking lists who spent most, in a bounded size however many names there are. It is a Space-Saving summary that
// can be merged. It is exact until a name has been dropped, and knows its error after that.
// Here and in Spend, a nil amount is 0 and no amount is ever changed in place.
type Ranking struct {
	Shares []Share `json:"shares,omitempty"`
	// Unlisted is the most that any one name that is not among Shares may have spent.
	Unlisted *big.Int `json:"unlisted,omitzero"`
}

// Share is what one name has spent: at least Amount, and at most Doubt more, from the times when it was not listed.
type Share struct {
	Name   string   `json:"n"`
	Amount *big.Int `json:"a"`
	Doubt  *big.Int `json:"d,omitzero"`
}

// AtMost is the most that the name may have spent.
func (s Share) AtMost() *big.Int { return plus(s.Amount, s.Doubt) }

// storedBytes is never below the length of the share's JSON.
func (s Share) storedBytes() int {
	const punctuation, bitsInADigit = len(`{"n":,"a":0,"d":0},`), 3
	name, _ := jsontext.AppendQuote(make([]byte, 0, 64), s.Name) // a name that is not UTF-8 was refused at its door
	return punctuation + len(name) + (orZero(s.Amount).BitLen()+orZero(s.Doubt).BitLen())/bitsInADigit
}

func only(name string, amount *big.Int) Ranking {
	if name == "" {
		return Ranking{}
	}
	return Ranking{Shares: []Share{{Name: name, Amount: amount}}}
}

// merge adds rankings up, and drops no name.
func merge(parts []Ranking) (all Ranking) {
	for _, part := range parts {
		all.Unlisted = plus(all.Unlisted, part.Unlisted)
	}
	places := map[string]int{}
	for _, part := range parts {
		for _, share := range part.Shares {
			i, seen := places[share.Name]
			if !seen {
				i, places[share.Name] = len(all.Shares), len(all.Shares)
				all.Shares = append(all.Shares, Share{Name: share.Name, Doubt: all.Unlisted}) // as if no part listed it
			}
			merged := &all.Shares[i]
			merged.Amount, merged.Doubt = plus(merged.Amount, share.Amount), plus(minus(merged.Doubt, part.Unlisted), share.Doubt)
		}
	}
	return all
}

// within drops the names that do not fit in so many bytes. It goes by the most that each may have spent,
// so that a steady newcomer displaces those who only came earlier.
func (r Ranking) within(bytes int) Ranking {
	var mostOfA, mostOfB big.Int // this runs for each cost, so comparing allocates nothing
	slices.SortFunc(r.Shares, func(a, b Share) int {
		mostOfA.Add(orZero(a.Amount), orZero(a.Doubt))
		mostOfB.Add(orZero(b.Amount), orZero(b.Doubt))
		return cmp.Or(mostOfB.Cmp(&mostOfA), cmp.Compare(a.Name, b.Name))
	})
	for i, share := range r.Shares {
		if bytes -= share.storedBytes(); bytes < 0 {
			if r.Shares = r.Shares[:i]; share.AtMost().Cmp(orZero(r.Unlisted)) > 0 {
				r.Unlisted = share.AtMost()
			}
			break
		}
	}
	return r
}

// Top returns the n names that are known to have spent most, and whether that list and its amounts are certain.
func (r Ranking) Top(n int) (_ []Share, isExact bool) {
	shares := slices.SortedFunc(slices.Values(r.Shares), func(a, b Share) int { return cmp.Or(b.Amount.Cmp(a.Amount), cmp.Compare(a.Name, b.Name)) })
	top, rest := shares[:min(n, len(shares))], shares[min(n, len(shares)):]
	last := zero
	if len(top) == n {
		last = top[n-1].Amount
	}
	mayBelong := func(s Share) bool { return s.AtMost().Cmp(last) > 0 }
	isInDoubt := func(s Share) bool { return s.Doubt != nil }
	return top, !slices.ContainsFunc(top, isInDoubt) && !slices.ContainsFunc(rest, mayBelong) && orZero(r.Unlisted).Cmp(last) <= 0
}

var zero = new(big.Int)

func orZero(n *big.Int) *big.Int { return cmp.Or(n, zero) }

func plus(a, b *big.Int) *big.Int {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	return new(big.Int).Add(a, b)
}

func minus(a, b *big.Int) *big.Int {
	switch {
	case b == nil:
		return a
	case a.Cmp(b) == 0:
		return nil
	}
	return new(big.Int).Sub(a, b)
}
