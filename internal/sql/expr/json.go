package expr

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/types"
)

func (t table) addJSON() {
	for _, k := range []types.Kind{json, jsonb} {
		prefix, byIndex := k.String(), element
		if k == jsonb {
			byIndex = jsonbElement
		}
		for suffix, result := range map[string]types.Kind{"": k, ">": text} {
			t.add("->"+suffix, selecting(member), result, k, text)
			t.add("->"+suffix, selecting(byIndex), result, k, integer)
			t.add("#>"+suffix, selecting(step), result, k)
			t.add("#>"+suffix, selecting(step), result, k, text).variadic = true
		}
		t.add(prefix+"_extract_path", selecting(step), k, k, text).variadic = true
		t.add(prefix+"_extract_path_text", selecting(step), text, k, text).variadic = true
		t.add(prefix+"_typeof", appending(jsonTypeOf), text, k)
		t.add(prefix+"_array_length", rowwise(jsonArrayLength), integer, k)
		t.addJSONBuilders(k)
	}
	t.add("@>", containing(0), boolean, jsonb, jsonb)
	t.add("<@", containing(1), boolean, jsonb, jsonb)
	t.add("? jsonb_exists", rowwise(jsonbExists), boolean, jsonb, text)
	t.add("||", building(jsonbConcat), jsonb, jsonb, jsonb)
	t.add("-", building(jsonbWithoutKey), jsonb, jsonb, text)
	t.add("-", building(jsonbWithoutElement), jsonb, jsonb, integer)
	t.add("jsonb_set", identity, jsonb, jsonb, jsonb, boolean) // An empty path changes nothing.
	t.add("jsonb_set", building(jsonbSet), jsonb, jsonb, jsonb, boolean, text).variadic = true
	t.add("jsonb_pretty", appending(jsonbPretty), text, jsonb)
}

// A selector finds a part of a document.
type selector func(d types.Document, key types.Value) (part types.Document, found bool)

// member finds the last of a json object's members with one key.
func member(d types.Document, key types.Value) (part types.Document, found bool) {
	if d.Shape() == types.ShapeObject {
		for k, item := range d.Items() {
			if bytes.Equal(k, key.Bytes) {
				part, found = item, true
			}
		}
	}
	return part, found
}

// place turns an index that may count from the end into one that counts from the start.
func place(d types.Document, index int64) int64 {
	if index < 0 {
		return index + int64(d.Len())
	}
	return index
}

func element(d types.Document, index types.Value) (part types.Document, found bool) {
	if i := place(d, index.Int); d.Shape() == types.ShapeArray {
		for _, item := range d.Items() {
			if i--; i == -1 {
				return item, true
			}
		}
	}
	return part, false
}

// jsonbElement takes a scalar for an array of just that, as PostgreSQL stores it so.
func jsonbElement(d types.Document, index types.Value) (part types.Document, found bool) {
	if d.Shape() < types.ShapeArray {
		return d, index.Int == 0 || index.Int == -1
	}
	return element(d, index)
}

// step follows one step of a path, which is a key or an index as the document requires.
func step(d types.Document, key types.Value) (part types.Document, found bool) {
	if d.Shape() != types.ShapeArray {
		return member(d, key)
	}
	index, err := strconv.ParseInt(string(key.Bytes), 10, 32)
	if err != nil {
		return part, false
	}
	return element(d, types.IntValue(index))
}

// selecting applies a selector for each argument after the first.
func selecting(find selector) kernel {
	return rowwise(func(c *call, args []types.Value) (_ types.Value, err error) {
		d, found := c.argType(0).Kind.Document(args[0].Bytes), true
		for i := 1; i < len(args) && found; i++ {
			d, found = find(d, args[i])
		}
		out := &c.work().bytes[0]
		switch asText := c.expr.Type.Kind == text; {
		case !found, asText && d.Shape() == types.ShapeNull:
			return types.Value{}, nil
		case asText:
			*out, err = d.AppendUnquoted((*out)[:0])
		default:
			*out = d.AppendStored((*out)[:0])
		}
		return types.BytesValue(*out), err
	})
}

func jsonTypeOf(c *call, dst []byte, args []types.Value) ([]byte, error) {
	return append(dst, c.argType(0).Kind.Document(args[0].Bytes).Shape().String()...), nil
}

