package engine

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/bufpool"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/tiering"
)

// Stat is one named figure. Counters start when the database is opened.
type Stat struct {
	Name  string
	Value int64
}

// Stats returns the current figures by name, or none once the database is closed.
func (e *Engine) Stats() (stats []Stat) {
	_ = e.call(context.Background(), func(context.Context) error {
		stats = slices.Concat(e.sessionStats(), e.deviceStats(), e.tierStats(), e.spaceStats(), e.transactionStats(), e.tunerStats())
		return nil
	})
	if stats != nil {
		stats = append(stats, ratios(stats)...)
	}
	slices.SortFunc(stats, func(a, b Stat) int { return cmp.Compare(a.Name, b.Name) })
	return stats
}

const sessionCounters = 14

// sessionTotals sums a session's [counters], for others to read.
type sessionTotals [sessionCounters]atomic.Int64

// counters names what each session counts by itself.
func counters(c *tiering.Counts) [sessionCounters]Stat {
	return [...]Stat{
		{"reads.hot", c.HotReads},
		{"reads.cold", c.ColdReads},
		{"reads.pinned", c.PinnedReads},
		{"writes.bytes", c.WrittenBytes},
		{"index.entries_read", c.IndexEntries},
		{"index.visibility_visits", c.VisibilityVisits},
		{"scans.runs_skipped", c.Scans.RunsSkipped},
		{"scans.blocks_skipped", c.Scans.BlocksSkipped},
		{"scans.blocks_read", c.Scans.BlocksRead},
		{"scans.cold_rows", c.Scans.RowsRead},
		{"searches.graphs_walked", c.Searches.GraphsWalked},
		{"searches.runs_scanned", c.Searches.RunsScanned},
		{"searches.codes_compared", c.Searches.CodesCompared},
		{"searches.floats_compared", c.Searches.FloatsCompared},
	}
}

// absorb moves counts into the totals.
func (t *sessionTotals) absorb(c *tiering.Counts) {
	if *c == (tiering.Counts{}) {
		return
	}
	counted := counters(c)
	for i := range counted {
		if n := counted[i].Value; n != 0 {
			t[i].Add(n)
		}
	}
	*c = tiering.Counts{}
}

func (e *Engine) sessionStats() []Stat {
	sums := counters(&tiering.Counts{})
	for _, s := range e.sessions.list() {
		for i := range sums {
			sums[i].Value += s.totals[i].Load()
		}
	}
	return sums[:]
}

func (e *Engine) deviceStats() []Stat {
	pages, log, cold := e.pool.Stats(), e.log.Stats(), e.cold.Stats()
	return []Stat{
		{"hot.bytes", pages.FileBytes},
		{"hot.budget_bytes", e.options.HotSize},
		{"hot.live_bytes", pages.LiveBytes},
		{"hot.free_bytes", max(0, pages.FileBytes-pages.LiveBytes)},
		{"hot.bytes_written", pages.Writes * bufpool.PageSize},
		{"pool.bytes", pages.CachedBytes},
		{"memory.working_bytes", e.WorkMemory().Used()},
		{"pool.hits", pages.Hits},
		{"pool.misses", pages.Misses},
		{"pool.writes", pages.Writes},
		{"cold.bytes", cold.DiskBytes},
		{"cold.bytes_written", cold.BytesWritten},
		{"cold.bytes_read", cold.BytesRead},
		{"cold.device_reads", cold.DeviceReads},
		{"cold.cache_bytes", cold.CacheBytes},
		{"cold.cache_hits", cold.CacheHits},
		{"cold.cache_misses", cold.CacheMisses},
		{"log.bytes", log.DiskBytes},
		{"log.bytes_written", log.Appended},
		{"log.bytes_replayed", e.checkpoints.replayed},
		{"log.syncs", log.Syncs},
		{"checkpoints", e.checkpoints.taken.Load()},
	}
}

