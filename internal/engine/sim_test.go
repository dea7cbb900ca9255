package engine

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/invariants"
	"github.com/firndb/firn/internal/schema"
)

var (
	simSeed  = flag.Uint64("seed", 0, "run the simulator's tests with this seed")
	simSeeds = flag.Uint64("seeds", 1, "how many seeds to run, counting up from -seed")
)

const (
	simRunSteps = 1500
	hungAfter   = 8 * time.Minute // A run takes seconds.
)

// simTest is one way to use the simulator.
type simTest struct {
	name string
	run  func(t *testing.T, seed uint64) simCounts
}

var (
	steppedSim     = simTest{"TestSimulator", simulateStepped}
	freeSim        = simTest{"TestSimulatorWithFreeWorkers", simulateFree}
	repeatedSim    = simTest{"TestSimulatorRepeatsASeed", simulateTwice}
	optionsSim     = simTest{"TestSimulatorAnswersAlikeUnderAnyOptions", simulateUnderOptions}
	everyChangeSim = simTest{"TestSimulatorLosesPowerAtEveryChange", simulateEveryCut}
)

// try runs one seed, and says how to repeat it if it fails, panics or hangs.
func (s simTest) try(t *testing.T, seed uint64) (counts simCounts) {
	t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
		replay := fmt.Sprintf("replay with: go test ./internal/engine -run '^%s$' -seed %d", s.name, seed)
		if invariants.Enabled {
			replay += " -tags invariants" // Runs are shorter with it.
		}
		defer time.AfterFunc(hungAfter, func() {
			debug.SetTraceback("all")
			panic("the simulator hangs; " + replay)
		}).Stop()
		defer func() {
			if counts == nil || t.Failed() {
				t.Error(replay)
			}
		}()
		counts = s.run(t, seed)
		counts["runs"]++
	})
	return counts
}

// onAllCores runs what next returns until that is nil, and logs the counts.
func onAllCores(t *testing.T, next func(n int) (*simTest, uint64)) simCounts {
	var (
		total   = simCounts{}
		mu      sync.Mutex
		started atomic.Int64
		group   sync.WaitGroup
	)
	for range runtime.GOMAXPROCS(0) {
		group.Go(func() {
			for {
				s, seed := next(int(started.Add(1) - 1))
				if s == nil {
					return
				}
				counts := s.try(t, seed)
				mu.Lock()
				total.add(counts)
				mu.Unlock()
			}
		})
	}
	group.Wait()
	t.Log(total)
	return total
}

// each runs some seeds: only the first under the race detector, and more in a soak.
func (s simTest) each(t *testing.T, seeds ...uint64) simCounts {
	switch {
	case *simSeed != 0:
		seeds = nil
		for i := range *simSeeds {
			seeds = append(seeds, *simSeed+i)
		}
	case invariants.Enabled:
		seeds = seeds[:1]
	case os.Getenv("FIRN_SOAK") != "":
		for i := range uint64(4 * len(seeds)) {
			seeds = append(seeds, 1000+i)
		}
	}
	return onAllCores(t, func(n int) (*simTest, uint64) {
		if n >= len(seeds) {
			return nil, 0
		}
		return &s, seeds[n]
	})
}

// live takes a database through its whole life.
func (m *simulator) live(steps int) simCounts {
	m.create()
	m.checkpoint() // The steps rely on the table, whose commit may not have been synced.
	w := m.alone()
	for _, x := range simIndexes {
		if m.chance(3) {
			m.createIndex(w, w.sees.tables["t"], x)
		}
	}
	if m.commit(w); m.chance(2) {
		m.midStep = true
		m.bulkLoad()
	}
	m.run(shortenedForRace(steps))
	m.reopen()
	m.close()
	return m.counts
}

