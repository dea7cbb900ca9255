package engine

import (
	"time"

	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/lsm"
)

// Goal says what the tuner favours where it has to choose.
type Goal string

// The goals.
const (
	Balanced Goal = "balanced"
	Reads    Goal = "reads"
	Writes   Goal = "writes"
	Space    Goal = "space"
)

// ParseGoal reads the name of a goal, in any case.
func ParseGoal(text string) (Goal, error) {
	goal := Goal(strings.ToLower(text))
	if _, known := leanings[goal]; !known {
		return "", dberr.New(dberr.InvalidParameterValue, "unknown goal %q: the goals are balanced, reads, writes and space", text)
	}
	return goal, nil
}

// leaning is what a goal comes to. The tuner departs from it as the load requires.
type leaning struct {
	pinned      [speeds]float64 // The share of HotSize for popular rows, by the cold device's speed.
	compression [speeds]lsm.Compression
	maxOverlap  int
	deadShare   float64
	rewriteCost time.Duration // A merge really takes about 10 ns a byte.
	writeWeight float64       // What a page write's time counts for, beside a read's.
	insertShare float64       // The pool's least share of the caches' memory under random inserts.
}

// A slower device makes a pin save more, and hides more of the time to decompress.
var leanings = map[Goal]leaning{
	Balanced: {
		pinned:      [speeds]float64{0.4, 0.5, 0.5},
		compression: [speeds]lsm.Compression{lsm.Fast, lsm.Fast, lsm.Small},
		maxOverlap:  12, deadShare: 0.25, rewriteCost: 10, writeWeight: 1, insertShare: 0.5,
	},
	Reads: {
		pinned:      [speeds]float64{0.5, 0.5, 0.5},
		compression: [speeds]lsm.Compression{lsm.None, lsm.Fast, lsm.Small},
		maxOverlap:  4, deadShare: 0.2, rewriteCost: 3, writeWeight: 0.25, insertShare: 0.25,
	},
	Writes: {
		pinned:      [speeds]float64{0.1, 0.2, 0.2},
		compression: [speeds]lsm.Compression{lsm.Fast, lsm.Small, lsm.Small},
		maxOverlap:  48, deadShare: 0.7, rewriteCost: 1000, writeWeight: 4, insertShare: 0.75,
	},
	Space: { // A pinned row is stored twice.
		pinned:      [speeds]float64{0.1, 0.2, 0.2},
		compression: [speeds]lsm.Compression{lsm.Small, lsm.Small, lsm.Small},
		maxOverlap:  12, deadShare: 0.15, rewriteCost: 30, writeWeight: 1, insertShare: 0.5,
	},
}
