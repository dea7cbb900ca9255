package faults

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/invariants"
)

const hotDir, coldDir, backupDir = "/hot", "/cold", "/backup"

// fault is a way for the disk to fail.
type fault struct {
	name    string
	err     error
	lasting bool
	hits    func(faultfs.Op) bool
}

func anyOp(faultfs.Op) bool { return true }

func ofKind(kind faultfs.Kind) func(faultfs.Op) bool {
	return func(op faultfs.Op) bool { return op.Kind == kind }
}

// needsSpace leaves out writes to the page file and the log, which take their space beforehand.
func needsSpace(dir string) func(faultfs.Op) bool {
	return func(op faultfs.Op) bool {
		reserved := op.Path == hotDir+"/pages" || strings.HasPrefix(op.Path, hotDir+"/log/")
		return strings.HasPrefix(op.Path, dir) &&
			(op.Kind == faultfs.Grow || op.Kind == faultfs.Create || op.Kind == faultfs.Link || op.Kind == faultfs.Write && !reserved)
	}
}

var faults = []fault{
	{"once", syscall.EIO, false, anyOp},
	{"for-good", syscall.EIO, true, anyOp},
	{"short-write", faultfs.Short(syscall.EIO), false, ofKind(faultfs.Write)},
	{"failed-sync", syscall.EIO, false, ofKind(faultfs.Sync)},
	{"hot-full", faultfs.Short(syscall.ENOSPC), true, needsSpace(hotDir)},
	{"cold-full", faultfs.Short(syscall.ENOSPC), true, needsSpace(coldDir)},
}

// logEnders leave the log's end in doubt when they fail. Open and Stat are parts of a directory's sync.
var logEnders = []faultfs.Kind{faultfs.Write, faultfs.Truncate, faultfs.Remove, faultfs.Open, faultfs.Stat}

// injector starts a fault at the nth operation that it can hit.
type injector struct {
	fault
	mem *disk.Mem
	n   int

	mu       sync.Mutex
	seen     int
	failed   []faultfs.Op
	began    time.Time
	healed   bool
	doubtful bool // A sync has failed, or a write that decides what recovery finds.
}

func (in *injector) hook(op faultfs.Op) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.healed || !in.hits(op) {
		return nil
	}
	if in.seen++; in.seen < in.n || in.seen > in.n && !in.lasting {
		return nil
	}
	if in.failed = append(in.failed, op); in.seen == in.n {
		in.began = time.Now()
	}
	if op.Kind == faultfs.Sync {
		in.mem.FailSync(op.Path)
	}
	in.doubtful = in.doubtful || op.Kind == faultfs.Sync ||
		op.Kind == faultfs.Write && op.Path == hotDir+"/pages" ||
		slices.Contains(logEnders, op.Kind) && strings.HasPrefix(op.Path, hotDir+"/log")
	return in.err
}

func (in *injector) struck() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.failed != nil
}

// heal ends the fault. After it, the injector's fields no longer change.
func (in *injector) heal() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.healed = true
}

// trial is the workload under one fault.
type trial struct {
	*database
	*testing.T
	in     *injector
	states []string // Before each step, and after the last.
}

func newTrial(t *testing.T, in *injector, states []string) trial {
	d := &database{fs: faultfs.Wrap(in.mem, in.hook), dir: hotDir, cold: coldDir, backup: backupDir}
	t.Cleanup(func() { _ = d.close() })
	return trial{d, t, in, states}
}

// perform does a step. A close before the last then gives way to what a power cut would
// have left instead, so that the next step has a log to recover.
func (r trial) perform(i int) error {
	if workload[i].name != closing.name || i == len(workload)-1 {
		return workload[i].do(r.database)
	}
	crashed := r.in.mem.Crash(nil)
	err := r.close()
	if r.in.struck() {
		return err
	}
	r.in.mem, r.fs = crashed, faultfs.Wrap(crashed, r.in.hook)
	return err
}

// run works until the fault has struck, and from there shows that all is well.
func (r trial) run() (reported bool) {
	for i, s := range workload {
		err := r.perform(i)
		if err == nil && !r.in.struck() {
			continue
		}
		done := err == nil
		if r.in.lasting {
			done = r.endure(i, done)
		}
		r.in.heal()
		if len(r.in.failed) == 0 {
			r.Fatalf("%s, without a fault: %v", s.name, err)
		}
		r.Logf("%v failed in %q, which returned: %v", r.in.failed[0], s.name, err)
		r.wantExplained(s, err)
		r.resume(i, done)
		return err != nil
	}
	return false
}

