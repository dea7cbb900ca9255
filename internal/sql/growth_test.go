//go:build unix

package sql

import (
	"runtime"
	"syscall"
	"testing"
	"time"
)

// BenchmarkGrowth runs each shape at its usual size and at ten times that. It reports
// the cost of the larger, and the ratios: 10 is linear, and 100 quadratic.
func BenchmarkGrowth(b *testing.B) {
	for _, c := range growing {
		b.Run(c.name, func(b *testing.B) {
			var small, large cost
			for b.Loop() {
				small.lower(measure(b, c.script.at(c.usual)))
				large.lower(measure(b, c.script.at(10*c.usual)))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(10*c.usual), "size")
			b.ReportMetric(large.seconds*1e3, "cpu-ms")
			b.ReportMetric(large.bytes/1e6, "alloc-MB")
			b.ReportMetric(large.seconds/small.seconds, "cpu-ratio")
			b.ReportMetric(large.bytes/small.bytes, "alloc-ratio")
		})
	}
}

type cost struct{ seconds, bytes float64 }

// lower keeps the best of several tries.
func (c *cost) lower(other cost) {
	if c.bytes == 0 || other.seconds < c.seconds {
		*c = other
	}
}

func measure(b *testing.B, script string) cost {
	db := openForShapes(b)
	runtime.GC()
	before := spent(b)
	if _, err := db.tryAll(script); err != nil {
		b.Fatal(err)
	}
	after := spent(b)
	return cost{after.seconds - before.seconds, after.bytes - before.bytes}
}

// spent counts background work too.
func spent(b *testing.B) cost {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	return cost{time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds(), float64(memory.TotalAlloc)}
}
