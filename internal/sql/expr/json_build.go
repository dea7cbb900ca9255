package expr

import (
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

// Whatever makes a document writes JSON text. For a jsonb that is then parsed, so
// that one place sorts keys, drops repeated ones and bounds the depth.

func (t table) addJSONBuilders(k types.Kind) {
	prefix := k.String()
	t.add("to_"+prefix, building(toJSON), k, anyKind)
	for name, f := range map[string]appender{"_build_array": buildArray, "_build_object": buildObject} {
		t.add(prefix+name, building(f), k)
		t.add(prefix+name, building(f), k, anyKind).takesAll()
	}
	t.add(prefix+"_agg", nil, k, anyKind).ofRecords = jsonList(k, "[", "]", aggregateElement).accumulator
	t.add(prefix+"_object_agg", nil, k, anyKind, anyKind).ofRecords = jsonList(k, "{ ", " }", aggregateMember).accumulator
}

// building makes a kernel of a function that writes JSON text.
func building(f appender) kernel {
	return rowwise(func(c *call, args []types.Value) (_ types.Value, err error) {
		out := &c.work().bytes[0]
		if *out, err = f(c, (*out)[:0], args); err != nil {
			return types.Value{}, err
		}
		return c.expr.Type.Parse(*out)
	})
}

func appendJSON(dst []byte, t types.Type, v types.Value) []byte {
	start := len(dst)
	switch {
	case !v.Valid:
		return append(dst, "null"...)
	case t.Kind == boolean:
		return strconv.AppendBool(dst, v.Int != 0)
	case t.Kind.Category() == types.CategoryString:
		return types.AppendJSONString(dst, v.Bytes)
	case t.Kind.Category() == types.CategoryTime:
		return append(types.AppendISOTime(append(dst, '"'), t.Kind, v), '"')
	}
	// NaN and the infinities, which JSON lacks, are the only numbers that end in a letter.
	if dst = t.AppendText(dst, v); isJSON(t.Kind) || t.Kind.Category() == types.CategoryNumber && isDigit(dst[len(dst)-1]) {
		return dst
	}
	return types.AppendJSONString(dst[:start], slices.Clone(dst[start:]))
}

func appendMember(dst []byte, keyType, valueType types.Type, key, value types.Value) ([]byte, error) {
	switch {
	case !key.Valid:
		return nil, dberr.New(dberr.InvalidParameterValue, "the key of a JSON object must not be null")
	case isJSON(keyType.Kind):
		return nil, dberr.New(dberr.InvalidParameterValue, "key value must be scalar, not array, composite, or json")
	}
	start := len(dst)
	if dst = appendJSON(dst, keyType, key); dst[start] != '"' {
		dst = append(slices.Insert(dst, start, '"'), '"')
	}
	return appendJSON(append(dst, " : "...), valueType, value), nil
}

func toJSON(c *call, dst []byte, args []types.Value) ([]byte, error) {
	return appendJSON(dst, c.argType(0), args[0]), nil
}

var comma = []byte(", ")

// separated prepares dst, which ends within an array or an object, for another item.
func separated(dst []byte) []byte {
	if last := dst[len(dst)-1]; last == '[' || last == '{' {
		return dst
	}
	return append(dst, comma...)
}

func buildArray(c *call, dst []byte, args []types.Value) ([]byte, error) {
	dst = append(dst, '[')
	for i := 0; i < len(args) && len(dst) <= types.MaxValueSize; i++ {
		dst = appendJSON(separated(dst), c.argType(i), args[i])
	}
	return append(dst, ']'), nil
}

func buildObject(c *call, dst []byte, args []types.Value) (_ []byte, err error) {
	if len(args)%2 != 0 {
		return nil, dberr.New(dberr.InvalidParameterValue, "argument list must have even number of elements: keys and values by turns")
	}
	dst = append(dst, '{')
	for i := 0; i < len(args) && len(dst) <= types.MaxValueSize && err == nil; i += 2 {
		dst, err = appendMember(separated(dst), c.argType(i), c.argType(i+1), args[i], args[i+1])
	}
	return append(dst, '}'), err
}

func jsonList(k types.Kind, opening, closing string, item func([]byte, []types.Type, []types.Value) ([]byte, error)) listStyle {
	return listStyle{
		separator: func([]types.Value) ([]byte, bool) { return comma, true },
		item:      item,
		finish: func(items []byte) (types.Value, error) {
			return types.Type{Kind: k}.Parse(slices.Concat([]byte(opening), items, []byte(closing)))
		},
	}
}

func aggregateElement(dst []byte, fields []types.Type, row []types.Value) ([]byte, error) {
	return appendJSON(dst, fields[0], row[0]), nil
}

func aggregateMember(dst []byte, fields []types.Type, row []types.Value) ([]byte, error) {
	return appendMember(dst, fields[0], fields[1], row[0], row[1])
}

// startItem prepares dst, which ends within a container of some shape, for an item's value.
func startItem(dst []byte, shape types.Shape, key []byte) []byte {
	if dst = separated(dst); shape == types.ShapeObject {
		return append(types.AppendJSONString(dst, key), ':')
	}
	return dst
}

func opened(dst []byte, shape types.Shape) []byte { return append(dst, "[{"[shape-types.ShapeArray]) }

func closed(dst []byte, shape types.Shape) []byte { return append(dst, "]}"[shape-types.ShapeArray]) }

// jsonbConcat merges two objects. Of anything else it makes an array.
func jsonbConcat(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	a, b := jsonb.Document(args[0].Bytes), jsonb.Document(args[1].Bytes)
	shape := max(types.ShapeArray, min(a.Shape(), b.Shape()))
	dst = opened(dst, shape)
	for _, d := range []types.Document{a, b} {
		if d.Shape() != shape {
			dst = d.AppendText(separated(dst))
			continue
		}
		for key, item := range d.Items() {
			dst = item.AppendText(startItem(dst, shape, key))
		}
	}
	return closed(dst, shape), nil
}

func appendWithout(dst []byte, d types.Document, drop func(key []byte, item types.Document) bool) []byte {
	dst = opened(dst, d.Shape())
	for key, item := range d.Items() {
		if !drop(key, item) {
			dst = item.AppendText(startItem(dst, d.Shape(), key))
		}
	}
	return closed(dst, d.Shape())
}

func jsonbWithoutKey(c *call, dst []byte, args []types.Value) ([]byte, error) {
	d := jsonb.Document(args[0].Bytes)
	if d.Shape() < types.ShapeArray {
		return nil, dberr.New(dberr.InvalidParameterValue, "cannot delete from scalar")
	}
	return appendWithout(dst, d, func(key []byte, item types.Document) bool { return c.isNamed(d, key, item, args[1].Bytes) }), nil
}

func jsonbWithoutElement(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	d := jsonb.Document(args[0].Bytes)
	if d.Shape() != types.ShapeArray {
		return nil, dberr.New(dberr.InvalidParameterValue, "cannot delete from a JSON %s by an integer index", d.Shape())
	}
	i := place(d, args[1].Int)
	return appendWithout(dst, d, func([]byte, types.Document) bool {
		i--
		return i == -1
	}), nil
}

// jsonbSet takes the document, the new value, whether to create it, and then the steps of the path.
func jsonbSet(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	d := jsonb.Document(args[0].Bytes)
	if d.Shape() < types.ShapeArray {
		return nil, dberr.New(dberr.InvalidParameterValue, "cannot set path in scalar")
	}
	return appendSet(dst, d, args[3:], jsonb.Document(args[1].Bytes), args[2].Int != 0)
}

func appendSet(dst []byte, d types.Document, path []types.Value, value types.Document, create bool) (_ []byte, err error) {
	shape, index, found := d.Shape(), int64(0), false
	switch {
	case len(path) == 0:
		return value.AppendText(dst), nil
	case shape < types.ShapeArray:
		return d.AppendText(dst), nil
	case shape == types.ShapeArray:
		if index, err = strconv.ParseInt(string(path[0].Bytes), 10, 32); err != nil {
			return nil, dberr.New(dberr.InvalidTextRepresentation, "path element %.40q is not an integer", path[0].Bytes)
		}
		index = place(d, index)
	}
	adds := create && len(path) == 1
	if dst = opened(dst, shape); adds && index < 0 {
		dst, found = value.AppendText(dst), true
	}
	for key, item := range d.Items() {
		dst = startItem(dst, shape, key)
		if index--; shape == types.ShapeArray && index != -1 || shape == types.ShapeObject && !slices.Equal(key, path[0].Bytes) {
			dst = item.AppendText(dst)
			continue
		}
		if dst, err = appendSet(dst, item, path[1:], value, create); err != nil {
			return nil, err
		}
		found = true
	}
	if adds && !found {
		dst = value.AppendText(startItem(dst, shape, path[0].Bytes))
	}
	return closed(dst, shape), nil
}
