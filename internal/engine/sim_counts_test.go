package engine

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// simCounts says how often each thing has happened.
type simCounts map[string]int64

// simStats are those that only the engine knows of.
var simStats = []string{
	"checkpoints", "cold.folds", "cold.graphs_built", "hot.page_merges", "hot.page_splits", "log.bytes_replayed",
	"moves.archived", "moves.demoted", "moves.expired", "moves.loaded", "moves.merged", "moves.pinned", "moves.thawed",
	"moves.unpinned", "pool.misses", "reads.cold", "reads.pinned", "searches.graphs_walked", "tuner.decisions",
}

// simEvents are the simulator's own.
var simEvents = []string{
	"backups", "checks", "columns added or dropped", "commits", "indexes by_group", "indexes by_group_tag", "indexes by_tag",
	"indexes by_vector", "indexes dropped", "partial updates of large values", "power cuts", "power cuts in recovery",
	"read-only recoveries", "reads of the past", "refused commits", "refused writes", "rollbacks", "rollbacks to a savepoint",
	"steps inside a backup", "steps inside a checkpoint", "steps inside a demotion", "steps inside a merge",
	"tables created", "tables dropped", "tables rewritten", "tables truncated", "upserts that updated",
}

func (c simCounts) addStats(stats []Stat) {
	for _, s := range stats {
		if slices.Contains(simStats, s.Name) {
			c[s.Name] += s.Value
		}
	}
}

func (c simCounts) add(other simCounts) {
	for name, n := range other {
		c[name] += n
	}
}

// lacks returns an error if any of some things never happened.
func (c simCounts) lacks(names ...string) error {
	if never := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return c[name] > 0 }); len(never) > 0 {
		return fmt.Errorf("the workload has no %s", strings.Join(never, ", "))
	}
	return nil
}

func (c simCounts) String() string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(c)) {
		parts = append(parts, fmt.Sprint(name, "=", c[name]))
	}
	return strings.Join(parts, ", ")
}
