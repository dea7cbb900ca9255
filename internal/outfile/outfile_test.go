//go:build unix

package outfile

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestOnlyCommitReplaces(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	must(0, os.WriteFile(path, []byte("old"), 0o644))
	must(0, os.Symlink("file", link))
	for _, want := range []string{"old", "new"} {
		f := must(Create(t.Context(), link))
		if must(f.Write([]byte("new"))); want == "new" {
			must(0, f.Commit())
		}
		f.Discard()
		if got, files := string(must(os.ReadFile(path))), must(os.ReadDir(dir)); got != want || len(files) != 2 {
			t.Errorf("got %q among %v, want %q", got, files, want)
		}
	}
	if mode := must(os.Stat(path)).Mode(); mode != 0o600 {
		t.Errorf("the mode is %v", mode)
	}
	for _, bad := range []string{dir, filepath.Join(dir, "no", "file")} {
		if _, err := Create(t.Context(), bad); err == nil || !strings.Contains(err.Error(), bad+":") {
			t.Errorf("%s: got %v", bad, err)
		}
	}
}

func TestTheWaitForAPipeEndsWithTheContext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	must(0, syscall.Mkfifo(path, 0o600))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Create(ctx, path); !errors.Is(err, context.Canceled) {
		t.Errorf("without a reader: got %v", err)
	}
}
