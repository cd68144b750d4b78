package txn

// ChainRoot returns the hash of the ids that ChainSize counts, or nil if there are none.
func (tx *Tx) ChainRoot() []byte {
	if size, _ := tx.ChainSize(); size == 0 {
		return nil
	}
	root := tx.attempt.chain.tree.Root()
	return root[:]
}
