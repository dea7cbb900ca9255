package disk

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// sectorSize is the most that a drive writes atomically.
const sectorSize = 512

// Crash returns what a power cut at this instant might leave, as an independent
// file system with the same capacity and no locks. Synced data stays. Each
// unsynced sector, length and directory entry is kept or lost at random, though
// a rename is never half done. A nil rng loses all that is unsynced.
func (m *Mem) Crash(rng *rand.Rand) *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := crash{
		rng:     rng,
		clone:   &Mem{capacity: m.capacity},
		copies:  map[*inode]*inode{},
		renamed: map[*inode]bool{},
	}
	c.clone.root = c.inode(m.root)
	return c.clone
}

type crash struct {
	rng     *rand.Rand
	clone   *Mem
	copies  map[*inode]*inode
	renamed map[*inode]bool // Whether the changes to an inode's names survive.
}

func (c *crash) survives() bool { return c.rng != nil && c.rng.IntN(2) == 0 }

func (c *crash) inode(n *inode) *inode {
	if known := c.copies[n]; known != nil {
		return known
	}
	if !n.isDir() {
		c.copies[n] = &inode{content: c.content(&n.content)}
		c.clone.used += c.copies[n].size
		return c.copies[n]
	}
	dir := newDir()
	c.copies[n] = dir
	names := slices.AppendSeq(slices.Collect(maps.Keys(n.entries)), maps.Keys(n.synced))
	slices.Sort(names) // So that a seed repeats a crash.
	for _, name := range slices.Compact(names) {
		if child := c.entry(n.synced[name], n.entries[name]); child != nil {
			c.clone.link(entry{dir: dir, name: name}, c.inode(child))
		}
	}
	dir.synced = maps.Clone(dir.entries)
	return dir
}

// entry picks what a name leads to. It draws once for each inode, so that both
// halves of a rename share a fate.
func (c *crash) entry(synced, current *inode) *inode {
	subject := current
	if subject == nil {
		subject = synced
	}
	if _, drawn := c.renamed[subject]; !drawn {
		c.renamed[subject] = c.survives()
	}
	if c.renamed[subject] {
		return current
	}
	return synced
}

func (c *crash) content(from *content) content {
	var to content
	to.resize(max(from.size, from.syncedSize))
	for i := range to.slots {
		before, changed := from.before[i]
		if i >= len(from.slots) {
			to.slots[i].data = before
			continue
		}
		from.slots[i].owned = false
		to.slots[i].data = from.slots[i].data
		if changed || i >= chunksIn(from.syncedSize) {
			to.slots[i].data = c.tear(before, from.slots[i].data)
		}
	}
	if c.survives() {
		to.resize(from.size)
	} else {
		to.resize(from.syncedSize)
	}
	to.sync()
	return to
}

// tear mixes the sectors of a chunk's two images.
func (c *crash) tear(before, after *chunk) *chunk {
	if c.rng == nil || before == after {
		return before
	}
	torn := new(chunk)
	for at := 0; at < chunkSize; at += sectorSize {
		source := before
		if c.survives() {
			source = after
		}
		copy(torn[at:at+sectorSize], source.bytes()[at:])
	}
	return torn
}
