package disk

import (
	"maps"
	"slices"
)

// journal is the states that a file has passed through since its last sync.
type journal struct {
	images map[int][]image // By chunk, oldest first.
	sizes  []int64         // After each write.
}

// image is a chunk as one write left it.
type image struct {
	write int
	data  *chunk
}

// KeepWrites makes a crash able to leave any state that a sector or a length has had since
// its sync, and to treat a write as a whole. Without it, only the first and last are known.
func (m *Mem) KeepWrites() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.keepsWrites = true
}

// noteWrite follows a write of the bytes from one offset to another.
func (c *content) noteWrite(from, to int64) {
	j := &c.journal
	if j.images == nil {
		j.images = map[int][]image{}
	}
	for i := int(from / chunkSize); i < chunksIn(to); i++ {
		j.images[i], c.slots[i].owned = append(j.images[i], image{len(j.sizes), c.slots[i].data}), false
	}
	j.sizes = append(j.sizes, c.size)
}

// Kill returns what the death of the process would leave: an independent file system with
// no locks, in which all is there, and what was not synced can still be lost.
func (m *Mem) Kill() *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	clone := &Mem{capacity: m.capacity, keepsWrites: m.keepsWrites}
	clone.root = m.root.duplicate(map[*inode]*inode{})
	clone.adopt(clone.root)
	return clone
}

func (n *inode) duplicate(copies map[*inode]*inode) *inode {
	if known := copies[n]; known != nil {
		return known
	}
	for i := range n.slots {
		n.slots[i].owned = false
	}
	twin := &inode{content: n.content, entries: maps.Clone(n.entries), synced: maps.Clone(n.synced)}
	copies[n] = twin
	twin.slots, twin.before = slices.Clone(n.slots), maps.Clone(n.before)
	twin.journal = journal{maps.Clone(n.journal.images), slices.Clone(n.journal.sizes)}
	for i, images := range twin.journal.images {
		twin.journal.images[i] = slices.Clip(images)
	}
	for _, entries := range [...]map[string]*inode{twin.entries, twin.synced} {
		for name, child := range entries {
			entries[name] = child.duplicate(copies)
		}
	}
	return twin
}

// adopt counts the names and the bytes below a directory.
func (m *Mem) adopt(dir *inode) {
	for _, n := range dir.entries {
		if n.refs++; n.refs == 1 {
			m.used += n.size
			m.adopt(n)
		}
	}
}
