package engine

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// Period says which versions of a table a scan reads. Times are microseconds since 1970.
type Period struct {
	Kind     PeriodKind
	From, To int64
	AnyName  bool // The table may have had another name at the time of AsOf.
}

// PeriodKind is a form of FOR SYSTEM_TIME.
type PeriodKind uint8

// The kinds.
const (
	Present PeriodKind = iota
	AsOf               // The versions alive at From.
	Between            // Those alive at any time from From to To, inclusive.
	AllTime            // All that have not expired.
)

// ScanVersions is Scan for a period, and knows the lifetime columns. It is ordered
// only in the present.
func (st *Statement) ScanVersions(t *Table, scan Scan, p Period) (*Scanner, error) {
	s, err := st.enter()
	if err != nil {
		return nil, err
	}
	defer s.mu.Unlock()
	rows := st.rows
	lifetimes, err := s.lifetimesOf(&rows, t, p)
	if err != nil {
		return nil, err
	}
	scanner := rows.ScanVersions(t, scan, lifetimes)
	if err := checkPeriodKept(t, p, lifetimes); err != nil {
		scanner.Close()
		return nil, err
	}
	return st.track(s, scanner), nil
}

// lifetimesOf readies a statement for a period. The present has no lifetimes.
func (s *session) lifetimesOf(rows *tiering.Statement, t *Table, p Period) (*tiering.Lifetimes, error) {
	switch p.Kind {
	case Present:
		return nil, nil
	case AsOf:
		err := s.travel(rows, t, p.From)
		if err == nil && !p.AnyName {
			err = s.e.catalogAt(rows.View.Stamp()).checkNamed(t, p.From)
		}
		return &tiering.Lifetimes{BegunBy: rows.AsOf, EndedAfter: rows.AsOf}, err
	case Between:
		if p.To < p.From {
			return nil, dberr.New(dberr.InvalidParameterValue, "the period ends at %s, before it begins at %s", timeText(p.To), timeText(p.From))
		}
		return &tiering.Lifetimes{BegunBy: stampThrough(p.To), EndedAfter: stampThrough(p.From)}, s.e.checkReachable(t, p.From)
	default:
		if err := checkHistory(t); err != nil {
			return nil, err
		}
		return &tiering.Lifetimes{EndedAfter: t.Oldest() - 1}, nil
	}
}

// checkPeriodKept is [checkKept] for a period that names a time.
func checkPeriodKept(t *Table, p Period, lifetimes *tiering.Lifetimes) error {
	if p.Kind == Present || p.Kind == AllTime {
		return nil
	}
	return checkKept(t, lifetimes.EndedAfter)
}

// travel makes a statement read a table as it was at a time.
func (s *session) travel(rows *tiering.Statement, t *Table, micros int64) error {
	if err := s.e.checkReachable(t, micros); err != nil {
		return err
	}
	at := stampThrough(micros)
	view, err := rows.View.Through(at)
	if err != nil {
		return dberr.From(err)
	}
	// The time may be after the snapshot, and the table another by then.
	if name := t.Def.Name; s.e.catalogAt(view.Stamp()).tables.get(name) != s.e.catalogAt(rows.View.Stamp()).tables.get(name) {
		return errSchemaChanged
	}
	rows.View, rows.AsOf = view, at
	return nil
}

// stampThrough clamps a time to what stamps can say.
func stampThrough(micros int64) types.Stamp {
	return types.StampThrough(min(max(micros, 0), types.Stamp(math.MaxInt64).Micros()-1))
}

func (e *Engine) checkReachable(t *Table, micros int64) error {
	if err := checkHistory(t); err != nil {
		return err
	}
	if err := e.checkNotFuture(micros); err != nil {
		return err
	}
	return checkKept(t, stampThrough(micros))
}

func checkHistory(t *Table) error {
	if t.Def.History == 0 {
		return dberr.New(dberr.SnapshotTooOld, "table %q keeps no history; ALTER TABLE ... SET (history = '30 days') starts one", t.Def.Name)
	}
	return nil
}

func (e *Engine) checkNotFuture(micros int64) error {
	if micros > e.hot.Now() {
		return dberr.New(dberr.InvalidParameterValue, "%s is in the future", timeText(micros))
	}
	return nil
}

// checkKept fails if versions that were alive at a stamp may have expired. A reader
// asks once it holds its cold sets, or after it has read. Zero is the present.
func checkKept(t *Table, at types.Stamp) error {
	if at == 0 {
		return nil
	}
	if oldest := t.Oldest(); at < oldest {
		return dberr.New(dberr.SnapshotTooOld, "table %q has no history for %s: the oldest time available is %s",
			t.Def.Name, timeText(at.Micros()), timeText(oldest.Micros()))
	}
	return nil
}

func timeText(micros int64) []byte {
	return types.Type{Kind: types.TimestampTZ}.AppendText(nil, types.IntValue(micros))
}

// DefaultHistory returns the history of a new table that does not state its own.
func (st *Statement) DefaultHistory() time.Duration {
	if s := st.tx.s; s != nil {
		return s.e.options.History
	}
	return 0
}

var errNegativeHistory = dberr.New(dberr.InvalidParameterValue, "a history cannot be negative")

const day = 24 * time.Hour

var (
	historyTerm  = regexp.MustCompile(`^\s*(\d+\.?\d*)\s*([a-z]+)\s*`)
	historyUnits = map[string]time.Duration{
		"ms": time.Millisecond, "millisecond": time.Millisecond, "s": time.Second, "sec": time.Second, "second": time.Second,
		"m": time.Minute, "min": time.Minute, "minute": time.Minute, "h": time.Hour, "hr": time.Hour, "hour": time.Hour,
		"d": day, "day": day, "w": 7 * day, "week": 7 * day,
		// The longest that they get, so that a month of history always reaches a month back.
		"mon": 31 * day, "month": 31 * day, "y": 366 * day, "yr": 366 * day, "year": 366 * day,
	}
)

// ParseHistory reads "none", "forever", or a length of time such as "1 day 12 hours".
func ParseHistory(text string) (time.Duration, error) {
	rest := strings.ToLower(strings.TrimSpace(text))
	switch rest {
	case "none":
		return 0, nil
	case "forever":
		return schema.Forever, nil
	}
	var total float64
	for term := historyTerm.FindStringSubmatch(rest); term != nil; term = historyTerm.FindStringSubmatch(rest) {
		unit, known := historyUnits[term[2]]
		if !known && len(term[2]) > 2 {
			unit, known = historyUnits[strings.TrimSuffix(term[2], "s")]
		}
		n, err := strconv.ParseFloat(term[1], 64)
		if !known || err != nil {
			break
		}
		total, rest = total+n*float64(unit), rest[len(term[0]):]
	}
	if rest != "" || total < float64(time.Millisecond) || total > float64(250*366*day) {
		return 0, dberr.New(dberr.InvalidParameterValue,
			"invalid history %q: write none, forever, or a time from 1 ms to 250 years, such as '30 days'", text)
	}
	return time.Duration(total), nil
}

// FormatHistory writes a span in the largest unit that divides it.
func FormatHistory(span time.Duration) string {
	switch span {
	case 0:
		return "none"
	case schema.Forever:
		return "forever"
	}
	for _, unit := range []struct {
		name string
		size time.Duration
	}{{"day", day}, {"hour", time.Hour}, {"minute", time.Minute}, {"second", time.Second}} {
		if span == unit.size {
			return "1 " + unit.name
		} else if span%unit.size == 0 {
			return fmt.Sprintf("%d %ss", span/unit.size, unit.name)
		}
	}
	return span.String()
}
