package types

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

// plain turns a document into what encoding/json makes of its text.
func plain(t *testing.T, d Document) (v any) {
	switch d.Shape() {
	case ShapeObject:
		members := map[string]any{}
		for key, item := range d.Items() {
			members[string(key)] = plain(t, item)
		}
		return members
	case ShapeArray:
		elements := []any{}
		for _, item := range d.Items() {
			elements = append(elements, plain(t, item))
		}
		return elements
	}
	if err := json.Unmarshal(d.AppendText(nil), &v); err != nil {
		t.Fatal(err)
	}
	return v
}

func FuzzDocuments(f *testing.F) {
	for _, seed := range []string{
		` { "b" : [ 1.50 , -2e3,0 ,{}] ,"a\"]":"\u00e9\\", "b":{"":null,"z":[[],true]}} `, `"\ud83d\ude00"`, `-0.0`, `[1,`, `{"a":1,"a":2.0,"0":3}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, item := range JSONB.Document(text).Items() { // Damaged bytes must not panic.
			item.AppendText(nil)
		}
		typ := Type{Kind: JSONB}
		stored, err := typ.Parse(text)
		var want any
		if err != nil || json.Unmarshal(text, &want) != nil {
			return
		}
		for _, d := range []Document{JSON.Document(text), JSONB.Document(stored.Bytes)} {
			if got := plain(t, d); !reflect.DeepEqual(got, want) {
				t.Errorf("read %v, want %v", got, want)
			}
		}
		if again, err := typ.Parse(typ.AppendText(nil, stored)); err != nil || !bytes.Equal(again.Bytes, stored.Bytes) {
			t.Errorf("the output reads back as %q (%v), want %q", again.Bytes, err, stored.Bytes)
		}
	})
}

func TestJSONDepthIsBounded(t *testing.T) {
	for depth, want := range map[int]dberr.Code{10000: "", 10001: dberr.InvalidTextRepresentation} {
		_, err := Type{Kind: JSONB}.Parse([]byte(strings.Repeat("[", depth) + strings.Repeat("]", depth)))
		if dberr.CodeOf(err) != want {
			t.Errorf("%d levels: %v", depth, err)
		}
	}
}

func TestExponentsCannotOutgrowAValue(t *testing.T) {
	for text, want := range map[string]error{
		"[" + strings.Repeat("1e131071,", 20_000) + "1]":                   ErrValueSize,
		`[1e3, true, "` + strings.Repeat("1e131071,", 20_000) + `", 1E-2]`: nil,
	} {
		if _, err := (Type{Kind: JSONB}).Parse([]byte(text)); !errors.Is(err, want) {
			t.Errorf("%.20s: got %v, want %v", text, err, want)
		}
	}
}
