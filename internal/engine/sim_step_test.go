package engine

import (
	"context"
	"fmt"
	"hash"
	"hash/fnv"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/world"
)

// simulator drives a database, and knows what it should hold. docs/testing.md describes it.
//
// It has two streams of chance. The workload draws from rng, and from nothing that the
// engine's options or timing could change. All that must not affect an answer draws from
// env: the options, the turns of the background jobs, and what a crash loses.
type simulator struct {
	*testing.T
	rng, env *rand.Rand
	simSetup

	e     *Engine
	disk  *simDisk
	clock atomic.Int64 // Of the workload, in microseconds.

	steps, lastStep int
	next            *simStep
	midStep         bool        // No other step may begin.
	running         []world.Job // The jobs that have let others in, outermost first.
	sealed          bool        // The database is opening or closing, and lets nobody in.

	writers, readers []*client
	past             []state // Some of those that were committed.
	travellers       []*client

	answers hash.Hash64
	counts  simCounts
}

// simSetup is what stays the same throughout a run.
type simSetup struct {
	keys    int64 // How many are in play.
	history time.Duration
	mix     []*simStep

	dir, cold string
	options   func(env *rand.Rand) Options // For each opening.
	tiers     []schema.Tier                // What DDL chooses from.
	rest      int                          // A job has its turn after one step in so many.
	free      bool                         // The workers run by themselves instead.
	// goesOn has the workload go on as if the power had stayed, while each cut is
	// recovered from on the side. What a cut loses then has no effect on the answers.
	goesOn bool
}

