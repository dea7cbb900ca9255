package importer

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/types"
)

// vectors reads an .fvecs file. Each record is, in little-endian order:
//
//	| dimensions: int32 | that many float32 |
type vectors struct {
	r      *bufio.Reader
	dims   int
	record []byte
	id     int64 // Of the record last read.

	idColumn, vectorColumn schema.ColumnID
	idType                 types.Type
	digits                 []byte
}

func openVectors(in *input) (source, error) {
	content, err := in.open()
	if err != nil {
		return nil, err
	}
	r := bufio.NewReaderSize(content, 64<<10)
	head, err := r.Peek(4)
	if errors.Is(err, io.EOF) {
		return nil, badFormat("the file holds no vector")
	} else if err != nil {
		return nil, err
	}
	dims := int(int32(binary.LittleEndian.Uint32(head)))
	if dims < 1 || dims > types.MaxDimensions {
		return nil, badFormat("the first vector claims %d dimensions, but a vector has 1 to %d", dims, types.MaxDimensions)
	}
	return &vectors{r: r, dims: dims, record: make([]byte, 4+4*dims), id: -1}, nil
}

func (v *vectors) design() *schema.Table {
	return &schema.Table{
		Columns: []schema.Column{
			{Name: "id", Type: types.Type{Kind: types.Int8}},
			{Name: "e", Type: types.Type{Kind: types.Vector, Length: int32(v.dims)}},
		},
		PrimaryKey: []schema.ColumnID{0},
	}
}

func (v *vectors) bind(def *schema.Table) ([]schema.ColumnID, error) {
	var hasID, hasVector bool
	v.idColumn, hasID = def.Find("id")
	v.vectorColumn, hasVector = def.Find("e")
	if !hasID || !hasVector {
		return nil, dberr.New(dberr.UndefinedColumn, `table %q needs the columns "id" and "e" to take vectors`, def.Name)
	}
	if t := def.TypeOf(v.vectorColumn); t.Kind != types.Vector || t.Length != 0 && int(t.Length) != v.dims {
		return nil, dberr.New(dberr.DatatypeMismatch, `column "e" is of type %v, but the file holds vector(%d)`, t, v.dims)
	}
	v.idType = def.TypeOf(v.idColumn)
	return []schema.ColumnID{v.idColumn, v.vectorColumn}, nil
}

func (v *vectors) next(row []types.Value) (int64, error) {
	v.id++
	return v.id, v.read(row)
}

func (v *vectors) read(row []types.Value) error {
	n, err := io.ReadFull(v.r, v.record)
	if dims := int32(binary.LittleEndian.Uint32(v.record)); n >= 4 && int(dims) != v.dims {
		return badFormat("%s has %d dimensions, but the first has %d", v.describe(v.id), dims, v.dims)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return badFormat("the file ends in the middle of %s", v.describe(v.id))
	} else if err != nil {
		return err
	}
	if err := types.CheckVector(v.record[4:]); err != nil {
		return within(v.describe(v.id), err)
	}
	row[v.vectorColumn] = types.BytesValue(v.record[4:])
	v.digits = strconv.AppendInt(v.digits[:0], v.id, 10)
	if row[v.idColumn], err = v.idType.Parse(v.digits); err != nil {
		return within(v.describe(v.id), err)
	}
	return nil
}

func (v *vectors) explain(report *Report) {
	report.Format = fmt.Sprintf("vectors of %d dimensions", v.dims)
}

func (*vectors) describe(id int64) string { return fmt.Sprintf("vector %d", id) }
