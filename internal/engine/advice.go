package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/firndb/firn/lsm"
	"github.com/firndb/firn/tiering"
)

// Advice is what the tuner has to say under one heading.
type Advice struct {
	Topic     string
	Sentences []string
}

// Advise says what the tuner saw, what it has set and changed, and what larger
// budgets would buy.
func (e *Engine) Advise(ctx context.Context) (advice []Advice, err error) {
	err = e.call(ctx, func(context.Context) error {
		t := e.tuner
		t.mu.Lock()
		defer t.mu.Unlock()
		r := report{tuning: &t.tuning, options: &e.options, observation: e.measure(), tiers: e.store.Stats()}
		r.work, r.elapsed = r.since(t.marks[0].work), t.age-t.marks[0].age+e.options.World.Since(t.seenAt)
		advice = r.advice()
		return nil
	})
	return advice, err
}

// report is all that advice is made from.
type report struct {
	observation // Of the last minute or two of work.
	tuning      *tuning
	options     *Options
	tiers       tiering.Stats
}

func (r *report) advice() []Advice {
	return []Advice{
		{"Seen", r.seen()},
		{"Settings", r.settings()},
		{"Changed", r.changed()},
		{"A larger budget", []string{r.moreMemory(), r.moreHotSize()}},
	}
}

func (r *report) seen() []string {
	lines := []string{fmt.Sprintf("In the last %s the tuner saw %s and %s.",
		formatDuration(r.elapsed), plural(r.reads(), "point read"), plural(r.writes, "write"))}
	say := func(when bool, format string, args ...any) {
		if when {
			lines = append(lines, fmt.Sprintf(format, args...))
		}
	}
	say(r.reads() > 0, "The hot tier served %s of the reads.", percent(r.hotReads, r.reads()))
	say(r.demoted+r.thawed > 0, "The cold tier took in %s, and writers fetched %d back.", plural(r.demoted, "row"), r.thawed)
	say(r.randomSplits > 0 && r.writes > 0, "Inserts in random order split %s.", plural(r.randomSplits, "page"))
	say(r.pool.count > 0, "The buffer pool missed %s, at %s each.", plural(r.pool.count, "time"), formatDuration(r.pool.mean()))
	say(r.pageWrites.count > 0, "The buffer pool wrote %s, at %s each.", plural(r.pageWrites.count, "page"), formatDuration(r.pageWrites.mean()))
	say(r.cold.count > 0, "The cold cache missed %s, at %s each.", plural(r.cold.count, "time"), formatDuration(r.cold.mean()))
	say(r.deviceReads.count > 0, "A read of the cold device took %s.", formatDuration(r.deviceReads.mean()))
	return lines
}

func (r *report) settings() []string {
	s := r.tuning.settings()
	lines := []string{
		fmt.Sprintf("The goal is %s.", r.options.Goal),
		fmt.Sprintf("Of %s of memory, the buffer pool has %s and uses %s; the cold cache has %s and uses %s.",
			FormatSize(r.options.Memory), FormatSize(s.poolBytes), FormatSize(r.poolUsed), FormatSize(s.coldBytes), FormatSize(r.coldUsed)),
	}
	if r.options.ReadOnly {
		return append(lines, "The database is read-only, so no row moves and only memory is tuned.")
	}
	return append(lines,
		fmt.Sprintf("Pinned rows may take %s, which is %s of the hot size, and take %s.",
			FormatSize(s.policy.PinnedBytes), percent(s.policy.PinnedBytes, r.options.HotSize), FormatSize(r.tiers.PinnedBytes)),
		fmt.Sprintf("Runs are merged when more than %d cover a key, or when one is %.0f%% dead.", s.policy.MaxOverlap, 100*s.policy.DeadShare),
		fmt.Sprintf("The compression of new runs is %s.", codecName(s.compression)))
}

func (r *report) changed() (lines []string) {
	if len(r.tuning.decisions) == 0 {
		return []string{"Nothing has needed changing since the database was opened."}
	}
	for _, d := range r.tuning.decisions {
		lines = append(lines, fmt.Sprintf("After %s, %s went from %s to %s, because %s.",
			formatDuration(d.age), d.subject, d.from, d.to, d.why))
	}
	return lines
}

func (r *report) moreMemory() string {
	s, saved, all := r.tuning.settings(), r.pool.twiceSaves+r.cold.twiceSaves, r.pool.count+r.cold.count
	twice := FormatSize(2 * r.options.Memory)
	switch used, size := r.poolUsed+r.coldUsed, s.poolBytes+s.coldBytes; {
	case used < size/2:
		return fmt.Sprintf("More memory would buy nothing now: the caches use %s of their %s.", FormatSize(used), FormatSize(size))
	case saved == 0:
		return fmt.Sprintf("Twice the memory (%s) would have saved no miss: nothing was read again soon after it left a cache.", twice)
	}
	gain := time.Duration(r.pool.twiceSaves)*r.pool.mean() + time.Duration(r.cold.twiceSaves)*r.cold.mean()
	return fmt.Sprintf("Twice the memory (%s) would have saved about %d of the %d misses (%s), and %s of the %s that they took.",
		twice, saved, all, percent(saved, all), formatDuration(gain), formatDuration(time.Duration(r.pool.nanos+r.cold.nanos)))
}

func (r *report) moreHotSize() string {
	room, popular := r.tuning.policy.PinnedBytes, r.tiers.PopularBytes
	switch {
	case r.options.ReadOnly:
		return "A larger hot size would buy nothing while the database is read-only."
	case room > 0 && popular > room:
		enough := int64(float64(r.options.HotSize) * float64(popular) / float64(room))
		return fmt.Sprintf("The popular rows take %s, and only %s can be pinned. A hot size of %s would hold them all, and save up to %s.",
			FormatSize(popular), FormatSize(room), FormatSize(enough), plural(r.coldReads, "cold read"))
	case r.thawed > 0:
		return fmt.Sprintf("The popular rows fit in the hot tier. A larger hot size would save some of the %s that had to fetch a cold row first.",
			plural(r.thawed, "write"))
	case r.coldReads > 0:
		return fmt.Sprintf("A larger hot size would buy little: the popular rows take %s of their %s, and the %s went to rows that are seldom read or not pinned yet.",
			FormatSize(popular), FormatSize(room), plural(r.coldReads, "cold read"))
	}
	return fmt.Sprintf("A hot size above %s would have bought nothing: no point read or write needed a cold row.", FormatSize(r.options.HotSize))
}

func codecName(c lsm.Compression) string {
	return map[lsm.Compression]string{lsm.None: "off", lsm.Fast: "Snappy", lsm.Small: "Zstd"}[c]
}

func plural(n int64, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

func percent(part, whole int64) string {
	return fmt.Sprintf("%.0f%%", 100*float64(part)/float64(whole))
}

// formatDuration keeps three digits.
func formatDuration(d time.Duration) string {
	unit := time.Duration(1)
	for d/unit >= 1000 && unit < time.Second {
		unit *= 10
	}
	return d.Round(unit).String()
}
