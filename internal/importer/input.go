package importer

import (
	"bufio"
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
)

// input is a file that can be read any number of times, gzipped or not.
type input struct {
	ctx     context.Context
	path    string
	file    *os.File
	spooled bool // The file is a temporary copy of what came through a pipe.
}

func openInput(ctx context.Context, path string) (*input, error) {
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
	case !info.Mode().IsRegular():
		err = in.spool()
	}
	if err != nil {
		in.close()
		return nil, dberr.From(err)
	}
	return in, nil
}

func (in *input) spool() error {
	copied, err := os.CreateTemp("", "firn-import-")
	if err != nil {
		return err
	}
	pipe := in.file
	in.file, in.spooled = copied, true
	// Closing the pipe ends a read that waits for its writer.
	defer context.AfterFunc(in.ctx, func() { _ = pipe.Close() })()
	_, err = io.Copy(copied, pipe)
	_ = pipe.Close()
	if in.ctx.Err() != nil {
		return in.ctx.Err()
	}
	return err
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
	content := bufio.NewReaderSize(io.NewSectionReader(in.file, 0, math.MaxInt64), 64<<10)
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