func jsonArrayLength(c *call, args []types.Value) (types.Value, error) {
	d := c.argType(0).Kind.Document(args[0].Bytes)
	if d.Shape() != types.ShapeArray {
		return types.Value{}, dberr.New(dberr.InvalidParameterValue, "cannot get array length of a JSON %s", d.Shape())
	}
	return types.IntValue(int64(d.Len())), nil
}

// containing tests whether args[outer] contains the other argument. At the top,
// and only there, an array also contains its scalars.
func containing(outer int) kernel {
	return rowwise(func(_ *call, args []types.Value) (types.Value, error) {
		d, part := jsonb.Document(args[outer].Bytes), jsonb.Document(args[1-outer].Bytes)
		if d.Shape() == types.ShapeArray && part.Shape() < types.ShapeArray {
			return types.BoolValue(hasItem(d, nil, part)), nil
		}
		return types.BoolValue(contains(d, part)), nil
	})
}

func contains(d, part types.Document) bool {
	if part.Shape() < types.ShapeArray || d.Shape() != part.Shape() {
		return d.Equal(part)
	}
	const few = 8
	if part.Len() > few {
		return containsMany(d, part)
	}
	for key, item := range part.Items() {
		if !hasItem(d, key, item) {
			return false
		}
	}
	return true
}

// containsMany looks members up by their keys, and an array's scalars by their values.
func containsMany(d, part types.Document) bool {
	identity := func(key []byte, item types.Document) []byte {
		if d.Shape() == types.ShapeArray && item.Shape() < types.ShapeArray {
			return item.Identity()
		}
		return key
	}
	items := map[string][]types.Document{}
	for key, item := range d.Items() {
		id := string(identity(key, item))
		items[id] = append(items[id], item)
	}
	for key, wanted := range part.Items() {
		if !slices.ContainsFunc(items[string(identity(key, wanted))], func(item types.Document) bool { return contains(item, wanted) }) {
			return false
		}
	}
	return true
}

func hasItem(d types.Document, key []byte, part types.Document) bool {
	for k, item := range d.Items() {
		if bytes.Equal(k, key) && contains(item, part) {
			return true
		}
	}
	return false
}

// isNamed reports whether an item of d is the member with a name, or the string in an array.
func (c *call) isNamed(d types.Document, key []byte, item types.Document, name []byte) bool {
	if d.Shape() == types.ShapeObject {
		return bytes.Equal(key, name)
	} else if item.Shape() != types.ShapeString {
		return false
	}
	s := &c.work().bytes[1]
	*s, _ = item.AppendUnquoted((*s)[:0]) // Only a json can fail.
	return bytes.Equal(*s, name)
}

func jsonbExists(c *call, args []types.Value) (types.Value, error) {
	d := jsonb.Document(args[0].Bytes)
	for key, item := range d.Items() {
		if c.isNamed(d, key, item, args[1].Bytes) {
			return types.BoolValue(true), nil
		}
	}
	return types.BoolValue(d.Shape() == types.ShapeString && c.isNamed(d, nil, d, args[1].Bytes)), nil
}

func jsonbPretty(_ *call, dst []byte, args []types.Value) ([]byte, error) {
	return appendPretty(dst, jsonb.Document(args[0].Bytes), 0, len(dst)+types.MaxValueSize), nil
}

// appendPretty stops once dst is longer than limit, which its caller then refuses.
func appendPretty(dst []byte, d types.Document, depth, limit int) []byte {
	if d.Shape() < types.ShapeArray {
		return d.AppendText(dst)
	}
	newLine := func(depth int) {
		for dst = append(dst, '\n'); depth > 0; depth-- {
			dst = append(dst, "    "...)
		}
	}
	dst = opened(dst, d.Shape())
	for key, item := range d.Items() {
		if len(dst) > limit {
			return dst
		}
		if newLine(depth + 1); d.Shape() == types.ShapeObject {
			dst = append(types.AppendJSONString(dst, key), ": "...)
		}
		dst = append(appendPretty(dst, item, depth+1, limit), ',')
	}
	dst = bytes.TrimSuffix(dst, []byte(","))
	newLine(depth)
	return closed(dst, d.Shape())
}
