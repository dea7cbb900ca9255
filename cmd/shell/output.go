package main

import (
	"bufio"
	"errors"
	"os"
	"runtime"
	"syscall"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/types"
)

// output is where results go, and in what form.
type output struct {
	options render.Options
	// unexpanded is the format that "\x off" returns to.
	unexpanded render.Format
	file       *os.File
	w          *bufio.Writer
}

func newOutput(o render.Options) *output {
	out := &output{options: o, w: bufio.NewWriterSize(nil, 64<<10)}
	if o.Format != render.Expanded {
		out.unexpanded = o.Format
	}
	out.use(os.Stdout)
	return out
}

func (o *output) use(f *os.File) {
	o.file = f
	o.options.Terminal = isTerminal(f)
	o.options.Color = o.options.Terminal && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && runtime.GOOS != "windows"
}

// redirect sends results to a new file, or, if path is empty, to standard output.
func (o *output) redirect(path string) error {
	previous, next := o.file, os.Stdout
	if path != "" {
		var err error
		if next, err = os.Create(path); err != nil {
			return err
		}
	}
	o.use(next)
	if previous == os.Stdout {
		return nil
	}
	return previous.Close()
}

// result writes the batches that next returns.
func (o *output) result(columns []render.Column, next func() (*types.Batch, error)) error {
	o.w.Reset(o.file) // Forgets an earlier result's write error.
	return render.Write(o.w, o.options, columns, next)
}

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

func isBrokenPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	if runtime.GOOS == "windows" {
		return errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData)
	}
	return errors.Is(err, syscall.EPIPE)
}
