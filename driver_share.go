package firn

import (
	"cmp"
	"path/filepath"
	"sync"

	"github.com/firndb/firn/internal/dberr"
)

// sharedDBs lets every sql.DB on a directory use one engine, since only one can
// lock it.
var sharedDBs = struct {
	sync.Mutex
	byDir map[string]*sharedDB
}{byDir: map[string]*sharedDB{}}

type sharedDB struct {
	dir   string
	users int // Guarded by sharedDBs.

	mu      sync.Mutex // Held while db opens or closes. Taken before sharedDBs.
	db      *DB
	options Options
}

// open returns the source's database, and the function that lets go of it.
func (s dataSource) open() (db *DB, release func() error, err error) {
	if s.dir == "" {
		if db, err = Open(":memory:", &s.options); err != nil {
			return nil, nil, err
		}
		return db, db.Close, nil
	}
	shared := joinShared(realPath(s.dir))
	if db, err = shared.open(s.options); err != nil {
		_ = shared.leave() // It closes only what others have just left.
		return nil, nil, err
	}
	return db, shared.leave, nil
}

// realPath resolves the symbolic links in as much of an absolute path as exists.
func realPath(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(realPath(parent), filepath.Base(path))
	}
	return path
}

func joinShared(dir string) *sharedDB {
	sharedDBs.Lock()
	defer sharedDBs.Unlock()
	if sharedDBs.byDir[dir] == nil {
		sharedDBs.byDir[dir] = &sharedDB{dir: dir}
	}
	s := sharedDBs.byDir[dir]
	s.users++
	return s
}

func (s *sharedDB) open(o Options) (_ *DB, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.db == nil {
		s.options = o
		s.db, err = Open(s.dir, &o)
		return s.db, err
	}
	if key := conflictingOption(s.options, o); key != "" {
		return nil, dberr.New(dberr.ObjectInUse,
			"%s is in use by another sql.DB of this process, with a different value of the option %s", s.dir, key)
	}
	return s.db, nil
}

// conflictingOption names an option that a newcomer would not get as it asked.
// It may leave sizes, places and the goal open, but not what it is promised.
func conflictingOption(open, asked Options) string {
	switch {
	case asked.NoSync != open.NoSync:
		return "sync"
	case asked.ReadOnly != open.ReadOnly:
		return "read_only"
	case asked.History != open.History:
		return "history"
	case asked.Cold != "" && asked.Cold != open.Cold:
		return "cold"
	case asked.Memory != 0 && asked.Memory != open.Memory:
		return "memory"
	case asked.HotSize != 0 && asked.HotSize != open.HotSize:
		return "hot_size"
	case asked.Goal != "" && asked.Goal != cmp.Or(open.Goal, GoalBalanced):
		return "goal"
	}
	return ""
}

// leave closes the database after its last user. The entry stays until that is
// done, so that a newcomer waits for it rather than find the directory locked.
func (s *sharedDB) leave() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sharedDBs.Lock()
	last := s.users == 1
	sharedDBs.Unlock()
	if last && s.db != nil {
		err, s.db = s.db.Close(), nil
	}

	sharedDBs.Lock()
	defer sharedDBs.Unlock()
	if s.users--; s.users == 0 {
		delete(sharedDBs.byDir, s.dir)
	}
	return err
}
