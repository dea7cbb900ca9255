package picture

import (
	"fmt"
	"strings"
	"time"

	"github.com/firndb/firn/internal/engine"
)

// Group is a part of the summary of the statistics.
type Group struct {
	Title string
	Lines []Line
}

// Line says a few things about one subject.
type Line struct {
	Subject string
	Facts   []string
}

func line(subject string, facts ...string) Line { return Line{subject, facts} }

func (s Stats) size(name string) string        { return engine.FormatSize(s[name]) }
func (s Stats) number(name string) string      { return grouped(s[name]) }
func (s Stats) count(name, noun string) string { return count(s[name], noun) }

func (s Stats) duration(name string) string {
	return (time.Duration(s[name]) * time.Millisecond).String()
}

func (s Stats) budget(name, budget string) string {
	return fmt.Sprintf("%s of %s (%s)", s.size(name), s.size(budget), percent(s[name], s[budget]))
}

func (s Stats) hitRate(hits, misses string) string {
	if all := s[hits] + s[misses]; all > 0 {
		return percent(s[hits], all) + " hits in " + count(all, "request")
	}
	return "no requests"
}

// written says what went to a device, against what users wrote.
func (s Stats) written(device string) string {
	if s["writes.bytes"] == 0 {
		return s.size(device + ".bytes_written")
	}
	return fmt.Sprintf("%s (%.2f× what users wrote)", s.size(device+".bytes_written"), float64(s[device+".write_amp_percent"])/100)
}

// Summarize groups the figures, and puts them in words.
func (s Stats) Summarize() []Group {
	purge := line("purge", "up to date")
	if s["purge.lag_ms"] > 0 {
		purge = line("purge", s.duration("purge.lag_ms")+" behind", fmt.Sprint("held by transaction ", s["purge.oldest_transaction_id"]))
	}
	return []Group{
		{"Space", []Line{
			line("hot tier", s.budget("hot.bytes", "hot.budget_bytes"), s.size("hot.live_bytes")+" in use", s.size("hot.undo_bytes")+" of undo"),
			line("pinned", s.budget("pinned.bytes", "tuner.pinned_bytes"), s.count("pinned.rows", "row")),
			line("cold tier", s.size("cold.bytes")+" in "+s.count("cold.runs", "run"), s.count("cold.rows", "live row"), s.number("cold.dead_rows")+" dead"),
			line("history", s.size("history.bytes"), s.size("history.hot_bytes")+" hot", s.size("history.cold_bytes")+" cold"),
			line("log", s.size("log.bytes")),
		}},
		{"Memory", []Line{
			line("page cache", s.budget("pool.bytes", "tuner.pool_bytes"), s.hitRate("pool.hits", "pool.misses")),
			line("cold cache", s.budget("cold.cache_bytes", "tuner.cold_cache_bytes"), s.hitRate("cold.cache_hits", "cold.cache_misses")),
			line("sorts, hashes", s.size("memory.working_bytes")),
		}},
		{"Reads since opening", []Line{
			line("by key", s.number("reads.hot")+" hot ("+s.number("reads.pinned")+" pinned)", s.number("reads.cold")+" cold"),
			line("cold scans", s.count("scans.cold_rows", "row"), s.count("scans.blocks_read", "block")+" read",
				s.count("scans.blocks_skipped", "block")+" and "+s.count("scans.runs_skipped", "run")+" skipped"),
			line("by vector", s.count("searches.graphs_walked", "graph")+" walked", s.count("searches.runs_scanned", "run")+" scanned"),
			line("cold device", s.size("cold.bytes_read")+" in "+s.count("cold.device_reads", "read")),
		}},
		{"Writes since opening", []Line{
			line("by users", s.size("writes.bytes"), "slowed for "+s.duration("writes.paced_ms")),
			line("to the log", s.written("log"), s.count("log.syncs", "sync")),
			line("to pages", s.written("hot"), s.count("checkpoints", "checkpoint")),
			line("to runs", s.written("cold")),
			line("rows moved", s.number("moves.demoted")+" demoted", s.number("moves.thawed")+" thawed", s.number("moves.pinned")+" pinned",
				s.number("moves.merged")+" merged"),
		}},
		{"Transactions", []Line{
			line("open", s.number("transactions.open"), s.number("locks.waiting")+" waiting for a lock", s.size("hot.uncommitted_bytes")+" uncommitted"),
			purge,
		}},
	}
}

// Summary draws what [Stats.Summarize] returns.
func Summary(style Style, stats Stats) string {
	const narrow = 50 // Below this width, the facts have no room beside their subject.
	c := &canvas{Style: style}
	for _, group := range stats.Summarize() {
		c.line(c.paint(bold, group.Title))
		for _, l := range group.Lines {
			if c.Width < narrow {
				c.line("  ", l.Subject)
				c.flow("    ", ", ", l.Facts...)
			} else {
				c.flow(fmt.Sprintf("  %-15s", l.Subject), ", ", l.Facts...)
			}
		}
	}
	c.line()
	c.flow("", " ", strings.Fields("SELECT * FROM firn_stats has every counter.")...)
	return c.text.String()
}
