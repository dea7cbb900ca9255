package workload

import (
	"math/bits"
	"time"
)

// Each power of two is cut into 1<<precision buckets, which keeps the error under 2%.
const precision = 6

// Histogram counts latencies. It serves one goroutine, and its zero value is empty.
type Histogram struct {
	Count int64
	Max   time.Duration

	buckets [(64 - precision) << precision]int64
}

// Add counts one latency.
func (h *Histogram) Add(d time.Duration) {
	shift := max(bits.Len64(uint64(d))-precision-1, 0)
	h.buckets[shift<<precision+int(d>>shift)]++
	h.Count, h.Max = h.Count+1, max(h.Max, d)
}

// Merge adds another histogram's counts.
func (h *Histogram) Merge(other *Histogram) {
	for i, n := range other.buckets[:] {
		h.buckets[i] += n
	}
	h.Count, h.Max = h.Count+other.Count, max(h.Max, other.Max)
}

// Quantile returns a latency that the share q of those counted did not exceed.
func (h *Histogram) Quantile(q float64) time.Duration {
	var seen int64
	for i, n := range h.buckets[:] {
		if seen += n; n > 0 && float64(seen) >= q*float64(h.Count) {
			shift := max(i>>precision-1, 0)
			return min(time.Duration(i-shift<<precision+1)<<shift-1, h.Max)
		}
	}
	return 0
}
