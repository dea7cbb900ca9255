package expr

import (
	"errors"
	"testing"

	"github.com/firndb/firn/internal/types"
)

func TestValuesAreBounded(t *testing.T) {
	count := &Column{Type: types.Type{Kind: types.Int4}}
	e, err := Call("repeat", Const(textType, types.TextValue("x")), count.Ref())
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		held int64
		rows int
		want error
	}{
		{manyValueBytes - 4096, 2, nil}, {manyValueBytes, 2, ErrTooManyRows},
		{maxValueBytes - 1024, 1, nil}, {maxValueBytes - 1023, 1, errValueBytes},
	} {
		budget := &Budget{Canceled: func() error { return nil }}
		budget.held.Store(c.held)
		b := types.Batch{Len: c.rows, Columns: []types.Column{{Class: types.ClassInt, Ints: []int64{1024, 1024}[:c.rows]}}}
		if _, err := Compile(e, []*Column{count}, &Env{Budget: budget}).Eval(Rows{Batch: &b}); !errors.Is(err, c.want) {
			t.Errorf("%d rows beside %d bytes: got %v, want %v", c.rows, c.held, err, c.want)
		}
	}
}
