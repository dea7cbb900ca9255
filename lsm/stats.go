package lsm

import (
	"sync/atomic"
	"time"
)

// Stats describes a store. The counters start when it is opened.
type Stats struct {
	DiskBytes    int64 // The size of all runs.
	BytesWritten int64

	CacheBytes int64 // Blocks, graphs and decoded metadata in memory.
	// GraphNeeds is the least memory that holds the graphs being built, and those held
	// whole and in use. A build goes ahead with less, and then exceeds it.
	GraphNeeds int64
	// CacheHits and CacheMisses leave out transient readers. Metadata counts as a
	// miss when it is read a second time, and never as a hit.
	CacheHits, CacheMisses int64
	MissNanos              int64 // What the misses took, decoding included.
	// GhostHits counts the misses that would have hit with [Config.Step] more bytes,
	// and with twice the memory.
	GhostHits [2]int64

	BytesRead, DeviceReads, DeviceNanos int64 // Of runs, by any reader.
}

type counts struct {
	written                             atomic.Int64
	misses, missNanos                   atomic.Int64
	reloads                             atomic.Int64 // Misses of metadata.
	nearMisses                          atomic.Int64 // Other losses, that twice the memory would have saved.
	bytesRead, deviceReads, deviceNanos atomic.Int64
}

func (s *Store) missed(start time.Time) {
	s.counts.missNanos.Add(int64(s.config.World.Since(start)))
	if s.counts.misses.Add(1)%missesPerSweep == 0 {
		s.graphs.dropIdle()
	}
	s.askForMemory()
}

// lacked notes that twice the memory would have saved the time of some misses.
func (s *Store) lacked(misses int64) {
	s.counts.nearMisses.Add(misses)
	s.askForMemory()
}

func (s *Store) askForMemory() {
	if s.config.OnMiss != nil {
		s.config.OnMiss()
	}
}

// Stats returns the store's size and counters. It waits for no I/O.
func (s *Store) Stats() Stats {
	c, blocks := &s.counts, s.blocks.Stats()
	reloads := c.reloads.Load() // Metadata is small, so any more memory would help it.
	stats := Stats{
		BytesWritten: c.written.Load(),
		CacheBytes:   blocks.Bytes + s.meta.used.Load() + s.meta.aside.Load(), GraphNeeds: s.graphs.needs(),
		CacheHits: blocks.Hits, CacheMisses: c.misses.Load(), MissNanos: c.missNanos.Load(),
		GhostHits: [2]int64{blocks.GhostHits[0] + reloads, blocks.GhostHits[1] + reloads + c.nearMisses.Load()},
		BytesRead: c.bytesRead.Load(), DeviceReads: c.deviceReads.Load(), DeviceNanos: c.deviceNanos.Load(),
	}
	if set := s.files.Load(); set != nil {
		stats.DiskBytes = set.bytes
	}
	return stats
}