func TestSimulator(t *testing.T) {
	counts := steppedSim.each(t, 4, 2, 5, 7, 9)
	if *simSeed != 0 || invariants.Enabled {
		return
	}
	// Any change of the engine reshuffles the runs, so the rarest events may take a few more.
	everything := slices.Concat(simStats, simEvents)
	for seed := uint64(11); seed < 40 && !t.Failed() && counts.lacks(everything...) != nil; seed += 3 {
		counts.add(steppedSim.try(t, seed))
	}
	must(t, counts.lacks(everything...))
}

func simulateStepped(t *testing.T, seed uint64) simCounts {
	return newSimulator(t, seed, 0).live(simRunSteps)
}

// The workers have their goroutines and timers, so a seed repeats only the workload.
func TestSimulatorWithFreeWorkers(t *testing.T) { freeSim.each(t, 13, 11) }

func simulateFree(t *testing.T, seed uint64) simCounts {
	m := newSimulator(t, seed, 0)
	m.free = true
	return m.live(simRunSteps)
}

// Two runs change the same files in the same order, and leave the same bytes in them.
func TestSimulatorRepeatsASeed(t *testing.T) { repeatedSim.each(t, 22, 102) }

func simulateTwice(t *testing.T, seed uint64) simCounts {
	var traces [2][]string
	counts := simCounts{}
	for i := range traces {
		m := newSimulator(t, seed, 0)
		m.disk.tracing = true
		counts.add(m.live(simRunSteps / 2))
		traces[i] = append(m.disk.trace, m.counts.String(), fmt.Sprint(m.answers.Sum64()))
	}
	for i, line := range traces[0] {
		if line != traces[1][i] {
			t.Fatalf("after\n%v\none run has\n%v\nand the other\n%v", traces[0][max(i-8, 0):i], line, traces[1][i])
		}
	}
	return counts
}

func TestSimulatorAnswersAlikeUnderAnyOptions(t *testing.T) { optionsSim.each(t, 31) }

func simulateUnderOptions(t *testing.T, seed uint64) simCounts {
	counts := simCounts{}
	var first uint64
	for i, v := range []struct {
		Options
		tier schema.Tier
	}{
		{Options{Memory: 16 << 20}, schema.TierHot},
		{Options{Memory: minMemory, HotSize: minHotSize, Goal: Space, NoSync: true}, schema.TierAuto},
		{Options{Memory: 2 << 20, HotSize: 1 << 20, Goal: Reads}, schema.TierCold},
		{Options{Memory: 4 << 20, HotSize: 256 << 10, Goal: Writes}, schema.TierAuto},
	} {
		m := newSimulator(t, seed, uint64(i))
		m.options, m.tiers = func(*rand.Rand) Options { return v.Options }, []schema.Tier{v.tier}
		m.cold, m.free, m.goesOn = coldPlaces[i%len(coldPlaces)], i == 3, true
		if counts.add(m.live(simRunSteps / 2)); i == 0 {
			first = m.answers.Sum64()
		} else if m.answers.Sum64() != first {
			t.Fatalf("the answers differ under %+v", v)
		}
	}
	return counts
}

// TestSimulatorSoak runs fresh seeds for as long as FIRN_SOAK_TIME says.
func TestSimulatorSoak(t *testing.T) {
	text := os.Getenv("FIRN_SOAK_TIME")
	if text == "" {
		t.Skip("set FIRN_SOAK_TIME, to 30m for example")
	}
	span, err := time.ParseDuration(text)
	must(t, err)
	mix := slices.Repeat([]*simTest{&steppedSim, &steppedSim, &steppedSim, &freeSim}, 5)
	mix = append(slices.Repeat(append(mix, &repeatedSim, &optionsSim), 5), &everyChangeSim) // That takes as long as thirty others.
	end := time.Now().Add(span)
	onAllCores(t, func(n int) (*simTest, uint64) {
		if time.Now().After(end) {
			return nil, 0
		}
		return mix[n%len(mix)], 1 + rand.Uint64N(1e12)
	})
}
