package main

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func (w workspace) files() map[string]string {
	files := map[string]string{}
	must(0, fs.WalkDir(os.DirFS(w.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if files[name] = ""; err == nil && !entry.IsDir() {
			files[name] = w.read(name)
		}
		return err
	}))
	return files
}

func (w workspace) flip(name string, at int) {
	data := []byte(w.read(name))
	data[at] ^= 1
	w.write(name, string(data))
}

func TestCheckChangesNothingAndListsFaults(t *testing.T) {
	w := newWorkspace(t)
	cmd, _ := w.hold(`CREATE TABLE a (id int PRIMARY KEY, s text UNIQUE); INSERT INTO a VALUES (1, 'one'), (2, 'two');
		CREATE TABLE b AS SELECT * FROM a; VACUUM FREEZE; INSERT INTO a VALUES (3, 'three');`, "db")
	if got := w.run("", "--check", "db"); got.status != exitUsage || !strings.Contains(got.stderr, "in use") {
		t.Errorf("beside a writer: %+v", got)
	}
	must(0, cmd.Process.Kill())
	_ = cmd.Wait() // It reports the kill.

	before := w.files()
	w.expect("a,ok,1,2,0,0,1,1\nb,ok,0,2,0,0,0,1\n", "--check", "db")
	if !maps.Equal(before, w.files()) {
		t.Error("the check changed the directory")
	}

	want := []string{"(SQLSTATE XX001)\n", "\n  table \"a\": ", "\n  table \"b\": ", "\n  index \"a_s_key\" of table \"a\": ", "meta record 1"}
	for _, path := range must(filepath.Glob(filepath.Join(w.dir, "db/cold/*.sst"))) {
		want = append(want, filepath.Base(path))
		w.flip("db/cold/"+filepath.Base(path), 9)
	}
	w.flip("db/pages", 4096)
	for _, call := range [][]string{{"--check", "db"}, {"--read-only", "db", "-c", "check database"}} {
		got := w.run("", call...)
		for _, fault := range want {
			if got.status != exitFailed || !strings.Contains(got.stderr, fault) {
				t.Fatalf("firn %s: got %+v, want %q", call, got, fault)
			}
		}
	}

	w.flip("db/pages", 2*4096)
	if got := w.run("", "--check", "db"); got.status != exitFailed || !strings.Contains(got.stderr, "both meta records") {
		t.Errorf("without a checkpoint: %+v", got)
	}
	must(0, os.Remove(filepath.Join(w.dir, "db/pages")))
	if got := w.run("", "--check", "db"); got.status != exitFailed || !strings.Contains(got.stderr, "missing") {
		t.Errorf("without the page file: %+v", got)
	}
}
