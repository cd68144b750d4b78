package admin

// Reindexed is one page of rebuilding the index of receipts.
type Reindexed struct {
	// Indexed counts the page's sound packs, and Damaged names the others.
	Indexed int      `json:"indexed"`
	Damaged []string `json:"damaged"`
	// Next is where the next page starts. The last has none.
	Next string `json:"next,omitzero"`
}
