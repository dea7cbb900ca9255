package lsm

const (
	// A writer may hold one part in writerShare of [Config.Memory], and at least
	// minWriterMemory: less would make runs too small to be worth their files.
	writerShare     = 2
	minWriterMemory = 4 << 20

	// What a writer holds, beside keys: for each part, in buffers; for each item, in
	// its name, the layout and pebble's index; for each block and column, in bounds;
	// and for each entry of a dictionary, in its map.
	draftCost           = writeSize + 128<<10
	itemCost            = 96
	extentCost          = 32
	dictionaryEntryCost = 64
)

// writerLimit returns the size at which a writer stops. It leaves a quarter of the
// share for the last step, in which a hash table may double.
func (c *Config) writerLimit() int { return int(max(c.Memory/writerShare, minWriterMemory)) / 4 * 3 }

// Full reports whether the writer has used up its memory, and the run should end.
// It is judged after each block. More rows may still be added.
func (w *Writer) Full() bool { return w.info.Full }

// memory estimates the most that w will hold if it is finished now. The buffers of
// a very wide table are left out beyond half the allowance, so that it still gets
// runs of some length.
func (w *Writer) memory() int {
	fixed, growing := draftCost*(len(w.drafts.list)+len(w.indexes)), cap(w.layout.bounds.keys.data)
	for _, d := range w.dictionaries {
		if d != nil {
			fixed += 2*len(d.entries.data) + dictionaryEntryCost*len(d.codes)
		}
	}
	for _, d := range w.drafts.list {
		growing += itemCost * d.names.keys.len()
	}
	for i := range w.bounds {
		growing += extentCost*len(w.bounds[i].flags) + cap(w.bounds[i].keys.data)
	}
	for i := range w.indexes {
		growing += w.indexes[i].builder.Memory()
	}
	return min(fixed, w.drafts.store.writerLimit/2) + growing
}
