package engine

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/world"
)

// The cold tier is inside the database, or on a device of its own. Only these two
// declarations know where.
var coldPlaces = []string{"", "elsewhere/cold"}

func isColdPath(path string) bool {
	return strings.Contains(path, "elsewhere") || strings.Contains(path, "/"+coldDir)
}

const backupDir = "backup"

// simDisk is a file system, and the states that a power cut may leave the database in.
type simDisk struct {
	mem     *disk.Mem
	latency time.Duration // Of the cold tier.
	busy    atomic.Int64  // Nanoseconds that I/O and looks at the clock have taken.

	mu     sync.Mutex
	rng    *rand.Rand
	recent []state // The last that is known to be durable, and then each commit begun since.
	backup *state  // What a backup that is under way will hold.

	changes int                                      // Operations so far that can change what a crash leaves.
	cutsAt  func(change int, kind faultfs.Kind) bool // Nil for never.
	cuts    []powerCut

	tracing bool
	trace   []string
}

// powerCut is the instant before an operation.
type powerCut struct {
	change int
	before string
	mem    *disk.Mem // With all that was not synced still to be lost.
	states []state
	backup *state
}

func newSimDisk(mem *disk.Mem, recent []state, env *rand.Rand) *simDisk {
	return &simDisk{
		mem: mem, recent: slices.Clone(recent), rng: rand.New(rand.NewPCG(env.Uint64(), 0)),
		latency: oneAmong(env, time.Microsecond, 200*time.Microsecond, 5*time.Millisecond),
	}
}

func (d *simDisk) locked(fn func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	fn()
}

func (d *simDisk) note(what ...any) {
	if d.tracing {
		d.trace = append(d.trace, fmt.Sprintln(what...))
	}
}

