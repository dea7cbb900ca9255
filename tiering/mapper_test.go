package tiering

import (
	"math/rand/v2"
	"testing"
)

// The simulated table has forty times the rows that the pinned share holds.
const (
	simulatedCapacity = 4000
	simulatedKeys     = 40 * simulatedCapacity
	simulatedRowSize  = 113 // It takes 200 bytes as a pin.
)

// placement is the tracker and the mapper, with a set in the place of the pins.
type placement struct {
	rng     *rand.Rand
	tracker *tracker
	mapper  mapper
	verdict mapping
	rounds  int
	pins    map[keyHash]bool
	pinned  int // Ever.
}

func newPlacement() *placement {
	return &placement{
		rng: rand.New(rand.NewPCG(1, 2)), tracker: newTracker(16 * simulatedCapacity),
		verdict: mapping{threshold: neverPopular}, pins: map[keyHash]bool{},
	}
}

// read returns the share of some turnovers' reads that pins served.
func (p *placement) read(turnovers int, choose func() int) float64 {
	const round = simulatedCapacity / 10
	served := int64(0)
	for range 10 * turnovers {
		counts := traffic{bytes: round * simulatedRowSize}
		for range round {
			h := p.tracker.hashOf(choose())
			before := p.tracker.touch(h)
			counts.count(before)
			popular := before != 0 && min(before.clock()+1, maxClock) >= p.verdict.threshold
			if popular && !before.pinned() && len(p.pins) < simulatedCapacity && p.tracker.pin(h) {
				p.pins[h] = true
				p.pinned++
			}
		}
		served += counts.pinned
		p.place(counts)
	}
	return float64(served) / float64(turnovers*simulatedCapacity)
}

func (p *placement) place(counts traffic) {
	p.rounds++
	p.verdict = p.mapper.observe(counts, p.tracker.sample(p.rounds), 200*simulatedCapacity, p.tracker.size()/2)
	if p.verdict.tick {
		p.tracker.age()
	}
	for h := range p.pins {
		if e := p.tracker.lookUp(h); !e.pinned() || p.verdict.tight && e.clock() < p.verdict.threshold {
			p.tracker.unpin(h)
			delete(p.pins, h)
		}
	}
}

// skewed sends 95% of the reads to one key in fifty, which is 80% of the capacity.
func (p *placement) skewed(set int) func() int {
	return func() int {
		if p.rng.IntN(20) == 0 {
			return p.rng.IntN(simulatedKeys)
		}
		return p.rng.IntN(simulatedKeys/50)*50 + set
	}
}

func TestMapperFollowsThePopularSet(t *testing.T) {
	p := newPlacement()
	for set := range 3 {
		p.read(12, p.skewed(set))
		before := p.pinned
		if share := p.read(20, p.skewed(set)); share < 0.9 {
			t.Errorf("set %d: pins serve %.2f of the reads", set, share)
		}
		if churn := p.pinned - before; churn > 20*simulatedCapacity/50 {
			t.Errorf("set %d: %d rows were pinned although nothing had changed", set, churn)
		}
	}
}

func TestUniformReadsPinNextToNothing(t *testing.T) {
	p := newPlacement()
	p.read(60, func() int { return p.rng.IntN(simulatedKeys) })
	if p.pinned > 60*simulatedCapacity/200 {
		t.Errorf("%d rows were pinned", p.pinned)
	}
}

func TestMapperKeepsTheHeadOfALongTail(t *testing.T) {
	p := newPlacement()
	zipf := rand.NewZipf(p.rng, 1.01, 1, simulatedKeys-1)
	choose := func() int { return int(zipf.Uint64()) }
	p.read(30, choose)
	// The best choice of rows would serve 0.72.
	if share := p.read(20, choose); share < 0.65 {
		t.Errorf("pins serve %.2f of the reads", share)
	}
}

func TestThresholdFitsTheShare(t *testing.T) {
	h := histogram{unpinned: [clocks]float64{9000, 3000, 1500, 500}, pinned: [clocks]float64{10, 20, 500, 500}}
	busy := traffic{all: 1000, bytes: 1000 * simulatedRowSize, unpinned: [clocks]int64{500, 200, 100, 100}}
	for _, c := range []struct {
		capacity  int64
		threshold clock
		displaced float64
	}{{10_000, 1, 0}, {4000, 1, 10}, {2000, 2, 30}, {900, 3, 530}} {
		got := new(mapper).observe(busy, h, 200*c.capacity, 1<<20)
		if got.threshold != c.threshold || got.displaced != c.displaced || got.popular != 200*6020 {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}
