package types

// Stamp orders commits: wall time in microseconds, then a 10-bit counter that
// keeps stamps increasing when the clock stands still or steps back. The top
// bit stays clear until the year 2255.
type Stamp uint64

const stampCounterBits = 10

// StampAt returns the first stamp of a microsecond since the Unix epoch.
func StampAt(micros int64) Stamp { return Stamp(micros) << stampCounterBits }

// StampThrough returns the last stamp of a microsecond.
func StampThrough(micros int64) Stamp { return StampAt(micros+1) - 1 }

// Micros returns the stamp's time in microseconds since the Unix epoch.
func (s Stamp) Micros() int64 { return int64(s >> stampCounterBits) }
