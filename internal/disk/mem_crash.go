package disk

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
)

// sectorSize is the most that a drive writes atomically.
const sectorSize = 512

// Loss is what a power cut does to the changes that were not synced.
type Loss uint8

// The losses.
const (
	LoseAll Loss = iota
	// LoseSome keeps or loses each write, sector, length and directory entry at random,
	// whatever their order was. A rename is never half done.
	LoseSome
	LoseNone
)

// Crash is [Mem.CrashBy] with [LoseSome] everywhere or, if rng is nil, with [LoseAll].
func (m *Mem) Crash(rng *rand.Rand) *Mem {
	return m.CrashBy(rng, func(string) Loss {
		if rng == nil {
			return LoseAll
		}
		return LoseSome
	})
}

// CrashBy returns what a power cut at this instant might leave, as an independent file
// system with the same capacity and no locks. Synced data stays. Loss is asked about each
// file and directory, by its path from "/", so that they can stand for different devices.
func (m *Mem) CrashBy(rng *rand.Rand, loss func(path string) Loss) *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	c := crash{
		rng: rng, loss: loss,
		clone:   &Mem{capacity: m.capacity, keepsWrites: m.keepsWrites},
		copies:  map[*inode]*inode{},
		renamed: map[*inode]bool{},
	}
	c.clone.root = c.inode("/", m.root)
	return c.clone
}

// FailSync does to a file what a failed sync does on Linux. Its unsynced bytes can still be
// read, but no later sync stores them unless they are written again, so a crash loses them.
func (m *Mem) FailSync(name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e, err := m.find("sync", name); err == nil {
		e.node.drop()
	}
}

type crash struct {
	rng     *rand.Rand
	loss    func(string) Loss
	clone   *Mem
	copies  map[*inode]*inode
	renamed map[*inode]bool // Whether the changes to an inode's names survive.
}

func (c *crash) inode(name string, n *inode) *inode {
	if known := c.copies[n]; known != nil {
		return known
	}
	if !n.isDir() {
		c.copies[n] = &inode{content: newFate(c.rng, c.loss(name)).content(&n.content)}
		c.clone.used += c.copies[n].size
		return c.copies[n]
	}
	dir := newDir()
	c.copies[n] = dir
	names := slices.AppendSeq(slices.Collect(maps.Keys(n.entries)), maps.Keys(n.synced))
	slices.Sort(names) // So that a seed repeats a crash.
	for _, base := range slices.Compact(names) {
		if child := c.entry(c.loss(name), n.synced[base], n.entries[base]); child != nil {
			c.clone.link(entry{dir: dir, name: base}, c.inode(path.Join(name, base), child))
		}
	}
	dir.synced = maps.Clone(dir.entries)
	return dir
}

// entry picks what a name leads to. It draws once for each inode, so that both
// halves of a rename share a fate.
func (c *crash) entry(loss Loss, synced, current *inode) *inode {
	subject := current
	if subject == nil {
		subject = synced
	}
	if _, drawn := c.renamed[subject]; !drawn {
		c.renamed[subject] = loss == LoseNone || loss == LoseSome && c.rng.IntN(2) == 0
	}
	if c.renamed[subject] {
		return current
	}
	return synced
}

// fate is what becomes of one file. A coin for each sector would hardly ever leave a page
// whole, or only one sector out, and those are the cases that checksums do not give away.
type fate struct {
	rng  *rand.Rand
	loss Loss
	// The chances that a write is not wholly lost, and that each of its sectors then arrives.
	write, sector float64
	arrives       map[int]bool // By write.
}

func newFate(rng *rand.Rand, loss Loss) *fate {
	f := &fate{rng: rng, loss: loss, arrives: map[int]bool{}}
	if loss == LoseSome {
		f.write, f.sector = []float64{1, 1, 0.9, 0.5}[rng.IntN(4)], []float64{1, 0.98, 0.5, 0.5}[rng.IntN(4)]
	}
	return f
}

func (f *fate) keepsSectorOf(write int) bool {
	if _, drawn := f.arrives[write]; !drawn {
		f.arrives[write] = f.rng.Float64() < f.write
	}
	return f.arrives[write] && f.rng.Float64() < f.sector
}

func (f *fate) content(from *content) content {
	var to content
	to.resize(max(from.size, from.syncedSize))
	for i := range to.slots {
		var current *chunk
		if i < len(from.slots) {
			current, from.slots[i].owned = from.slots[i].data, false
		}
		to.slots[i].data = current
		if before, changed := from.before[i]; changed || i >= chunksIn(from.syncedSize) {
			to.slots[i].data = f.tear(before, append(slices.Clip(from.journal.images[i]), image{-1 - i, current}))
		}
	}
	switch sizes := append([]int64{from.syncedSize, from.size}, from.journal.sizes...); {
	case f.loss == LoseAll:
		to.resize(from.syncedSize)
	case f.loss == LoseNone:
		to.resize(from.size)
	case f.rng.IntN(2) == 0:
		to.resize(sizes[f.rng.IntN(2)])
	default:
		to.resize(sizes[f.rng.IntN(len(sizes))])
	}
	to.sync()
	return to
}

// tear leaves each sector of a chunk as it was synced, or as any write since has left it.
func (f *fate) tear(synced *chunk, since []image) *chunk {
	switch current := since[len(since)-1].data; {
	case f.loss == LoseAll:
		return synced
	case f.loss == LoseNone, len(since) == 1 && current == synced:
		return current
	}
	torn, previous := (*chunk)(bytes.Clone(synced.bytes())), synced
	for _, next := range since {
		for at := 0; at < chunkSize; at += sectorSize {
			sector := next.data.bytes()[at : at+sectorSize]
			if !bytes.Equal(sector, previous.bytes()[at:at+sectorSize]) && f.keepsSectorOf(next.write) {
				copy(torn[at:], sector)
			}
		}
		previous = next.data
	}
	return torn
}
