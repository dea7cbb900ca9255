package engine

import (
	"math/rand/v2"
	"os"
	"testing"

	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/invariants"
)

// The power fails before each write, sync, rename and so on of a short life in which
// everything happens once. CI takes an evenly spread sample of them, which the seed shifts.
func TestSimulatorLosesPowerAtEveryChange(t *testing.T) { everyChangeSim.each(t, 3) }

func simulateEveryCut(t *testing.T, seed uint64) simCounts {
	stride := 11
	if os.Getenv("FIRN_SOAK") != "" || os.Getenv("FIRN_SOAK_TIME") != "" || *simSeed != 0 {
		stride = 1
	} else if invariants.Enabled {
		stride = 90
	}
	m := newSimulator(t, seed, 0)
	m.options = func(*rand.Rand) Options { return Options{Memory: minMemory, HotSize: 512 << 10} }
	m.keys, m.midStep = 1400, true
	// A missing sync shows only if the right writes are lost, so those of one checkpoint get every loss.
	publishing, crucial := false, map[int]bool{}
	m.disk.cutsAt = func(change int, kind faultfs.Kind) bool {
		crucial[change] = publishing && kind == faultfs.Sync && !invariants.Enabled
		return crucial[change] || (change+int(seed%1000))%stride == 0
	}
	m.tour(&publishing)
	must(t, m.counts.lacks("commits", "hot.page_splits", "moves.demoted", "moves.thawed", "moves.merged", "cold.folds",
		"indexes by_group", "moves.loaded", "checkpoints", "backups"))

	// Each cut has chance of its own, so that a replay of all fails where the sample did.
	for _, c := range m.disk.cuts {
		m.env = rand.New(rand.NewPCG(seed, uint64(c.change)))
		losses := simLosses
		if !crucial[c.change] {
			losses = []simLoss{oneAmong(m.env, simLosses...)}
		}
		for _, loss := range losses {
			m.recoverAside(c, loss)
		}
	}
	m.counts["changes in tours"] += int64(m.disk.changes)
	return m.counts
}

// tour creates, uses and closes a database.
func (m *simulator) tour(publishing *bool) {
	m.create()
	transaction := func(do func(w *client, t *tableState)) {
		w := m.alone()
		do(w, w.sees.tables["t"])
		m.commit(w)
	}
	transaction(func(w *client, t *tableState) {
		for range 200 {
			m.insert(w, t)
		}
		m.putValue(w, []byte("large"), m.bytesOfSize(5*simChunk))
	})
	transaction(func(w *client, t *tableState) { m.createIndex(w, t, simIndexes[0]) })
	m.vacuum(true)

	w := m.beginLoader()
	m.must(m.load(w, w.sees.tables["t"], m.missingRows(w.sees.tables["t"], 50)))
	m.commit(w)
	transaction(func(w *client, t *tableState) { m.createIndex(w, t, simIndexes[1]) })
	m.vacuum(true)
	transaction(func(w *client, _ *tableState) { m.writeAt(w, []byte("large"), m.bytesOfSize(100), 2*simChunk-50) })

	m.rest = 1 << 30 // No merge may take the deaths away before they are folded.
	transaction(func(w *client, t *tableState) { m.changeRows(w, t, 8, true) })
	open := m.beginWriter(false) // It is in the checkpoint and the backup, and never commits.
	for range 20 {
		m.update(open, open.sees.tables["t"], m.randomID())
	}
	*publishing = true
	m.checkpoint()
	*publishing = false
	m.must(m.e.store.Fold(m.Context()))
	m.rest = 3
	m.backUp()
	m.vacuum(false)
	m.close()
}
