// Package world is all that makes two runs of the engine differ, apart from its callers:
// the clock, chance, and the order in which goroutines run. A simulator supplies its own
// World, so that a seed repeats a run. Everything else leaves it nil, which is the real one.
package world

import (
	secure "crypto/rand"
	"math/rand/v2"
	"runtime"
	"time"
)

// World is a simulated world. In it the engine starts no background work, and never
// sleeps: the simulator calls each job itself, on the goroutine that makes all other calls.
type World struct {
	Clock  func() time.Time // Pebble's goroutines may call it too.
	Chance *rand.Rand
	// Meanwhile is called where a long job holds no latch, and so others could overtake it.
	Meanwhile func(Job)
}

// Job is a kind of long work.
type Job string

// The jobs that let others in.
const (
	Demotion   Job = "demotion"
	Merge      Job = "merge"
	Checkpoint Job = "checkpoint"
	Backup     Job = "backup"
)

// Simulated reports whether background work is left to a simulator.
func (w *World) Simulated() bool { return w != nil }

// Now returns the time by which work is measured and scheduled. Commits have their own clock.
func (w *World) Now() time.Time {
	if w == nil {
		return time.Now()
	}
	return w.Clock()
}

// Since returns the time that has passed.
func (w *World) Since(t time.Time) time.Duration {
	if w == nil {
		return time.Since(t)
	}
	return w.Clock().Sub(t)
}

// Uint64 returns a random number that is no secret.
func (w *World) Uint64() uint64 {
	if w == nil {
		return rand.Uint64() //nolint:gosec // As it says.
	}
	return w.Chance.Uint64()
}

// Float64 returns a random number from 0 up to 1.
func (w *World) Float64() float64 { return float64(w.Uint64()>>11) / (1 << 53) }

// NewID returns bytes that no other call anywhere returns.
func (w *World) NewID() (id [16]byte) {
	if w == nil {
		_, _ = secure.Read(id[:]) // It never fails.
		return id
	}
	for i := range id {
		id[i] = byte(w.Chance.Uint32())
	}
	return id
}

// Workers returns how many goroutines may share a computation.
func (w *World) Workers() int {
	if w == nil {
		return runtime.GOMAXPROCS(0)
	}
	return 1
}

// Yield marks a place in a job where other work may come between.
func (w *World) Yield(in Job) {
	if w != nil {
		w.Meanwhile(in)
	}
}