func oneAmong[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// randomOptions has tiny budgets, so that there is always something to move.
func randomOptions(env *rand.Rand) Options {
	return Options{
		Memory:  oneAmong[int64](env, minMemory, 2<<20, 4<<20),
		HotSize: oneAmong[int64](env, minHotSize, 256<<10, 512<<10, 2<<20, 1<<30),
		Goal:    oneAmong(env, Balanced, Reads, Writes, Space),
		NoSync:  env.IntN(5) == 0,
	}
}

// newSimulator has no database yet. Another variant is the same workload in other surroundings.
func newSimulator(t *testing.T, seed, variant uint64) *simulator {
	m := &simulator{T: t, rng: rand.New(rand.NewPCG(seed, 0)), env: rand.New(rand.NewPCG(seed, 1+variant)), answers: fnv.New64a(), counts: simCounts{}}
	m.simSetup = simSetup{
		keys:    []int64{30, 300, 3000}[seed%3],
		history: []time.Duration{0, 15 * time.Second, schema.Forever}[seed/3%3],
		dir:     "db", cold: oneAmong(m.env, coldPlaces...), options: randomOptions,
		tiers: []schema.Tier{schema.TierAuto, schema.TierAuto, schema.TierAuto, schema.TierHot, schema.TierCold},
		rest:  oneAmong(m.env, 1, 3, 10, 50),
	}
	m.mix = mixSteps(m.rng, seed >= 100 && m.keys < 1000 && !m.chance(4)) // Much of everything is slow on many rows.
	m.clock.Store(1e15)
	mem := disk.NewMem()
	mem.KeepWrites()
	m.disk = newSimDisk(mem, []state{{}}, m.env)
	return m
}

func (m *simulator) must(err error) {
	if err != nil {
		m.Helper()
		m.failf("%v", err)
	}
}

func (m *simulator) failf(format string, args ...any) {
	m.Helper()
	m.Fatalf("step %d, inside %v: %s", m.steps, m.running, fmt.Sprintf(format, args...))
}

func (m *simulator) chance(n int) bool { return m.rng.IntN(n) == 0 }

func (m *simulator) now() time.Time { return time.UnixMicro(m.clock.Load()) }

func (m *simulator) pass(d time.Duration) { m.clock.Add(d.Microseconds()) }

// answer notes something that the engine has said.
func (m *simulator) answer(parts ...any) { _, _ = fmt.Fprintln(m.answers, parts...) }

// create makes the database, with a table and a bucket.
func (m *simulator) create() {
	m.open()
	w := m.alone()
	m.createTable(w, "t")
	m.must(m.bucket(w).Create())
	w.sees.bucket = map[string][]byte{}
	m.commit(w)
}

// simStep is one kind of step of the workload.
type simStep struct {
	weight int
	do     func(*simulator)
	kind   stepKind
}

type stepKind uint8

const (
	lightStep  stepKind = iota // It waits for no job, so it may run in the middle of one.
	heavyStep                  // It may not.
	upkeepStep                 // It is a job, and light steps may run in the middle of it.
)

// mixSteps returns the steps to choose from, each as often as it weighs. A skewed mix lacks
// some and has much more of others, since steps can also keep each other's faults from showing.
func mixSteps(rng *rand.Rand, skewed bool) (mix []*simStep) {
	for _, s := range []*simStep{
		{440, (*simulator).write, lightStep},
		{40, (*simulator).writeLarge, lightStep},
		{110, (*simulator).endWriter, lightStep},
		{30, (*simulator).savepoint, lightStep},
		{30, (*simulator).collide, lightStep},
		{190, (*simulator).read, lightStep},
		{15, (*simulator).makePopular, lightStep},
		{40, (*simulator).openOrCloseReader, lightStep},
		{10, (*simulator).idle, lightStep},
		{4, (*simulator).writeMany, lightStep},
		{7, (*simulator).alter, heavyStep},
		{7, (*simulator).toggleIndex, heavyStep},
		{4, (*simulator).bulkLoad, heavyStep},
		{2, (*simulator).check, heavyStep},
		{2, (*simulator).reopen, heavyStep},
		{7, (*simulator).planPowerCut, heavyStep},
		{10, func(m *simulator) { m.vacuum(true) }, upkeepStep},
		{4, func(m *simulator) { m.vacuum(false) }, upkeepStep},
		{6, (*simulator).checkpoint, upkeepStep},
		{2, (*simulator).fold, heavyStep},
		{2, (*simulator).backUp, upkeepStep},
	} {
		if skewed && s.weight < 100 {
			s.weight *= oneAmong(rng, 0, 0, 1, 1, 1, 1+40/s.weight)
		} else if skewed {
			s.weight /= oneAmong(rng, 1, 4)
		}
		mix = append(mix, slices.Repeat([]*simStep{s}, s.weight)...)
	}
	return mix
}

// run takes some more steps.
func (m *simulator) run(steps int) {
	for m.lastStep = m.steps + steps; m.steps < m.lastStep; {
		m.step()
		m.background()
		m.surviveCuts()
	}
}

func (m *simulator) nextStep() *simStep {
	if m.next == nil {
		m.next = oneAmong(m.rng, m.mix...)
	}
	return m.next
}

func (m *simulator) step() {
	s := m.nextStep()
	m.steps, m.next, m.midStep = m.steps+1, nil, s.kind != upkeepStep
	m.pass(50 * time.Millisecond)
	m.disk.note("step", m.steps)
	s.do(m)
	m.midStep = false
	m.counts["steps"]++
}

func (m *simulator) idle() { m.pass(time.Second) }

// meanwhile lets the workload and other jobs overtake a job. The steps are those that
// would have come next anyway.
func (m *simulator) meanwhile(in world.Job) {
	if m.sealed || len(m.running) == 2 || m.env.IntN(3) == 0 {
		return
	}
	m.running = append(m.running, in)
	for range m.env.IntN(8) {
		altering := len(m.writers) > 0 && m.writers[0].altered
		if !m.midStep && !altering && m.steps < m.lastStep && m.nextStep().kind == lightStep {
			m.step()
			m.counts["steps inside a "+string(in)]++
		}
		m.background()
	}
	m.running = m.running[:len(m.running)-1]
}

// background may give the workers a turn. Where a writer would be slowed, they get more.
func (m *simulator) background() {
	if m.free {
		return
	}
	turns := 1
	if m.e.pressure() > 0 && len(m.running) == 0 {
		turns = 3
	}
	for range turns {
		if m.env.IntN(m.rest) == 0 {
			m.job(m.env.IntN(8))
		}
	}
}

// job runs one round of a worker, unless that would wait for a job that has let it in.
func (m *simulator) job(n int) {
	e, ctx := m.e, context.Background()
	inside := func(jobs ...world.Job) bool {
		return slices.ContainsFunc(jobs, func(job world.Job) bool { return slices.Contains(m.running, job) })
	}
	var err error
	switch {
	case n == 0:
		_, err = e.purge(ctx)
	case n == 1 && !inside(world.Demotion, world.Merge):
		_, err = e.move(ctx)
	case n == 1 && !inside(world.Demotion):
		_, err = e.drainSome(ctx)
	case n == 2 && !inside(world.Merge):
		_, err = e.merge(ctx)
	case n == 3:
		_, err = e.place(ctx)
	case n == 4 && !inside(world.Checkpoint):
		_, err = e.checkpointIfDue(ctx)
	case n == 5:
		_, err = e.tune(ctx)
	case n == 6:
		e.pool.CleanAhead()
	case n == 7 && m.env.IntN(2) == 0:
		e.log.WriteBehind(false)
	case n == 7:
		e.log.WriteBehind(true)
		m.disk.durable(m.committed())
	}
	m.must(err)
}

func (m *simulator) vacuum(freeze bool) { m.must(m.e.Vacuum(m.Context(), "", freeze)) }

func (m *simulator) checkpoint() {
	before := m.committed()
	m.must(m.e.checkpoint(atOnce, false))
	m.disk.durable(before)
}

// fold has many rows die, and stores the dead lists before a merge can make them needless.
func (m *simulator) fold() {
	w := m.alone()
	m.changeRows(w, w.sees.tables["t"], 8, false)
	m.checkpoint()
	m.must(m.e.store.Fold(m.Context()))
}

func (m *simulator) check() {
	_, err := m.e.Check(m.Context())
	m.must(err)
	m.counts["checks"]++
}
