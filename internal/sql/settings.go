package sql

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/expr"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// settings are the parameters of a session.
type settings struct {
	name        *string // May be nil. Other sessions read it, so it never changes.
	noSync      bool
	untracked   bool
	lockTimeout time.Duration

	efSearch               int // Zero is the default.
	noIndexScan, noSeqScan bool

	inert map[string]string // The values of inertParameters. It is replaced, never changed.
}

// settingsState is what a rollback restores.
type settingsState struct {
	current settings
	lasting settings // What holds after a commit: current without any SET LOCAL.
}

func (v settings) applyTo(tx *engine.Tx) {
	tx.SetNoSync(v.noSync)
	tx.SetLockTimeout(v.lockTimeout)
	tx.SetUntracked(v.untracked)
	tx.SetName(v.name)
}

// Defaults are the parameters that a session starts with, and that RESET returns to.
type Defaults struct{ values settings }

// Set changes the default of a parameter.
func (d *Defaults) Set(name, value string) error {
	p, err := findParameter(parser.Name{Text: name})
	if err != nil {
		return err
	}
	return p.set(&d.values, value)
}

type parameter struct {
	show func(settings) string
	set  func(*settings, string) error
}

var parameters = map[string]parameter{
	"application_name": {
		show: func(v settings) string { return *cmp.Or(v.name, new("")) },
		set: func(v *settings, text string) error {
			v.name = new(parser.ClipName(text, parser.MaxNameLength))
			_, err := types.Type{Kind: types.Text}.Parse([]byte(text))
			return err
		},
	},
	"synchronous_commit":  onUnless(func(v *settings) *bool { return &v.noSync }),
	"track_reads":         onUnless(func(v *settings) *bool { return &v.untracked }),
	"hnsw.ef_search":      {showEfSearch, setEfSearch},
	"hnsw.iterative_scan": {func(settings) string { return strictOrder }, setIterativeScan},
	"enable_indexscan":    onUnless(func(v *settings) *bool { return &v.noIndexScan }),
	// Off asks for an index wherever one serves, and on allows that. The planner always takes one.
	"enable_seqscan": onUnless(func(v *settings) *bool { return &v.noSeqScan }),
	"lock_timeout": {
		show: func(v settings) string { return formatTimeout(v.lockTimeout) },
		set: func(v *settings, text string) (err error) {
			v.lockTimeout, err = parseTimeout(text)
			return err
		},
	},
}

// onUnless returns a parameter that is on while a field is false.
func onUnless(off func(*settings) *bool) parameter {
	return parameter{
		show: func(v settings) string { return onOff(!*off(&v)) },
		set: func(v *settings, text string) error {
			on, err := parseBool(text)
			*off(v) = !on
			return err
		},
	}
}

// missingParameters are well-known ones of PostgreSQL and pgvector.
var missingParameters = strings.Fields(`default_transaction_isolation default_transaction_read_only
	hnsw.max_scan_tuples hnsw.scan_mem_multiplier ivfflat.iterative_scan ivfflat.max_probes ivfflat.probes
	maintenance_work_mem max_parallel_maintenance_workers max_parallel_workers_per_gather server_version
	session_replication_role work_mem`)

func findParameter(name parser.Name) (parameter, error) {
	p, ok := parameters[name.Text]
	switch inert, isInert := inertParameters[name.Text]; {
	case ok:
		return p, nil
	case isInert:
		return inert.named(name.Text), nil
	case slices.Contains(missingParameters, name.Text):
		return p, dberr.Unsupported("the parameter " + name.Text).At(name.Offset())
	default:
		return p, dberr.New(dberr.UndefinedObject, "unrecognized configuration parameter %q", name.Text).
			Suggest(name.Text, maps.Keys(parameters)).At(name.Offset())
	}
}

func errInvalidValue(s parser.Setting) error {
	return dberr.New(dberr.InvalidParameterValue, "invalid value for parameter %q: %q", s.Name.Text, s.Value).At(s.Name.Offset())
}