func (e *Engine) tierStats() []Stat {
	tiers := e.store.Stats()
	splits, merges := e.hot.PageSplitsAndMerges()
	return []Stat{
		{"hot.page_splits", splits},
		{"hot.page_merges", merges},
		{"cold.runs", tiers.Runs},
		{"cold.rows", tiers.ColdRows},
		{"cold.dead_rows", tiers.DeadRows},
		{"moves.demoted", tiers.Demoted},
		{"moves.thawed", tiers.Thawed},
		{"moves.merged", tiers.Merged},
		{"moves.pinned", tiers.Pinned},
		{"moves.unpinned", tiers.Unpinned},
		{"moves.loaded", tiers.Loaded},
		{"moves.archived", tiers.Archived},
		{"moves.expired", tiers.Expired},
		{"cold.folds", tiers.Folds},
		{"cold.graphs_built", tiers.Graphs},
		{"pinned.rows", tiers.PinnedRows},
		{"pinned.bytes", tiers.PinnedBytes},
		{"pinned.wanted_bytes", tiers.PopularBytes},
		{"pinned.threshold", tiers.Threshold},
	}
}

func (e *Engine) spaceStats() []Stat {
	var kept, live, dead, hotPast, coldPast, former int64
	for _, t := range e.catalog.Load().stored() {
		s := t.Space()
		if t.EndedAt() != 0 { // All of it is history.
			s = TableSpace{HotPastBytes: s.HotBytes + s.HotPastBytes, ColdPastBytes: s.ColdBytes + s.ColdPastBytes}
			former += s.HotPastBytes + s.ColdPastBytes
		}
		if t.Def.Tier == schema.TierHot {
			kept += s.HotBytes
		}
		live, dead = live+s.ColdBytes-s.DeadBytes, dead+s.DeadBytes
		hotPast, coldPast = hotPast+s.HotPastBytes, coldPast+s.ColdPastBytes
	}
	return []Stat{
		{"hot.tier_hot_bytes", kept},
		{"cold.live_bytes", live},
		{"cold.dead_bytes", dead},
		{"history.bytes", hotPast + coldPast},
		{"history.hot_bytes", hotPast},
		{"history.cold_bytes", coldPast},
		{"history.former_table_bytes", former},
	}
}

func (e *Engine) transactionStats() []Stat {
	open := e.Transactions()
	var oldest, largest TxInfo
	var written int64
	for _, t := range open {
		if t.Snapshot != 0 && (oldest.ID == 0 || t.Snapshot < oldest.Snapshot) {
			oldest = t
		}
		if written += t.Written; t.Written > largest.Written {
			largest = t
		}
	}
	lag := e.hot.PurgeLag()
	if lag == 0 {
		oldest = TxInfo{}
	}
	return []Stat{
		{"transactions.open", int64(len(open))},
		{"writes.paced_ms", time.Duration(e.paced.Load()).Milliseconds()},
		{"locks.waiting", e.hot.Waiting()},
		{"hot.undo_bytes", e.hot.UndoBytes()},
		{"hot.uncommitted_bytes", written},
		{"hot.largest_transaction_id", largest.ID},
		{"purge.lag_ms", lag.Milliseconds()},
		{"purge.oldest_transaction_id", oldest.ID},
	}
}

// ratios derives the hit rates and the write amplification from the other figures.
func ratios(stats []Stat) []Stat {
	v := map[string]int64{}
	for _, s := range stats {
		v[s.Name] = s.Value
	}
	ratio := func(scale float64, part, whole int64) int64 {
		if whole == 0 {
			return 0
		}
		return int64(scale * float64(part) / float64(whole))
	}
	hitRate := func(hits, misses string) int64 { return ratio(1000, v[hits], v[hits]+v[misses]) }
	amplification := func(written string) int64 { return ratio(100, v[written], v["writes.bytes"]) }
	return []Stat{
		{"reads.hot_permille", hitRate("reads.hot", "reads.cold")},
		{"pool.hit_permille", hitRate("pool.hits", "pool.misses")},
		{"cold.cache_hit_permille", hitRate("cold.cache_hits", "cold.cache_misses")},
		{"log.write_amp_percent", amplification("log.bytes_written")},
		{"hot.write_amp_percent", amplification("hot.bytes_written")},
		{"cold.write_amp_percent", amplification("cold.bytes_written")},
	}
}
