package inspect

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/outfile"
	"github.com/firndb/firn/internal/sql/parser"
	"github.com/firndb/firn/internal/types"
	"github.com/firndb/firn/tiering"
)

// value is one column of one version of a row.
type value struct {
	name   string // As in "column body of version 1 of key 7 of documents".
	typ    types.Type
	owner  tiering.Version
	inline types.Value
	large  tiering.LargeValue // Without a size unless it is large.
}

func (in *inspection) column(h history, c choice) error {
	word, err := in.words.next("the name of the column")
	if err != nil {
		return err
	}
	id, ok := in.table.Def.Find(word.Name)
	if !ok {
		return dberr.New(dberr.UndefinedColumn, "table %q has no column %q", in.table.Def.Name, word.Name)
	}
	owner, n, err := in.find(h, c)
	if err != nil {
		return err
	}
	v := value{name: fmt.Sprintf("column %s of version %d of %s", word.Name, n, h.name), typ: in.table.Def.TypeOf(id), owner: owner, inline: owner.Row.Values[id]}
	if v.large, ok = largeValue(owner.Row, id); ok && owner.State == tiering.Overwritten {
		return invalid("version %d was overwritten by its own transaction, and has no stamp to find its chunks by", n)
	}
	if c.given {
		in.enter("version %d", n)
	}
	switch in.enter("column %s", parser.QuoteIdent(word.Name)); {
	case in.words.take("save"):
		err = in.save(v.name, func(w io.Writer) error { return in.writeValue(w, v) })
	case in.words.take("chunk"):
		err = in.chunk(v)
	default:
		err = in.chunks(v)
	}
	if owner.State == tiering.Uncommitted && dberr.CodeOf(err) == dberr.SnapshotTooOld {
		return missing("version %d is not committed, and its transaction has undone that part of it", n)
	}
	return err
}

func (in *inspection) chunks(v value) error {
	window, err := in.words.end("chunk", "save")
	if err != nil {
		return err
	}
	l := in.view.list("Chunks of "+v.name, window, number("chunk"), number("offset"), number("bytes"), number("versions"), moment("valid_from"), text("lies_in"))
	if v.large.Size == 0 {
		in.view.note("The value lies in its row: only a string of more than %d bytes has chunks.", tiering.ChunkSize)
	} else {
		l.fact("value %d: %s in %s", v.large.Number, count(v.large.Size, "byte"), count(v.large.Chunks(), "chunk"))
		in.step("chunk 0", "a chunk's versions")
	}
	in.step("save FILE", "write the whole value to a file")
	for i := int64(0); i < v.large.Chunks() && !l.cut(); i++ {
		if l.skips() {
			continue
		}
		chunk, err := in.ChunkOf(v.owner, v.large, i)
		if err != nil {
			return err
		}
		versions := 0
		if _, err := in.ChunkVersions(v.large, i, func(tiering.Version) bool { versions++; return true }); err != nil {
			return err
		}
		l.add(i, i*tiering.ChunkSize, len(chunk.Row.Chunk()), versions, timeOf(chunk.Stamp), placesText(chunk.Places))
	}
	return nil
}

func (in *inspection) chunk(v value) error {
	i, err := in.words.number("chunk")
	if err != nil {
		return err
	} else if i >= v.large.Chunks() {
		return missing("%s has no chunk %d; it has %d, numbered from 0", v.name, i, v.large.Chunks())
	}
	h := history{
		name: fmt.Sprintf("chunk %d of value %d of %s", i, v.large.Number, in.table.Def.Name), part: in.Part(tiering.ChunksPart),
		walk: func(visit func(tiering.Version) bool) (bool, error) { return in.ChunkVersions(v.large, i, visit) },
	}
	in.enter("chunk %d", i)
	c, err := in.parseChoice()
	if err != nil {
		return err
	}
	saving := in.words.take("save")
	if !c.given && !saving {
		return in.chunkVersions(h)
	}
	var chunk tiering.Version
	if c.given {
		chunk, c.number, err = in.find(h, c)
		h.name = fmt.Sprintf("version %d of %s", c.number, h.name)
	} else {
		chunk, err = in.ChunkOf(v.owner, v.large, i)
	}
	if err != nil {
		return err
	} else if saving {
		return in.save(h.name, func(w io.Writer) error { _, err := w.Write(chunk.Row.Chunk()); return err })
	}
	describeVersion(in.listColumns("Bytes of "+h.name, h.part, chunk.Row), chunk)
	in.step(fmt.Sprintf("version %d save FILE", c.number), "to a file")
	_, err = in.words.end("save")
	return err
}

func (in *inspection) chunkVersions(h history) error {
	window, err := in.words.end("version", "at", "save")
	if err != nil {
		return err
	}
	_, n, err := in.listVersions(h, window)
	if err != nil || n == 0 { // Its transaction may have been rolled back meanwhile.
		return err
	}
	in.view.note("A write that replaces most of a value makes a new one: an earlier version of the row leads to the old one's chunks.")
	in.step(fmt.Sprint("version ", n), "its bytes")
	in.step(fmt.Sprintf("version %d save FILE", n), "to a file")
	return nil
}

// writeValue writes a string as it is, and any other value as text.
func (in *inspection) writeValue(w io.Writer, v value) error {
	asStored := v.typ.IsString() && v.typ.Kind != types.JSONB
	switch {
	case v.large.Size > 0 && asStored:
		return in.writeChunks(w, v)
	case v.large.Size > 0:
		var stored bytes.Buffer
		if err := in.writeChunks(&stored, v); err != nil {
			return err
		}
		v.inline = types.BytesValue(stored.Bytes())
	case !v.inline.Valid:
		return dberr.New(dberr.NoData, "%s is NULL, so there is nothing to save", v.name)
	}
	data := v.inline.Bytes
	if !asStored {
		data = v.typ.AppendText(nil, v.inline)
	}
	_, err := w.Write(data)
	return err
}

func (in *inspection) writeChunks(w io.Writer, v value) error {
	for i := range v.large.Chunks() {
		chunk, err := in.ChunkOf(v.owner, v.large, i)
		if err == nil {
			_, err = w.Write(chunk.Row.Chunk())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (in *inspection) save(what string, write func(io.Writer) error) error {
	file, err := in.words.next("the name of the file")
	if err != nil {
		return err
	} else if len(in.words.rest) > 0 {
		return invalid("unexpected %q after the file's name; put a name with spaces in 'quotes'", in.words.rest[0].Text)
	}
	if err := in.st.CheckOutput(file.Path); err != nil {
		return err
	}
	size, err := writeFile(in.ctx, file.Path, write)
	if cause, ok := errors.AsType[*fs.PathError](err); ok && dberr.CodeOf(err) == "" {
		return fmt.Errorf("cannot save to %s: %w", file.Path, cause.Err)
	}
	in.view.note("Saved %s to %s (%s).", what, file.Path, engine.FormatSize(size))
	return err
}

func writeFile(ctx context.Context, path string, write func(io.Writer) error) (size int64, err error) {
	f, err := outfile.Create(ctx, path)
	if err != nil {
		return 0, err
	}
	defer f.Discard()
	w := bufio.NewWriterSize(f, 256<<10)
	if err := cmp.Or(write(w), w.Flush()); err != nil {
		return 0, err
	}
	return f.Size(), f.Commit()
}
