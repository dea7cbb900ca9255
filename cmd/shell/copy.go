package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/sql/copydata"
	"github.com/firndb/firn/internal/sql/parser"
)

// copyCommand matches \copy with arguments.
var copyCommand = regexp.MustCompile(`(?i)^\\copy(\s+\S|\()`)

// asStatement turns \copy into COPY, and returns any other unit as it is. Both use
// the same files here, so they differ only in how a file's name is written.
func (sh *shell) asStatement(u unit) (unit, error) {
	if sh.ownStreams = false; !u.command || !copyCommand.MatchString(u.text) {
		return u, nil
	}
	text := "COPY" + strings.TrimSuffix(u.text[len(`\copy`):], ";")
	// Without a file, the parser gets to say what is wrong.
	if at := parser.CopyEndpoint(text); at >= 0 && at < len(text) {
		tail := strings.TrimLeft(text[at:], " \t")
		file, options, err := cutWord(tail)
		switch bare := strings.HasPrefix(tail, file.text); {
		case err != nil:
			return u, err
		case bare && (file.name == "pstdin" || file.name == "pstdout"):
			tail, sh.ownStreams = tail[len("p"):], true
		case !bare || file.name != "stdin" && file.name != "stdout" && file.name != "program":
			tail = "'" + strings.ReplaceAll(file.path(), "'", "''") + "'" + options
		}
		text = text[:at] + " " + tail
	}
	u.text, u.command = text, false
	return u, nil
}

// createCopy is the session's [sql.CopyTarget].
func (sh *shell) createCopy(ctx context.Context, path string) (sql.Export, error) {
	switch {
	case sh.ownStreams, path == "/dev/stdout": // To open that again would give it a second offset.
		return stream{exact(os.Stdout)}, nil
	case path != "":
		return sql.CreateFile(ctx, path)
	default:
		// Not through the pager: to quit that would silently undo COPY (DELETE ...).
		return stream{exact(sh.out.file)}, nil
	}
}

// stream is an export that cannot be taken back.
type stream struct{ io.Writer }

func (stream) Commit() error { return nil }
func (stream) Discard()      {}

// openCopy is the session's [sql.CopySource].
func (sh *shell) openCopy(ctx context.Context, path string) (io.ReadCloser, error) {
	if path == "" {
		if sh.data.begun = true; sh.atPrompt() {
			messages.Stop()
			sh.acknowledge(`Enter the rows, and then \. on a line of its own.`)
		}
		return io.NopCloser(sh.data), nil
	}
	f, err := sql.OpenFile(ctx, path)
	if err != nil {
		return nil, err
	}
	return interruptible(ctx, f), nil
}

// atPrompt reports whether the running statement was typed.
func (sh *shell) atPrompt() bool { return sh.interactive && sh.depth == 0 }

// runWithData runs a COPY FROM STDIN. If the input goes on after a failure, the
// rest of the data is skipped, or its rows would be run as statements.
func (sh *shell) runWithData(ctx context.Context, text string) error {
	sh.data = &inlineData{next: sh.input}
	if sh.ownStreams && !sh.atPrompt() {
		if sh.interactive {
			return dberr.Unsupported(`\copy from pstdin in a script that was started at the prompt`)
		} else if err := sh.openStdin(ctx); err != nil {
			return err
		}
		sh.data.next = func() (string, error) { return sh.stdin.ReadString('\n') }
	}
	err := sh.runStatement(ctx, text)
	if sh.atPrompt() && sh.data.begun || !sh.atPrompt() && (err == nil || sh.keepGoing) {
		_, skipErr := io.Copy(io.Discard, sh.data)
		err = cmp.Or(err, skipErr)
	}
	return err
}

// lineReader returns the next line with its line end, as [bufio.Reader.ReadString] does.
type lineReader func() (string, error)

// inlineData is the lines up to \. or the end of the input.
type inlineData struct {
	next   lineReader
	begun  bool
	unread string
	err    error
}

func (d *inlineData) Read(p []byte) (int, error) {
	for d.unread == "" {
		if d.err != nil {
			return 0, d.err
		}
		if d.unread, d.err = d.next(); copydata.IsEnd([]byte(d.unread)) {
			d.unread, d.err = "", io.EOF
		}
	}
	n := copy(p, d.unread)
	d.unread = d.unread[n:]
	return n, nil
}
