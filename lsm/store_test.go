package lsm

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
	"github.com/firndb/firn/internal/disk/faultfs"
	"github.com/firndb/firn/internal/row"
	"github.com/firndb/firn/internal/schema"
)

func filesEnding(t testing.TB, fs disk.FS, suffix string) (paths []string) {
	t.Helper()
	config := testConfig(fs)
	names, err := fs.List(config.Dir)
	mustSucceed(t, err)
	for _, name := range names {
		if strings.HasSuffix(name, suffix) {
			paths = append(paths, config.path(name))
		}
	}
	slices.Sort(paths)
	return paths
}

func writeFile(t testing.TB, fs disk.FS, path string, data []byte) {
	t.Helper()
	file, err := fs.OpenFile(path, disk.Create)
	mustSucceed(t, err)
	_, err = file.WriteAt(data, 0)
	mustSucceed(t, err)
	mustSucceed(t, file.Close())
}

// closedTier returns a file system whose tier holds s as run 1.
func closedTier(t testing.TB, s *sample) (*disk.Mem, RunInfo) {
	t.Helper()
	fs := disk.NewMem()
	store := mustOpen(t, Create, testConfig(fs))
	run := s.mustWrite(t, store, 1)
	mustSucceed(t, store.Close())
	return fs, run.RunInfo
}

func TestReopenOnDisk(t *testing.T) {
	config := testConfig(disk.OS())
	config.Dir = t.TempDir() + "/a/b"
	store, s := mustOpen(t, Create, config), smallSample(2000)
	run := s.mustWrite(t, store, 1)
	mustSucceed(t, store.Close())
	_, _, err := run.Find(s.rows[0].key)
	mustFail(t, err, dberr.ConnectionClosed)
	mustFail(t, store.Delete(run), dberr.ConnectionClosed)

	store = mustOpen(t, Open, config)
	s.mustMatch(t, store.Run(run.RunInfo))
	if stats := store.Stats(); stats.DiskBytes != run.Bytes || stats.BytesWritten != 0 || stats.CacheHits == 0 || stats.CacheMisses == 0 {
		t.Fatalf("%+v for a run of %d bytes", stats, run.Bytes)
	}
}

func TestOpenWritesNothing(t *testing.T) {
	s := smallSample(100)
	fs, info := closedTier(t, s)
	store := mustOpen(t, Open, testConfig(faultfs.Wrap(fs, func(op faultfs.Op) error {
		if op.Kind.Mutates() && op.Kind != faultfs.Lock {
			t.Errorf("%s %s", op.Kind, op.Path)
		}
		return nil
	})))
	mustSucceed(t, store.Prune(map[RunID][]schema.ID{1: {s.table.Indexes[0].ID}}))
	s.mustMatch(t, store.Run(info))
}

func TestWrongDirectoryIsRefused(t *testing.T) {
	fs := disk.NewMem()
	config := testConfig(fs)
	_, err := Open(config)
	mustFail(t, err, dberr.UndefinedFile)

	mustSucceed(t, fs.MkdirAll(config.Dir, 0o700))
	writeFile(t, fs, config.path("photo.jpg"), []byte("mine"))
	_, err = Create(config)
	mustFail(t, err, dberr.WrongState)
	if files := filesEnding(t, fs, ""); len(files) != 1 {
		t.Fatalf("the directory now holds %v", files)
	}

	fs, _ = closedTier(t, smallSample(1))
	config, foreign := testConfig(fs), testConfig(fs)
	foreign.ID[0]++
	for _, open := range []func(Config) (*Store, error){Open, Create} {
		_, err = open(foreign)
		mustFail(t, err, dberr.WrongState)
	}

	for _, manifest := range filesEnding(t, fs, "") {
		if strings.Contains(manifest, "marker.manifest") {
			mustSucceed(t, fs.Remove(manifest))
		}
	}
	_, err = Open(config)
	mustFail(t, err, dberr.DataCorrupted)

	label := disk.AppendHeader(nil, labelMagic, config.ID)
	label[8]++
	writeFile(t, fs, config.path(labelName), binary.LittleEndian.AppendUint32(label[:28], disk.Checksum(0, label[:28])))
	_, err = Open(config)
	mustFail(t, err, dberr.FeatureNotSupported)
}

func TestReadOnlyOpenersCoexist(t *testing.T) {
	s := smallSample(100)
	fs, info := closedTier(t, s)
	config := testConfig(fs)
	config.ReadOnly = true
	for range 2 {
		store := mustOpen(t, Open, config)
		run := store.Run(info)
		mustSucceed(t, store.Prune(nil))
		mustFail(t, store.Delete(run), dberr.ReadOnlyTransaction)
		mustFail(t, store.AddIndex(run, s.table, s.table.Indexes[0]), dberr.ReadOnlyTransaction)
		_, err := s.write(store, 2)
		mustFail(t, err, dberr.ReadOnlyTransaction)
		s.mustMatch(t, run)
	}
	_, err := Open(testConfig(fs))
	mustFail(t, err, dberr.ObjectInUse)
}

