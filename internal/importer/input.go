package importer

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/progress"
	"github.com/firndb/firn/internal/textfile"
)

// input is a file that can be read any number of times, gzipped or not.
type input struct {
	ctx     context.Context
	path    string
	file    *os.File
	size    int64
	task    *progress.Task // Counts the bytes that are read. It may be nil.
	spooled bool           // The file is a temporary one that has yet to be removed.
}

func openInput(ctx context.Context, path string, stdin io.Reader) (*input, error) {
	if path == StdinPath {
		in := &input{ctx: ctx, path: "standard input"}
		return in, dberr.From(in.spool(stdin))
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, dberr.New(dberr.UndefinedFile, "%w", err)
	} else if err != nil {
		return nil, dberr.From(err)
	}
	in := &input{ctx: ctx, path: path, file: file}
	info, err := file.Stat()
	switch {
	case err != nil:
	case info.IsDir():
		err = dberr.New(dberr.WrongObjectType, "%s is a directory", path)
	case info.Mode().IsRegular():
		in.size = info.Size()
	default:
		// Closing the pipe ends a read that waits for its writer.
		stop := context.AfterFunc(ctx, func() { _ = file.Close() })
		err = in.spool(file)
		stop()
		_ = file.Close()
	}
	if err != nil {
		_ = file.Close()
		return nil, dberr.From(err)
	}
	return in, nil
}

// spool makes the input a temporary copy of a pipe. After an error there is none.
func (in *input) spool(pipe io.Reader) (err error) {
	if in.file, err = os.CreateTemp("", "firn-import-"); err != nil {
		return err
	}
	// Where an open file can lose its name, not even a crash leaves the copy behind.
	in.spooled = os.Remove(in.file.Name()) != nil
	defer in.track("receiving")()
	in.size, err = io.Copy(in.file, countingReader{in, pipe})
	if err = cmp.Or(in.ctx.Err(), err); err != nil {
		in.close()
	}
	return err
}

// track shows the progress of what is read until end is called.
func (in *input) track(verb string) (end func()) {
	in.task = progress.Start(in.ctx, verb+" "+filepath.Base(in.path), progress.Bytes, in.size)
	return in.task.End
}

type countingReader struct {
	in *input
	r  io.Reader
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	c.in.task.Add(int64(n))
	return n, err
}

func (in *input) close() {
	_ = in.file.Close()
	if in.spooled {
		_ = os.Remove(in.file.Name())
	}
}

// extension returns the one that names the format: ".csv" for "a.CSV.gz".
func (in *input) extension() string {
	return filepath.Ext(strings.TrimSuffix(strings.ToLower(in.path), ".gz"))
}

// open returns a reader of the content from its start. The reader fails once the
// context is done, which is how every pass over the file is canceled.
func (in *input) open() (io.Reader, error) {
	content := bufio.NewReaderSize(countingReader{in, io.NewSectionReader(in.file, 0, math.MaxInt64)}, 64<<10)
	// A failure to read shows again, to the caller.
	if magic, _ := content.Peek(3); string(magic) != "\x1f\x8b\x08" {
		return contentReader{in.ctx, content}, nil
	}
	unzipped, err := gzip.NewReader(content)
	if err != nil {
		return nil, badFormat("the gzip header is damaged: %w", err)
	}
	return contentReader{in.ctx, unzipped}, nil
}

// openText is open for text, which it returns in UTF-8 with the name of its encoding.
func (in *input) openText(encoding string) (io.Reader, string, error) {
	content, err := in.open()
	if err != nil {
		return nil, "", err
	}
	return textfile.Decode(content, encoding)
}

type contentReader struct {
	ctx context.Context
	r   io.Reader
}

func (c contentReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := c.r.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		// Not wrapped: io.ReadFull's callers would take it for a short file.
		err = badFormat("the gzip data is cut short")
	}
	return n, err
}
