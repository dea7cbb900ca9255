// Package planted has no code: its test shows that the simulator can fail. It builds the
// engine with one bug at a time, and expects each to be caught. No source file changes.
package planted

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const root = "../.."

// A bug is an edit to one file.
type bug struct{ name, file, sound, broken string }

var bugs = []bug{
	{"a commit does not wait for its sync", "mvcc/commit.go", "m.log.Sync(durable)", "m.log.Sync(durable * 0)"},
	{"a checkpoint is published before its pages are synced", "internal/bufpool/checkpoint.go", "\t\terr = p.sync()\n", ""},
	{"the meta record is not synced", "internal/bufpool/format.go", "return p.sync()", "return nil"},
	{"a checkpoint does not sync the log", "internal/engine/checkpoint.go", "err = e.log.Sync(c.at)", "err = nil"},
	{"a run's file is not synced", "lsm/draft.go", "err := f.file.Sync()", "err := error(nil)"},
	{"a run is deleted before its retirement is durable", "tiering/retire.go", "err = s.Hot.SyncLog()", "err = nil"},
	{"a slot of the durable checkpoint is reused", "internal/bufpool/checkpoint.go", "transfer(byCut, byDurable, byDurable)", "transfer(byCut, byDurable, 0)"},
	{"a thaw does not kill its RID", "tiering/thaw.go", "run.Dead.With(r.rid), move)", "run.Dead, move)"},
	{"a thaw is not logged", "tiering/thaw.go", "t.log(record)", "_ = record"},
	{"a write during a demotion does not kill its RID", "tiering/thaw.go", "t.demotion.dead.Add(rid)", "_ = rid"},
	{"a merge misses the RIDs that die at its end", "tiering/merge.go", "\t\tif err := m.carryDeaths(); err != nil {", "\t\tif err := error(nil); err != nil {"},
	{"hot copies go while an older cold set is in use", "tiering/sweep.go", "run.since <= oldest", "run.since <= oldest || left"},
	{"runs are deleted while a reader has them", "tiering/sweep.go", " && t.superseded[0].users.Load() == 0", ""},
	{"a thaw leaves the pin", "tiering/thaw.go", "err := t.unpin(key)", "err := error(nil)"},
	{"purge ignores open views", "mvcc/manager.go", "oldest = min(oldest, held)", "_ = held"},
	{"recovery does not roll back", "mvcc/recover.go", "\t\tm.abort(l)\n", "\t\tl.commitAt(m.lastStamp)\n"},
	{"a backup does not hold its runs", "lsm/backup.go", "h != nil && h.putsOff(run, span)", "h != nil && false"},
}

// harness names the tests in internal/engine that must catch them.
const harness = "^TestSimulator|^TestACheckpointSyncsTheLogFirst"

var failedTest = regexp.MustCompile(`(?m)^\s*--- FAIL: (Test\w+)|-run '\^(Test\w+)\$'`)

// Each bug takes a build, so without FIRN_PLANT the test only sees that all can be planted.
func TestPlantedBugsAreCaught(t *testing.T) {
	for _, b := range bugs {
		t.Run(b.name, func(t *testing.T) {
			overlay := b.plant(t)
			if os.Getenv("FIRN_PLANT") == "" {
				return
			}
			simulator := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-failfast", "-run", harness, "./internal/engine")
			simulator.Dir = root
			output, err := simulator.CombinedOutput()
			found := failedTest.FindSubmatch(output)
			if err == nil || found == nil {
				t.Fatalf("no test caught it:\n%.2000s", output)
			}
			t.Logf("caught by %s%s", found[1], found[2])
		})
	}
}

// plant returns a file for the go command's -overlay flag.
func (b bug) plant(t *testing.T) string {
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	path, err := filepath.Abs(filepath.Join(root, b.file))
	must(err)
	source, err := os.ReadFile(path)
	must(err)
	text := strings.ReplaceAll(string(source), "\r", "")
	if n := strings.Count(text, b.sound); n != 1 {
		t.Fatalf("%s has %q %d times, so the bug needs a new place", b.file, b.sound, n)
	}
	dir := t.TempDir()
	broken, overlay := filepath.Join(dir, "broken.go"), filepath.Join(dir, "overlay.json")
	must(os.WriteFile(broken, []byte(strings.Replace(text, b.sound, b.broken, 1)), 0o600))
	listing, err := json.Marshal(map[string]map[string]string{"Replace": {path: broken}})
	must(err)
	must(os.WriteFile(overlay, listing, 0o600))
	return overlay
}
