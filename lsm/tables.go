package lsm

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2"
)

// listed is what pebble's manifest says of one file.
type listed struct {
	part   part
	salt   salt
	number uint64 // Pebble's.
	size   int64
}

func tableName(number uint64) string { return fmt.Sprintf("%06d.sst", number) }

// tablesOf returns the files in the manifest, without touching the disk. It goes round
// DB.SSTables, which fails as a whole if one of them is missing.
func tablesOf(db *pebble.DB) (tables []listed) {
	version := db.DebugCurrentVersion()
	for level := range version.Levels {
		for m := range version.Levels[level].All() {
			t, first := listed{number: uint64(m.TableBacking.DiskFileNum), size: int64(m.Size)}, m.Smallest().UserKey
			if len(first) == saltedKeySize {
				t.part, _ = partOf(first)
				t.salt = salt(binary.BigEndian.Uint32(first[partKeySize:]))
			}
			tables = append(tables, t)
		}
	}
	return tables
}

// hasOrphans reports whether some of the names are of tables that are not listed.
func hasOrphans(names []string, tables []listed) bool {
	known := make(map[string]bool, len(tables))
	for _, t := range tables {
		known[tableName(t.number)] = true
	}
	return slices.ContainsFunc(names, func(name string) bool { return strings.HasSuffix(name, ".sst") && !known[name] })
}

// Unlisted returns the error for something that the hot tier needs and the manifest lacks.
//
// Pebble takes any damage to its manifest for a torn tail, and goes on from the state
// before it. So what it lists is believed only once all that is needed has been found there.
func (s *Store) Unlisted(what string) error {
	return s.corrupt("its MANIFEST lacks %s; that file is damaged, or it or the whole tier is not of the same age as the hot tier", what)
}
