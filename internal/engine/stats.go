package engine

import (
	"context"
	"time"

	"github.com/firndb/firn/tiering"
)

// Stat is one named figure. Counters start when the database is opened.
type Stat struct {
	Name  string
	Value int64
}

// Stats returns the current figures, or none once the database is closed.
func (e *Engine) Stats() (stats []Stat) {
	_ = e.call(context.Background(), func(context.Context) error {
		stats = e.stats()
		return nil
	})
	return stats
}

func (e *Engine) stats() []Stat {
	pages, log, cold, tiers := e.pool.Stats(), e.log.Stats(), e.cold.Stats(), e.store.Stats()
	var reads tiering.Counts
	for _, s := range e.sessions.list() {
		reads.HotReads += s.counts.hotReads.Load()
		reads.ColdReads += s.counts.coldReads.Load()
		reads.IndexEntries += s.counts.indexEntries.Load()
		reads.VisibilityVisits += s.counts.visibilityVisits.Load()
		reads.Scans.Add(tiering.ScanCounts{
			RunsSkipped: s.counts.runsSkipped.Load(), BlocksSkipped: s.counts.blocksSkipped.Load(),
			BlocksRead: s.counts.blocksRead.Load(), RowsRead: s.counts.rowsRead.Load(),
		})
	}
	var history int64
	for _, t := range e.catalog.Load().tables {
		history += t.HistoryBytes()
	}
	splits, merges := e.hot.PageSplitsAndMerges()
	return []Stat{
		{"hot.bytes", pages.FileBytes},
		{"hot.live_bytes", pages.LiveBytes},
		{"hot.undo_bytes", e.hot.UndoBytes()},
		{"hot.page_splits", splits},
		{"hot.page_merges", merges},
		{"cold.bytes", cold.DiskBytes},
		{"cold.runs", tiers.Runs},
		{"cold.rows", tiers.ColdRows},
		{"cold.dead_rows", tiers.DeadRows},
		{"cold.bytes_written", cold.BytesWritten},
		{"cold.cache_hits", cold.CacheHits},
		{"cold.cache_misses", cold.CacheMisses},
		{"history.bytes", history},
		{"reads.hot", reads.HotReads},
		{"reads.cold", reads.ColdReads},
		{"index.entries_read", reads.IndexEntries},
		{"index.visibility_visits", reads.VisibilityVisits},
		{"scans.runs_skipped", reads.Scans.RunsSkipped},
		{"scans.blocks_skipped", reads.Scans.BlocksSkipped},
		{"scans.blocks_read", reads.Scans.BlocksRead},
		{"scans.cold_rows", reads.Scans.RowsRead},
		{"moves.demoted", tiers.Demoted},
		{"moves.thawed", tiers.Thawed},
		{"moves.merged", tiers.Merged},
		{"pool.hits", pages.Hits},
		{"pool.misses", pages.Misses},
		{"pool.writes", pages.Writes},
		{"log.bytes", log.DiskBytes},
		{"log.bytes_written", log.Appended},
		{"log.bytes_replayed", e.checkpoints.replayed},
		{"log.syncs", log.Syncs},
		{"checkpoints", e.checkpoints.taken.Load()},
		{"locks.waiting", e.hot.Waiting()},
		{"purge.lag_ms", int64(e.hot.PurgeLag() / time.Millisecond)},
	}
}
