package txn

import "time"

// glanceLifetime is how long Glance goes by a copy.
const glanceLifetime = time.Minute

type glimpse struct {
	value any
	at    time.Time
}

// Glance is Peek for one of the Shared documents, where a copy that is up to a minute old will do.
// It spares a commit from memory the read. What this instance writes shows at once.
func (d Doc[T]) Glance(tx *Tx) T {
	a := tx.attempt
	if kept, known := a.glimpses.Load(d.Path()); known && a.docs[d.Path()] == nil {
		if seen := kept.(glimpse); a.Now().Sub(seen.at).Abs() < glanceLifetime {
			return seen.value.(T)
		}
	}
	value, _ := d.Peek(tx)
	if doc := a.docs[d.Path()]; doc != nil && !doc.changed && tx.writes[d.Path()] == nil && tx.err == nil {
		a.glimpses.Store(d.Path(), glimpse{value, a.Now()})
	}
	return value
}

// forgetGlimpses drops the copies that the attempt's commit may have outdated.
func (a *attempt) forgetGlimpses() {
	for _, path := range a.Shared {
		if doc := a.docs[path]; doc != nil && doc.changed {
			a.glimpses.Delete(path)
		}
	}
}
