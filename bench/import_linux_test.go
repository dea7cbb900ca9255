package bench

import (
	"compress/gzip"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// BenchmarkImport loads the flights of nycflights13 into a new database with the firn
// shell and with sqlite3, by turns and with the default settings of each. It reports
// medians; a ratio below 1 means that Firn took less.
func BenchmarkImport(b *testing.B) {
	sqlite, err := exec.LookPath("sqlite3")
	if err != nil {
		b.Skip(err)
	}
	dir := b.TempDir()
	firn := filepath.Join(dir, "firn")
	gunzip(b, "../../shared/data/nycflights13/flights.csv.gz", filepath.Join(dir, "flights.csv"))
	outputOf(b, nil, "go", "-C", "..", "build", "-o", firn, "./cmd/shell")
	var ours, theirs costs
	for b.Loop() {
		ours.measure(b, dir, firn, "firn.db", "-c", `\import flights.csv f`)
		theirs.measure(b, dir, sqlite, "sqlite.db", ".import --csv flights.csv f")
		for _, count := range []string{
			outputOf(b, nil, firn, filepath.Join(dir, "firn.db"), "--format=csv", "-t", "-c", "SELECT count(*) FROM f"),
			outputOf(b, nil, sqlite, filepath.Join(dir, "sqlite.db"), "SELECT count(*) FROM f"),
		} {
			if strings.TrimSpace(count) != "336776" {
				b.Fatalf("%q rows were loaded", count)
			}
		}
		must(b, os.RemoveAll(filepath.Join(dir, "firn.db")))
		must(b, os.Remove(filepath.Join(dir, "sqlite.db")))
	}
	for name, c := range map[string]costs{"firn": ours, "sqlite": theirs} {
		report(b, middle(c.seconds), name+"-s")
		report(b, middle(c.cpuSeconds), name+"-cpu-s")
	}
	report(b, ours.peakMB, "PEAK-MB")
	report(b, middle(ours.seconds)/middle(theirs.seconds), "TIME-RATIO")
	report(b, middle(ours.cpuSeconds)/middle(theirs.cpuSeconds), "CPU-RATIO")
}

// costs are those of some runs of one program.
type costs struct {
	seconds, cpuSeconds []float64
	peakMB              float64
}

func (c *costs) measure(b *testing.B, dir, program string, args ...string) {
	cmd := exec.CommandContext(b.Context(), program, args...)
	cmd.Dir = dir
	start := time.Now()
	if output, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("%s: %v\n%s", program, err, output)
	}
	state := cmd.ProcessState
	c.seconds = append(c.seconds, time.Since(start).Seconds())
	c.cpuSeconds = append(c.cpuSeconds, (state.UserTime() + state.SystemTime()).Seconds())
	// Linux starts a child's peak at its parent's, so this says nothing of a program as small as sqlite3.
	c.peakMB = max(c.peakMB, float64(state.SysUsage().(*syscall.Rusage).Maxrss)/1024)
}

func middle(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func gunzip(b *testing.B, from, to string) {
	in, err := os.Open(from)
	if err != nil {
		b.Skipf("no outside data: %v", err)
	}
	defer in.Close()
	content, err := gzip.NewReader(in)
	must(b, err)
	out, err := os.Create(to)
	must(b, err)
	_, err = io.Copy(out, content)
	must(b, err)
	must(b, out.Close())
}
