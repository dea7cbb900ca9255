package faults

import (
	"errors"
	"fmt"
	"os"
	osexec "os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
)

// withSmallDisks runs the test again in a child process, whose mounts nobody else sees and
// which takes them with it. There it returns a directory with two file systems, hot and cold.
func withSmallDisks(t *testing.T) (dir string, inChild bool) {
	const variable, refusal = "FIRN_TEST_MOUNT_IN", "mounting is not permitted"
	if dir = os.Getenv(variable); dir != "" {
		for _, name := range []string{hotDir, coldDir} {
			must(t, os.Mkdir(dir+name, 0o700))
			if err := syscall.Mount("tmpfs", dir+name, "tmpfs", 0, "size=16m"); err != nil {
				t.Skip(refusal, err)
			}
		}
		return dir, true
	}
	child := osexec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=1m", "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), variable+"="+t.TempDir())
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:   syscall.CLONE_NEWUSER,
		Unshareflags: syscall.CLONE_NEWNS, // Go then makes every mount private.
		UidMappings:  []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings:  []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	switch output, err := child.CombinedOutput(); {
	case child.ProcessState == nil || strings.Contains(string(output), refusal):
		t.Skipf("this system gives a test no file system of its own: %v\n%s", err, output)
	case err != nil:
		t.Fatalf("%v\n%s", err, output)
	}
	return "", false
}

// fill takes all the space that a file system has left.
func fill(t *testing.T, dir string) {
	f, err := os.OpenFile(dir+"/ballast", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(t, err)
	for block := make([]byte, 64<<10); err == nil; {
		_, err = f.Write(block)
	}
	if must(t, f.Close()); !errors.Is(err, syscall.ENOSPC) {
		t.Fatal(err)
	}
}

func wantFull(t *testing.T, err error, dir string) {
	t.Helper()
	if dberr.CodeOf(err) != dberr.DiskFull || !strings.Contains(err.Error(), dir) {
		t.Fatalf("got %v, want a full disk in %s", err, dir)
	}
}

func TestARealDiskFillsUp(t *testing.T) {
	dir, inChild := withSmallDisks(t)
	if !inChild {
		return
	}
	d := &database{dir: dir + hotDir + "/db", cold: dir + coldDir + "/db"}
	defer func() { must(t, d.close()) }()
	for _, s := range workload[:7] {
		must(t, s.do(d))
	}
	commits := 0
	commit := inBucket("", func(b *engine.Bucket) error {
		return errors.Join(b.Put(fmt.Append(nil, commits), make([]byte, 50_000)), b.Put([]byte("count"), fmt.Append(nil, commits)))
	})
	// Without room on the cold tier, commits go on.
	work := map[string][]step{hotDir: {commit}, coldDir: {commit, statement("VACUUM FREEZE")}}
	for _, tier := range []string{coldDir, hotDir, coldDir, hotDir} {
		fill(t, dir+tier)
		var state string
		var err error
		for err == nil {
			for _, s := range work[tier] {
				state, err = d.state()
				must(t, err)
				if err = s.do(d); err != nil {
					break
				}
				commits++
			}
			fill(t, dir+tier) // Upkeep may have freed some.
		}
		wantFull(t, err, dir+tier)
		for range 2 {
			d.wantState(t, "while "+tier+" is full", state)
			if err := d.close(); err != nil {
				wantFull(t, err, dir+tier)
			}
			fill(t, dir+tier)
			must(t, d.open())
		}
		d.wantState(t, "reopened", state)
		must(t, os.Remove(dir+tier+"/ballast"))
		must(t, errors.Join(commit.do(d), statement("VACUUM FREEZE").do(d), d.check()))
	}
	must(t, d.close())
}
