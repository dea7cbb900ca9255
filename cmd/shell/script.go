package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/firndb/firn/internal/textfile"
)

// maxScriptDepth stops a script that runs itself.
const maxScriptDepth = 32

// runAll runs the arguments of -c and -f, or else standard input.
func (sh *shell) runAll(ctx context.Context, scripts []script) error {
	if len(scripts) == 0 {
		scripts = []script{{path: stdinPath}}
	}
	for _, s := range scripts {
		var err error
		switch s.path {
		case "":
			err = sh.runText(ctx, "", bufio.NewReader(strings.NewReader(s.text)))
		case stdinPath:
			if err = sh.openStdin(ctx); err == nil {
				err = sh.runText(ctx, "<stdin>", sh.stdin)
			}
		default:
			err = sh.runFile(ctx, s.path)
		}
		if errors.Is(err, errQuit) || errors.Is(err, errStopped) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (sh *shell) runFile(ctx context.Context, path string) error {
	if sh.depth == maxScriptDepth {
		return fmt.Errorf("scripts are nested more than %d deep; does %s run itself?", maxScriptDepth, path)
	}
	sh.depth++
	defer func() { sh.depth-- }()
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	r := interruptible(ctx, f)
	defer func() { _ = r.Close() }()
	lines, err := decodeLines(r)
	if err != nil {
		return err
	}
	return sh.runText(ctx, path, lines)
}

func (sh *shell) openStdin(ctx context.Context) (err error) {
	if sh.stdin == nil {
		sh.stdin, err = decodeLines(interruptible(ctx, os.Stdin))
	}
	return err
}

func decodeLines(r io.Reader) (*bufio.Reader, error) {
	text, _, err := textfile.Decode(r, "")
	if err != nil {
		return nil, err
	}
	return bufio.NewReader(text), nil
}

// interruptible returns the content of f, cut short by ctx. A read of a pipe cannot
// be interrupted, so another goroutine waits in it. Closing the result closes f.
func interruptible(ctx context.Context, f io.ReadCloser) io.ReadCloser {
	r, w := io.Pipe()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(errors.New("interrupted")) })
	go func() {
		defer stop()
		_, err := io.Copy(w, f)
		w.CloseWithError(err)
	}()
	return pipedFile{r, f}
}

type pipedFile struct {
	*io.PipeReader
	file io.Closer
}

func (p pipedFile) Close() error { return errors.Join(p.PipeReader.Close(), p.file.Close()) }

// runText runs each statement as soon as it has been read. The last one needs no
// semicolon. As in psql, a script holds the data of its COPY FROM STDIN, but the
// text of -c, which has no name, leaves that to standard input.
func (sh *shell) runText(ctx context.Context, name string, lines *bufio.Reader) error {
	split, pieces := splitter{file: name}, pieceReader{lines: lines}
	defer func(outer lineReader) { sh.input = outer }(sh.input)
	sh.input = func() (string, error) {
		if name != "" {
			split.lines++
			return pieces.nextLine()
		} else if err := sh.openStdin(ctx); err != nil {
			return "", err
		}
		return sh.stdin.ReadString('\n')
	}
	run := func(u unit) error { return sh.execute(ctx, u) }
	for {
		piece, readErr := pieces.next()
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr // What was read may be half of a statement.
		}
		if err := split.feed(piece, run); err != nil {
			return err
		}
		if readErr != nil {
			return split.flush(run)
		}
	}
}

// pieceReader reads lines, and cuts those that outgrow the buffer after a semicolon.
// So a script without line ends takes no more memory than its longest statement.
type pieceReader struct {
	lines *bufio.Reader
	rest  []byte // Read, but not yet returned.
	cut   bool   // The line of the last piece has not been read to its end.
}

func (p *pieceReader) next() (string, error) {
	for !bytes.HasSuffix(p.rest, []byte("\n")) {
		part, err := p.lines.ReadSlice('\n')
		p.rest = append(p.rest, part...)
		if p.cut = errors.Is(err, bufio.ErrBufferFull); !p.cut {
			return p.take(len(p.rest)), err
		}
		if i := bytes.LastIndexByte(part, ';'); i >= 0 {
			return p.take(len(p.rest) - len(part) + i + 1), nil
		}
	}
	return p.take(len(p.rest)), nil
}

func (p *pieceReader) take(n int) string {
	piece := string(p.rest[:n])
	p.rest = append(p.rest[:0], p.rest[n:]...)
	return piece
}

// nextLine returns a whole line after that of the last piece, whose rest is left to next.
func (p *pieceReader) nextLine() (string, error) {
	if p.cut {
		tail, err := p.lines.ReadBytes('\n')
		if p.rest, p.cut = append(p.rest, tail...), false; err != nil {
			return "", err
		}
	}
	return p.lines.ReadString('\n')
}