func (d *simDisk) observe(op faultfs.Op) error {
	if op.Kind == faultfs.Read && isColdPath(op.Path) {
		d.busy.Add(int64(d.latency))
	}
	if !op.Kind.Mutates() {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if strings.Contains(op.Path, "/"+tempDir+"/") {
		op.Path = tempDir // Such names are random, and mean nothing.
	}
	d.note(op.Kind, op.Path)
	if d.changes++; d.cutsAt != nil && d.cutsAt(d.changes, op.Kind) {
		d.cut(fmt.Sprintf("change %d, %s %s", d.changes, op.Kind, op.Path))
	}
	return nil
}

func (d *simDisk) cut(before string) {
	d.cuts = append(d.cuts, powerCut{d.changes, before, d.mem.Kill(), slices.Clone(d.recent), d.backup})
}

// durable notes that no crash may take a commit back any more.
func (d *simDisk) durable(s state) {
	d.locked(func() { d.recent = slices.DeleteFunc(d.recent, func(old state) bool { return old.at < s.at }) })
}

func (m *simulator) committed() state { return m.disk.recent[len(m.disk.recent)-1] }

func (m *simulator) open() { m.openWith(m.options(m.env)) }

func (m *simulator) openWith(o Options) {
	d := m.disk
	o.FS, o.Cold, o.History, o.Now, o.Logger = faultfs.Wrap(d.mem, d.observe), m.cold, m.history, m.now, failOnLog(m.T)
	if !m.free {
		o.World = &world.World{
			Clock:  func() time.Time { return m.now().Add(time.Duration(d.busy.Add(2000))) },
			Chance: rand.New(rand.NewPCG(m.env.Uint64(), 0)), Meanwhile: m.meanwhile,
		}
	}
	var err error
	m.sealed = true
	m.e, err = Open(m.dir, o)
	m.must(err)
	m.sealed = false
}

// close ends all transactions.
func (m *simulator) close() {
	m.counts.addStats(m.e.Stats())
	m.sealed, m.writers, m.readers, m.travellers = true, nil, nil, nil
	m.must(m.e.Close())
	m.disk.durable(m.committed())
	if m.disk.tracing {
		m.traceFiles(m.dir)
	}
}

func (m *simulator) reopen() {
	m.close()
	m.open()
	m.audit()
}

// planPowerCut has the power fail now, or in the middle of some later step.
func (m *simulator) planPowerCut() {
	d := m.disk
	d.locked(func() {
		// Just before a sync, there is most to lose.
		wait, syncsOnly := m.env.IntN(oneAmong(m.env, 2, 20, 100)), m.env.IntN(2) == 0
		if wait == 0 {
			d.cut("a step")
		} else if d.cutsAt == nil {
			d.cutsAt = func(_ int, kind faultfs.Kind) bool {
				if syncsOnly && kind != faultfs.Sync {
					return false
				}
				wait--
				return wait == 0
			}
		}
	})
}

// surviveCuts recovers from the power cuts that have fallen into the last step.
func (m *simulator) surviveCuts() {
	var cuts []powerCut
	m.disk.locked(func() {
		if cuts, m.disk.cuts = m.disk.cuts, nil; len(cuts) > 0 {
			m.disk.cutsAt = nil
		}
	})
	for _, c := range cuts {
		if loss := oneAmong(m.env, simLosses...); m.goesOn {
			m.recoverAside(c, loss)
		} else {
			m.close()
			if m.recover(c, loss); loss.killed {
				m.planPowerCut() // While there is still something left to lose.
			}
		}
	}
}

// simLoss is what each tier loses. Killed is the death of the process alone, which loses
// nothing yet, and leaves it all to the next power cut.
type simLoss struct {
	hot, cold disk.Loss
	killed    bool
}

var simLosses = []simLoss{
	{hot: disk.LoseSome, cold: disk.LoseSome}, {hot: disk.LoseAll, cold: disk.LoseNone}, {killed: true},
	{hot: disk.LoseSome, cold: disk.LoseAll}, {hot: disk.LoseNone, cold: disk.LoseAll}, {hot: disk.LoseSome, cold: disk.LoseNone},
	{hot: disk.LoseAll, cold: disk.LoseAll}, {hot: disk.LoseNone, cold: disk.LoseSome}, {hot: disk.LoseAll, cold: disk.LoseSome},
	{hot: disk.LoseNone, cold: disk.LoseNone},
}

func (l simLoss) String() string {
	if l.killed {
		return "of the process alone"
	}
	amounts := map[disk.Loss]string{disk.LoseAll: "all", disk.LoseSome: "some", disk.LoseNone: "none"}
	return fmt.Sprintf("of %s on the hot tier and %s on the cold", amounts[l.hot], amounts[l.cold])
}

func (l simLoss) of(mem *disk.Mem, rng *rand.Rand) *disk.Mem {
	if l.killed {
		return mem.Kill()
	}
	return mem.CrashBy(rng, func(path string) disk.Loss {
		if isColdPath(path) {
			return l.cold
		}
		return l.hot
	})
}

// recover opens what a power cut leaves. As often as not the power fails again, at any
// operation of the recovery.
func (m *simulator) recover(c powerCut, loss simLoss) {
	story, audited := "", false
	defer func() {
		if !audited {
			m.Logf("the power failed%s", story)
		}
	}()
	for m.counts["power cuts"]++; ; m.counts["power cuts in recovery"]++ {
		story += fmt.Sprintf("\nbefore %s, with the loss %v", c.before, loss)
		d := newSimDisk(loss.of(c.mem, m.env), c.states, m.env)
		d.tracing, d.trace, m.disk = m.disk.tracing, m.disk.trace, d
		if c.backup != nil {
			m.auditBackup(d.mem, *c.backup, false)
			m.removeBackup()
		}
		if m.env.IntN(8) == 0 && c.states[0].bucket != nil {
			m.peek()
		}
		if m.env.IntN(2) == 0 {
			d.cutsAt = func(change int, _ faultfs.Kind) bool { return d.rng.IntN(change) == 0 } // The last is a fair choice.
		}
		m.open()
		var again []powerCut
		if d.locked(func() { again, d.cuts, d.cutsAt = d.cuts, nil, nil }); len(again) == 0 {
			break
		}
		m.sealed = true
		m.must(m.e.Close())
		c, loss = again[len(again)-1], oneAmong(m.env, simLosses...)
	}
	m.audit()
	audited = true
}

// peek opens a crashed database read-only, which must recover it in memory alone.
func (m *simulator) peek() {
	o := m.options(m.env)
	o.ReadOnly = true
	m.openWith(o)
	m.findState()
	if m.must(m.e.Close()); m.disk.changes > 0 {
		m.failf("a read-only opening has made %d changes", m.disk.changes)
	}
	m.counts["read-only recoveries"]++
}

// audit follows an opening. The check must pass, and the database be in one of the recent
// states, which is durable from then on, since it has been seen.
func (m *simulator) audit() {
	m.check()
	found, d := m.findState(), m.disk
	// Commits that left the state as it was may be lost too, and their past with them.
	m.past = slices.DeleteFunc(m.past, func(s state) bool { return s.at > d.recent[0].at })
	d.locked(func() { d.recent = []state{found} })
	if len(m.past) > 0 {
		m.comparePast(oneAmong(m.env, m.past...))
	}
}

// findState returns the newest of the recent states that the database is in.
func (m *simulator) findState() state {
	c := m.begin(TxOptions{ReadOnly: true})
	var faults error
	for _, c.sees = range slices.Backward(m.disk.recent) {
		err := m.compareAll(c)
		if faults = cmp.Or(faults, err); err == nil {
			m.must(c.tx.Rollback())
			return c.sees
		}
	}
	m.failf("the database is in none of its last %d states; against the newest: %v", len(m.disk.recent), faults)
	return state{}
}

// aside returns a simulator for another database, whose work leaves no mark on this one's.
func (m *simulator) aside() *simulator {
	side := &simulator{
		T: m.T, rng: rand.New(rand.NewPCG(m.env.Uint64(), 0)), env: rand.New(rand.NewPCG(m.env.Uint64(), 1)), simSetup: m.simSetup,
		steps: m.steps, disk: &simDisk{}, past: slices.Clone(m.past), answers: fnv.New64a(), counts: m.counts,
	}
	side.goesOn = false
	side.clock.Store(m.clock.Load())
	return side
}

// recoverAside also shows, now and then, that the survivor takes more work, and keeps
// what it has shown through another power cut.
func (m *simulator) recoverAside(c powerCut, loss simLoss) {
	side := m.aside()
	side.recover(c, loss)
	if loss.killed || side.env.IntN(8) == 0 {
		if side.committed().bucket != nil {
			side.run(side.env.IntN(20))
		}
		side.disk.locked(func() { side.disk.cut("nothing, after a recovery") })
		side.surviveCuts()
	}
	side.close()
}

// backUp takes a backup, which must be whole even if the power then fails at once.
func (m *simulator) backUp() {
	d, want := m.disk, m.committed()
	d.locked(func() { d.backup = &want })
	m.must(m.e.Backup(m.Context(), backupDir))
	d.locked(func() { d.backup = nil })
	m.auditBackup(d.mem.Crash(nil), want, true)
	m.removeBackup()
	m.counts["backups"]++
}

func (m *simulator) removeBackup() {
	m.must(errors.Join(m.disk.mem.RemoveAll(backupDir), disk.SyncDir(m.disk.mem, "/")))
}

// auditBackup compares a backup. One that was not finished may be no database at all.
func (m *simulator) auditBackup(mem *disk.Mem, want state, finished bool) {
	if _, err := mem.Stat(backupDir + "/" + identityName); errors.Is(err, fs.ErrNotExist) && !finished {
		return
	}
	side := m.aside()
	side.dir, side.cold, side.disk = backupDir, "", newSimDisk(mem, []state{want}, side.env)
	side.open()
	side.audit()
	side.close()
}

// traceFiles notes the contents of the files, but for those in which pebble writes the time.
func (m *simulator) traceFiles(path string) {
	names, err := m.disk.mem.List(path)
	for _, name := range names {
		m.traceFiles(path + "/" + name)
	}
	if err == nil || strings.Contains(path, "MANIFEST") {
		return
	}
	f, err := m.disk.mem.Open(path)
	m.must(err)
	sum := fnv.New64a()
	_, err = io.Copy(sum, f)
	m.must(errors.Join(err, f.Close()))
	m.disk.note("holds", path, sum.Sum64())
}
