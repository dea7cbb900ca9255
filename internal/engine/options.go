package engine

import (
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/world"
)

// Options configures [Open]. The zero value is durable and ready to use.
type Options struct {
	Cold     string // The cold tier's directory. It is remembered.
	Memory   int64
	HotSize  int64
	Goal     Goal
	History  time.Duration // For the tables that are created from now on.
	NoSync   bool
	ReadOnly bool
	Logger   *slog.Logger

	NoPinning bool // Rows are placed by age alone, for benchmarks to compare with.

	FS    disk.FS          // Nil is the operating system's.
	Now   func() time.Time // Nil is the wall clock.
	World *world.World     // Nil is the real one.
}

const (
	defaultMemory  = 256 << 20
	defaultHotSize = 1 << 30
	minMemory      = 1 << 20
	minHotSize     = 64 << 10
)

func (o Options) withDefaults() (_ Options, err error) {
	if o.Goal, err = ParseGoal(string(cmp.Or(o.Goal, Balanced))); err != nil {
		return o, err
	}
	o.Memory, o.HotSize = cmp.Or(o.Memory, defaultMemory), cmp.Or(o.HotSize, defaultHotSize)
	switch {
	case o.Memory < minMemory:
		return o, dberr.New(dberr.InvalidParameterValue, "a memory budget of %d bytes is below the least, 1MB", o.Memory)
	case o.HotSize < minHotSize:
		return o, dberr.New(dberr.InvalidParameterValue, "a hot size of %d bytes is below the least, 64KB", o.HotSize)
	case o.History < 0:
		return o, errNegativeHistory
	case isURL(o.Cold):
		return o, dberr.Unsupported("a URL as the cold tier")
	}
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	if o.FS == nil {
		o.FS = disk.OS()
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	return o, nil
}

func isURL(place string) bool { return strings.Contains(place, "://") }

// The shares of Memory. The caches have 9/16 between them, and lie outside the heap.
// All else is on it, where the garbage collector's headroom doubles its cost.
func (o *Options) poolMemory() int64 { return o.Memory*7/16 - o.headroom() }
func (o *Options) coldMemory() int64 { return o.Memory / 8 }
func (o *Options) workMemory() int64 { return o.Memory / 4 }
func (o *Options) logMemory() int64  { return o.Memory / 64 }

// headroom is for the garbage of ordinary work, which does not grow with Memory. A budget
// that is smaller than the program itself cannot spare it.
func (o *Options) headroom() int64 { return min(max(o.Memory-16<<20, 0)/6, 8<<20) }

// cacheMemory is what the pool and the cold tier have together. They start with the
// shares above, and the tuner moves memory between them.
func (o *Options) cacheMemory() int64 { return o.poolMemory() + o.coldMemory() }
func (o *Options) memoryStep() int64  { return o.cacheMemory() / 32 }

// The shares of HotSize. Demotion starts well below it, since the file also holds
// the old images of the pages changed since the last checkpoint.
func (o *Options) drainAbove() int64 { return o.HotSize / 10 * 7 }
func (o *Options) runBytes() int64   { return min(max(o.HotSize/8, 64<<10), 64<<20) }

// graphMemory is for the graph of one run. It comes out of the cold tier's cache.
func (o *Options) graphMemory() int64 { return o.Memory / 4 }

// trackerMemory pays for several times the keys that the hot tier holds, if Memory allows.
func (o *Options) trackerMemory() int64 {
	if o.ReadOnly {
		return 0
	}
	return min(o.Memory, o.HotSize) / 32
}

// logLimit is how much log starts a checkpoint, which bounds recovery time.
func (o *Options) logLimit() int64 { return min(max(o.HotSize/4, 1<<20), 256<<20) }

// ParseSize reads a size such as "64MB". Units are binary.
func ParseSize(text string) (int64, error) {
	upper := strings.ToUpper(strings.TrimSpace(text))
	digits := strings.TrimRight(upper, "BIKMGT ")
	shift, known := map[string]int{
		"": 0, "B": 0, "K": 10, "KB": 10, "KIB": 10, "M": 20, "MB": 20, "MIB": 20,
		"G": 30, "GB": 30, "GIB": 30, "T": 40, "TB": 40, "TIB": 40,
	}[strings.TrimSpace(upper[len(digits):])]
	n, err := strconv.ParseFloat(digits, 64)
	if size := math.Ldexp(n, shift); known && err == nil && size >= 1 && size < 1<<60 {
		return int64(size), nil
	}
	return 0, dberr.New(dberr.InvalidParameterValue, "invalid size %q: write it like 512KB, 64MB or 1.5GB", text)
}

// FormatSize writes a size for people, in the units that [ParseSize] reads.
func FormatSize(bytes int64) string {
	text := fmt.Sprintf("%d B", bytes)
	for i, unit := range []string{"KB", "MB", "GB", "TB"} {
		if scale := int64(1) << (10 * (i + 1)); bytes >= scale {
			text = fmt.Sprintf("%.1f %s", float64(bytes)/float64(scale), unit)
		}
	}
	return text
}
