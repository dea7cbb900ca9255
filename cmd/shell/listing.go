package main

import (
	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/types"
)

// listing is a result that the shell makes itself.
type listing struct {
	columns []render.Column
	batch   types.Batch
}

func newListing(columns ...render.Column) *listing {
	l := &listing{columns: columns, batch: types.Batch{Columns: make([]types.Column, len(columns))}}
	for i, c := range columns {
		l.batch.Columns[i].Reset(c.Type.Class())
	}
	return l
}

func column(name string, kind types.Kind) render.Column {
	return render.Column{Name: name, Type: types.Type{Kind: kind}}
}

func (l *listing) add(values ...types.Value) {
	for i, v := range values {
		l.batch.Columns[i].Append(v)
	}
	l.batch.Len++
}

func (o *output) list(l *listing) error {
	unsent := &l.batch
	return o.result(l.columns, func() (*types.Batch, error) {
		batch := unsent
		unsent = nil
		return batch, nil
	})
}