// endure tries a failed step again while the fault lasts, and leaves background work time to spin.
func (r trial) endure(i int, done bool) bool {
	if !done {
		done = workload[i].do(r.database) == nil
	}
	time.Sleep(20 * time.Millisecond)
	r.in.mu.Lock()
	defer r.in.mu.Unlock()
	most := 300 + int(time.Since(r.in.began).Milliseconds())
	if workload[i].name == "check" {
		most *= 2 // It goes on after a failed read, and so tries every page.
	}
	if len(r.in.failed) > most {
		r.Errorf("%d attempts at failing I/O, the last %v", len(r.in.failed), r.in.failed[len(r.in.failed)-1])
	}
	return done
}

func (r trial) wantExplained(s step, err error) {
	if err == nil {
		return
	}
	named := false
	for _, op := range r.in.failed {
		named = named || strings.Contains(err.Error(), op.Path)
	}
	code := dberr.IOError
	if errors.Is(r.in.err, syscall.ENOSPC) {
		code = dberr.DiskFull
	}
	if s.name == "check" && dberr.CodeOf(err) == dberr.DataCorrupted {
		code = dberr.DataCorrupted // It lists what cannot be read among the faults, and goes on.
	}
	if !named || dberr.CodeOf(err) != code {
		r.Errorf("got code %s, want %s and the name of the file", dberr.CodeOf(err), code)
	}
}

// resume follows the end of the fault, which struck in step i. The step is done if need
// be, and more writes, and then the power is cut.
func (r trial) resume(i int, done bool) {
	states := []string{r.states[i+1]}
	if !done {
		states[0] = r.states[i]
	}
	if r.in.doubtful {
		_ = r.close() // It repeats the failure.
		states = append(states, r.states[i+1])
	}
	if !done && r.in.lasting && workload[i].name == "back up" {
		must(r.T, r.in.mem.RemoveAll(backupDir)) // The disk did not let it.
	}
	must(r.T, r.open())
	if state := r.wantState(r.T, "after the fault", states...); !done && state == r.states[i] {
		must(r.T, workload[i].do(r.database))
		must(r.T, r.open())
	}
	must(r.T, statement("CREATE TABLE later AS SELECT 1 AS x").do(r.database))
	survivor := openCopy(r.T, r.in.mem.Crash(nil), hotDir)
	defer func() { must(r.T, survivor.close()) }()
	survivor.wantState(r.T, "after a power cut", r.states[i+1])
	must(r.T, statement("SELECT x FROM later").do(survivor))
	if workload[i].name == "back up" {
		backup := openCopy(r.T, r.in.mem.Crash(nil), backupDir)
		defer func() { must(r.T, backup.close()) }()
		backup.wantState(r.T, "in the backup", r.states[i])
	}
	must(r.T, statement("VACUUM FREEZE").do(r.database))
	must(r.T, r.close())
}

// rehearse returns the states that the workload passes through.
func rehearse(t *testing.T) []string {
	r := newTrial(t, &injector{mem: disk.NewMem(), healed: true}, nil)
	var states []string
	for i := range workload {
		must(t, r.perform(i))
		if r.Engine == nil {
			states = append(states, states[i-1])
			continue
		}
		state, err := r.state()
		must(t, err)
		states = append(states, state)
	}
	return append(states[:1:1], states...)
}

// stride spreads a sample over some operations, or takes them all in a soak.
func stride(operations int) int {
	switch {
	case os.Getenv("FIRN_SOAK") != "":
		return 1
	case invariants.Enabled:
		return operations/2 + 1
	default:
		return operations/12 + 1
	}
}

func TestFailTheNthOperation(t *testing.T) {
	states := rehearse(t)
	var cases, failed, reported atomic.Int64
	t.Cleanup(func() {
		t.Logf("%d cases, %d operations failed, %d cases in which a call reported it", cases.Load(), failed.Load(), reported.Load())
	})
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			counter := &injector{fault: f, mem: disk.NewMem(), n: 1 << 30}
			newTrial(t, counter, states).run()
			counter.heal()
			for n := 1 + stride(counter.seen)/2; n <= counter.seen; n += stride(counter.seen) {
				t.Run(fmt.Sprint(n), func(t *testing.T) {
					in := &injector{fault: f, mem: disk.NewMem(), n: n}
					if cases.Add(1); newTrial(t, in, states).run() {
						reported.Add(1)
					}
					in.heal()
					failed.Add(int64(len(in.failed)))
				})
			}
		})
	}
}
