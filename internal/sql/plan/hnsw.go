package plan

import (
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
)

// defaultHNSW has pgvector's defaults.
var defaultHNSW = schema.HNSW{M: 16, EfConstruction: 64}

// hnswOptions has the options of a vector index, with pgvector's ranges.
var hnswOptions = map[string]struct {
	field       func(*schema.HNSW) *int
	least, most int64
}{
	"m":               {func(h *schema.HNSW) *int { return &h.M }, 2, 100},
	"ef_construction": {func(h *schema.HNSW) *int { return &h.EfConstruction }, 4, 1000},
}

// defineHNSW makes x the vector index that s describes.
func defineHNSW(x *schema.Index, def *schema.Table, s *parser.CreateIndex) (err error) {
	c := s.Columns[0]
	id, ok := def.Find(c.Name.Text)
	lacks := func(feature string) error {
		return errorAt(c.Name, dberr.FeatureNotSupported, `access method "hnsw" does not support %s`, feature)
	}
	switch {
	case s.Unique:
		return lacks("unique indexes")
	case len(s.Columns) > 1:
		return lacks("multicolumn indexes")
	case c.Descending:
		return lacks("ASC/DESC options")
	case !ok:
		return errNoColumn(def, c.Name, "column %q does not exist")
	}
	x.Columns, x.HNSW = []schema.IndexColumn{{Column: id}}, new(defaultHNSW)
	if x.HNSW.Metric, err = metricOf(c, def.TypeOf(id)); err != nil {
		return err
	}
	return applyHNSWOptions(x.HNSW, s.Options)
}

func metricOf(c parser.IndexColumn, t types.Type) (types.Metric, error) {
	class := c.Class.Text
	metric, known := types.MetricOf(class)
	switch prefix, _, _ := strings.Cut(class, "_"); {
	case class == "":
		return 0, errorAt(c.Name, dberr.UndefinedObject,
			`data type %s has no default operator class for access method "hnsw": name one, such as vector_l2_ops`, t.Kind)
	case prefix == "halfvec" || prefix == "sparsevec" || prefix == "bit":
		return 0, unsupportedAt(c.Class, "the operator class "+class)
	case !known:
		return 0, errorAt(c.Class, dberr.UndefinedObject, `operator class %q does not exist for access method "hnsw"`, class)
	case t.Kind != types.Vector:
		return 0, errorAt(c.Class, dberr.DatatypeMismatch, "operator class %q does not accept data type %s", class, t.Kind)
	case t.Length == 0:
		return 0, errorAt(c.Name, dberr.InvalidParameterValue, "column does not have dimensions")
	}
	return metric, nil
}

func applyHNSWOptions(h *schema.HNSW, options []parser.Option) error {
	for i, o := range options {
		name := o.Name.Text
		option, known := hnswOptions[name]
		switch value, err := strconv.ParseInt(strings.TrimSpace(o.Value), 10, 32); {
		case !known:
			return errorAt(o.Name, dberr.InvalidParameterValue, "unrecognized parameter %q", name)
		case slices.ContainsFunc(options[:i], func(earlier parser.Option) bool { return earlier.Name.Text == name }):
			return errorAt(o.Name, dberr.InvalidParameterValue, "parameter %q specified more than once", name)
		case err != nil:
			return errorAt(o.Name, dberr.InvalidParameterValue, "invalid value for integer option %q: %q", name, o.Value)
		case value < option.least || value > option.most:
			return errorAt(o.Name, dberr.InvalidParameterValue,
				"value %d out of bounds for option %q: valid values are between %d and %d", value, name, option.least, option.most)
		default:
			*option.field(h) = int(value)
		}
	}
	if h.EfConstruction < 2*h.M {
		return dberr.New(dberr.InvalidParameterValue, "ef_construction must be greater than or equal to 2 * m")
	}
	return nil
}
