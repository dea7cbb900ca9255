// Command resident takes a database through every kind of work, with ten times its
// memory budget in data, and prints the process's peak resident memory in each step:
//
//	step  megabytes  seconds
//
// It reads the peak from Linux's /proc.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
	"strings"
	"time"
)

func main() {
	var t tour
	flag.StringVar(&t.dir, "dir", "", "where to create the database")
	flag.Int64Var(&t.options.Memory, "memory", 64<<20, "the memory budget, in bytes")
	flag.Int64Var(&t.options.HotSize, "hot-size", 0, "the hot tier's budget, in bytes")
	data := flag.Int64("data", 0, "how many bytes to load (default: ten times the memory)")
	profiles := flag.String("profiles", "", "a directory for the profile of the largest live heap in each step")
	flag.Parse()
	if t.bytes = *data; t.bytes == 0 {
		t.bytes = 10 * t.options.Memory
	}
	if err := run(&t, *profiles); err != nil {
		fmt.Fprintln(os.Stderr, "resident:", err)
		os.Exit(1)
	}
}

func run(t *tour, profiles string) error {
	if t.dir == "" {
		return errors.New("-dir is required")
	}
	for _, step := range t.steps() {
		if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0); err != nil { // Resets the peak.
			return err
		}
		start, do := time.Now(), step.do
		if profiles != "" {
			do = func() error { return profile(filepath.Join(profiles, step.name+".heap"), step.do) }
		}
		if err := do(); err != nil {
			return fmt.Errorf("%s: %w", step.name, err)
		}
		peak, err := peakResident()
		if err != nil {
			return err
		}
		fmt.Printf("%-12s %6.1f %6.1f\n", step.name, float64(peak)/(1<<20), time.Since(start).Seconds())
	}
	return t.close()
}

func peakResident() (bytes int64, err error) {
	status, err := os.ReadFile("/proc/self/status")
	if err != nil {
		return 0, err
	}
	_, figure, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(figure, &bytes)
	return bytes << 10, err
}

// profile runs do, and writes a heap profile whenever a collection has left much more
// alive than those before it.
func profile(path string, do func() error) error {
	done := make(chan error)
	go func() { done <- do() }()
	var largest uint64
	var failed error
	for stats := new(runtime.MemStats); ; {
		select {
		case err := <-done:
			return errors.Join(err, failed)
		case <-time.After(20 * time.Millisecond):
		}
		if runtime.ReadMemStats(stats); stats.NextGC > largest+largest/8 && failed == nil {
			var b strings.Builder
			largest = stats.NextGC
			if failed = pprof.WriteHeapProfile(&b); failed == nil {
				failed = os.WriteFile(path, []byte(b.String()), 0o600)
			}
		}
	}
}
