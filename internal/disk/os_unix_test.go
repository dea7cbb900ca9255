//go:build unix

package disk

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

func TestNewFilesArePrivate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db")
	check(t, OS().MkdirAll(filepath.Join(dir, "cold"), 0o755))
	put(t, OS(), filepath.Join(dir, "cold", "table"), "")
	f, err := OS().OpenFile(filepath.Join(dir, "pages"), Create)
	check(t, err)
	lock, err := OS().Lock(filepath.Join(dir, "lock"))
	check(t, err)
	check(t, errors.Join(f.Close(), lock.Close()))

	check(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestSharedLockNeedsNoWriteAccess(t *testing.T) {
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "present"), nil, 0o400))
	check(t, os.Chmod(dir, 0o500))
	defer func() { check(t, os.Chmod(dir, 0o700)) }()
	for _, name := range []string{"present", "missing"} {
		lock, err := OS().TryLock(filepath.Join(dir, name), true)
		check(t, err)
		check(t, lock.Close())
	}
}

func TestKilledProcessLeavesNoLock(t *testing.T) {
	const variable = "FIRN_TEST_HOLD_LOCK"
	if name := os.Getenv(variable); name != "" {
		lock, err := OS().TryLock(name, false)
		check(t, err)
		fmt.Println("locked")
		_, err = io.Copy(io.Discard, os.Stdin) // Until the parent ends, at the latest.
		check(t, errors.Join(err, lock.Close()))
		return
	}

	name := filepath.Join(t.TempDir(), "lock")
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), variable+"="+name)
	_, err := child.StdinPipe()
	check(t, err)
	output, err := child.StdoutPipe()
	check(t, errors.Join(err, child.Start()))
	if line, err := bufio.NewReader(output).ReadString('\n'); line != "locked\n" {
		t.Fatalf("the child said %q, %v", line, err)
	}
	if _, err := OS().TryLock(name, true); dberr.CodeOf(err) != dberr.ObjectInUse {
		t.Fatalf("got %v while the child lives", err)
	}
	check(t, child.Process.Kill())
	if child.Wait() == nil {
		t.Fatal("the child ended by itself")
	}
	lock, err := OS().TryLock(name, false)
	check(t, err)
	check(t, lock.Close())
}
