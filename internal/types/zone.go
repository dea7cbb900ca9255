package types

import (
	"bytes"
	"strings"
	"sync"
	"time"

	"github.com/firndb/firn/internal/dberr"
)

// abbreviations has the hours east of UTC of the zones that are commonly written
// so. Each is a fixed offset, also where a zone of the same name has summer time.
var abbreviations = map[string]float64{
	"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3,
	"SGT": 8, "HKT": 8, "JST": 9, "KST": 9, "ACST": 9.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
	"EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10,
}

// zones spares reading a zone's file again.
var zones struct {
	sync.RWMutex
	byName map[string]*time.Location
}

const maxCachedZones = 1024

// Zone returns the time zone with an abbreviation, a name in the system's
// database, or an offset such as UTC+3, which as in POSIX counts westward.
func Zone(name []byte) (*time.Location, error) {
	zones.RLock()
	zone := zones.byName[string(name)]
	zones.RUnlock()
	if zone != nil {
		return zone, nil
	}
	if zone = findZone(name); zone == nil {
		return nil, dberr.New(dberr.InvalidParameterValue, "time zone %s not recognized", excerpt(name))
	}
	zones.Lock()
	defer zones.Unlock()
	if zones.byName == nil || len(zones.byName) == maxCachedZones {
		zones.byName = map[string]*time.Location{}
	}
	zones.byName[string(name)] = zone
	return zone, nil
}

func findZone(name []byte) *time.Location {
	const longestName = 64
	if len(name) == 0 || len(name) > longestName || isWord(name, "local") || isWord(name, "localtime") {
		return nil
	}
	if hours, ok := abbreviations[strings.ToUpper(string(name))]; ok {
		return time.FixedZone("", int(hours*3600))
	}
	if r := (timeReader{rest: bytes.TrimLeft(name, "UTCGMutcgm")}); len(r.rest) > 0 {
		if west := r.offset(); !r.malformed && !r.outOfRange && len(r.rest) == 0 {
			return time.FixedZone("", int(-west/microsPerSecond))
		}
	}
	capitalized := bytes.ToLower(name)
	for i, c := range capitalized {
		if isLetter(c) && (i == 0 || !isLetter(capitalized[i-1])) {
			capitalized[i] &^= 0x20
		}
	}
	for _, spelling := range [][]byte{name, capitalized} {
		if zone, err := time.LoadLocation(string(spelling)); err == nil {
			return zone
		}
	}
	return nil
}

// OffsetAt returns how many microseconds a zone is ahead of UTC at an instant.
func OffsetAt(zone *time.Location, instant int64) int64 {
	_, seconds := time.UnixMicro(instant).In(zone).Zone()
	return int64(seconds) * microsPerSecond
}

// OffsetOfLocal is [OffsetAt] for a time on the zone's clocks. One that they skip
// or show twice is taken, as in PostgreSQL, to be the later instant.
func OffsetOfLocal(zone *time.Location, local int64) int64 {
	before, after := OffsetAt(zone, local-MicrosPerDay), OffsetAt(zone, local+MicrosPerDay)
	if OffsetAt(zone, local-after) == after {
		return after
	}
	return before
}