func TestIndexesComeAndGoWithoutTheRows(t *testing.T) {
	s := smallSample(1000)
	fs, info := closedTier(t, s)
	before := filesEnding(t, fs, ".sst")
	store := mustOpen(t, Open, testConfig(fs))
	run, x := store.Run(info), addIndex(s.table, 1)
	_, err := run.Lookup(x.ID, []row.Span{{}})
	mustFail(t, err, dberr.DataCorrupted)
	mustSucceed(t, store.AddIndex(run, s.table, x))
	s.mustMatch(t, run)

	mustSucceed(t, store.DropIndex(run, x.ID))
	_, err = run.Lookup(x.ID, []row.Span{{}})
	mustFail(t, err, dberr.DataCorrupted)
	mustSucceed(t, store.Close())
	if after := filesEnding(t, fs, ".sst"); !slices.Equal(before, after) {
		t.Fatalf("the tables were %v, and are %v", before, after)
	}
}

func TestDeleteFreesTheFiles(t *testing.T) {
	fs, s := disk.NewMem(), smallSample(1000)
	store := mustOpen(t, Create, testConfig(fs))
	run := s.mustWrite(t, store, 1)
	mustSucceed(t, store.Delete(run))
	_, _, err := run.Find(s.rows[1].key)
	mustFail(t, err, dberr.DataCorrupted)
	if stats := store.Stats(); stats.DiskBytes != 0 || stats.BytesWritten != run.Bytes {
		t.Fatalf("%+v after deleting a run of %d bytes", stats, run.Bytes)
	}
	mustSucceed(t, store.Close())
	if tables := filesEnding(t, fs, ".sst"); len(tables) > 0 {
		t.Fatalf("%v are left", tables)
	}
}

func TestPrune(t *testing.T) {
	fs, s := disk.NewMem(), smallSample(100)
	config := testConfig(fs)
	store := mustOpen(t, Create, config)
	indexed, bare, unlisted := s.mustWrite(t, store, 1), s.mustWrite(t, store, 2), s.mustWrite(t, store, 3)
	writeFile(t, fs, config.path("9"+draftSuffix), []byte("half"))
	x := s.table.Indexes[0].ID

	mustSucceed(t, unlisted.CheckListed(s.table.Indexes))

	keep := map[RunID][]schema.ID{1: {x}, 2: nil}
	mustSucceed(t, store.Prune(keep))
	s.mustMatch(t, indexed)
	_, err := bare.Lookup(x, []row.Span{{}})
	mustFail(t, err, dberr.DataCorrupted)
	mustFail(t, bare.CheckListed(s.table.Indexes), dberr.DataCorrupted)
	mustFail(t, unlisted.CheckListed(nil), dberr.DataCorrupted)
	s.table.Indexes = nil
	s.mustMatch(t, bare)
	mustSucceed(t, store.Close())
	tables, drafts := filesEnding(t, fs, ".sst"), filesEnding(t, fs, draftSuffix)
	if len(tables) != 5+4 || len(drafts) > 0 {
		t.Fatalf("%v and %v are left", tables, drafts)
	}

	mustSucceed(t, fs.Remove(tables[1]))
	store = mustOpen(t, Open, config)
	_, _, err = store.Run(indexed.RunInfo).Find(s.rows[1].key)
	mustFail(t, err, dberr.DataCorrupted)
	s.mustMatch(t, store.Run(bare.RunInfo))
	mustSucceed(t, store.Delete(indexed))
}

func TestPruneOnAFullDisk(t *testing.T) {
	fs, _ := closedTier(t, smallSample(100))
	config := testConfig(fs)
	writeFile(t, fs, config.path("000999.sst"), []byte("linked, but never in the manifest"))
	fs.SetCapacity(1)
	store := mustOpen(t, Open, config)
	mustSucceed(t, store.Prune(nil))
	fs.SetCapacity(1 << 20)
	mustSucceed(t, store.Prune(nil))
	mustSucceed(t, store.Close())
	if tables := filesEnding(t, fs, ".sst"); len(tables) > 0 {
		t.Fatalf("%v are left", tables)
	}
}

func TestReaderOutlivesAnInstance(t *testing.T) {
	s := smallSample(3000)
	fs, info := closedTier(t, s)
	store := mustOpen(t, Open, testConfig(fs))
	var r Reader
	r.Init(store.Run(info), s.table)
	_, err := r.Key(0)
	mustSucceed(t, err)
	s.mustMatch(t, s.mustWrite(t, store, 2)) // The first write opens pebble again.
	_, err = r.AppendPayload(nil, 2900)
	mustSucceed(t, err)
	mustSucceed(t, store.Close())
	r.Close()
}
