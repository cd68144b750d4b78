package txn

import (
	"strings"
	"testing"
)

func TestWritersAreListedNewestFirst(t *testing.T) {
	cases := []struct {
		before, after string
		rivals        int
	}{
		{"", "me", 0},
		{"me a b", "me a b", 0},
		{"a b me c", "me a b c", 2},
		{"a b", "me a b", 0},
		{strings.Repeat(" a", maxWriters), "me" + strings.Repeat(" a", maxWriters-1), 0},
	}
	for _, c := range cases {
		writers := strings.Fields(c.before)
		if after, n := strings.Join(withWriter(writers, "me"), " "), rivals(writers, "me"); after != c.after || n != c.rivals {
			t.Errorf("%q: got %q and %d rivals", c.before, after, n)
		}
	}
}

func TestInstanceThatKeepsLosingInterruptsItsRival(t *testing.T) {
	f := newFixture(t, Limits{})
	rival := f.instance(Limits{})
	rival.run(increment)
	lastCommit := func() any {
		snapshot, err := f.Client.Doc(head.Path()).Get(t.Context())
		if err != nil {
			panic(err) // fails the operation that asks
		}
		return snapshot.Data()[lastCommitField]
	}
	// The rival commits inside each of this call's attempts, until someone else changes the head.
	var rivalsLast any
	losses := 0
	f.run(func(tx *Tx) (int64, error) {
		n, err := increment(tx)
		if err == nil && (losses == 0 || lastCommit() == rivalsLast) && losses <= knockAfter {
			<-rival.start(t.Context(), increment)
			rivalsLast = lastCommit()
			losses++
		}
		return n, err
	})
	if losses != knockAfter {
		t.Errorf("it lost %d times, want %d", losses, knockAfter)
	}
	f.wantTally(1 + knockAfter + 1)
}