func (s *Session) set(list []parser.Setting, local bool) error {
	for _, setting := range list {
		var err error
		if name := setting.Name.Text; name == parser.TransactionIsolation || name == parser.TransactionReadOnly {
			err = s.setMode(setting)
		} else {
			err = s.setParameter(setting, local)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) setParameter(setting parser.Setting, local bool) error {
	p, err := findParameter(setting.Name)
	if err != nil {
		return err
	} else if local && s.tx == nil {
		return errOutsideBlock("SET LOCAL")
	}
	if setting.Default {
		setting.Value = p.show(s.defaults)
	}
	next := s.settings
	if err = p.set(&next.current, setting.Value); err == nil && !local {
		err = p.set(&next.lasting, setting.Value)
	}
	switch code := dberr.CodeOf(err); {
	case err == nil:
		s.adopt(next)
		return nil
	case code == dberr.InvalidParameterValue || code == dberr.FeatureNotSupported: // The parameter has given its reason.
		return expr.Locate(err, setting.Name.Offset()+1)
	default:
		return errInvalidValue(setting)
	}
}

func (s *Session) adopt(next settingsState) {
	if s.settings = next; s.tx != nil {
		next.current.applyTo(s.tx.engine)
	}
}

func (s *Session) setMode(setting parser.Setting) (err error) {
	if s.tx == nil {
		return errOutsideBlock("SET TRANSACTION")
	}
	m := s.tx.modes
	if setting.Name.Text == parser.TransactionIsolation {
		m.level = strings.ToLower(setting.Value)
	} else {
		m.readOnly, err = parseBool(setting.Value)
	}
	if _, ok := isolationLevels[m.level]; !ok || err != nil {
		return errInvalidValue(setting)
	}
	return s.setModes(m)
}

func (s *Session) reset(name parser.Name) error {
	if name.Text == "" {
		s.adopt(settingsState{s.defaults, s.defaults})
		return nil
	}
	return s.set([]parser.Setting{{Name: name, Default: true}}, false)
}

func (s *Session) show(name parser.Name) (string, error) {
	m := modes{level: readCommitted}
	if s.tx != nil {
		m = s.tx.modes
	}
	switch name.Text {
	case parser.TransactionIsolation:
		return m.level, nil
	case parser.TransactionReadOnly:
		return onOff(m.readOnly), nil
	}
	p, err := findParameter(name)
	if err != nil {
		return "", err
	}
	return p.show(s.settings.current), nil
}

func parseBool(text string) (bool, error) {
	v, err := types.Type{Kind: types.Bool}.Parse([]byte(text))
	return v.Int != 0, err
}

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

// timeUnits go from the largest to the smallest.
var timeUnits = []struct {
	name string
	size time.Duration
}{{"d", 24 * time.Hour}, {"h", time.Hour}, {"min", time.Minute}, {"s", time.Second}, {"ms", time.Millisecond}, {"us", time.Microsecond}}

var errTimeout = errors.New("invalid timeout")

// parseTimeout reads a number of milliseconds, or of another unit, to the millisecond.
func parseTimeout(text string) (time.Duration, error) {
	text = strings.TrimSpace(text)
	number := strings.TrimRight(text, "dhminsu")
	unit := text[len(number):]
	if unit == "" {
		unit = "ms"
	}
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	for _, u := range timeUnits {
		millis := math.RoundToEven(n * float64(u.size) / float64(time.Millisecond))
		if u.name == unit && err == nil && millis >= 0 && millis <= math.MaxInt32 {
			return time.Duration(millis) * time.Millisecond, nil
		}
	}
	return 0, errTimeout
}

func formatTimeout(d time.Duration) string {
	for _, u := range timeUnits {
		if d > 0 && d%u.size == 0 {
			return strconv.FormatInt(int64(d/u.size), 10) + u.name
		}
	}
	return "0"
}
