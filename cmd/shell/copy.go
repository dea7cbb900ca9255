package main

import (
	"cmp"
	"context"
	"io"
	"regexp"
	"strings"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/sql/copydata"
)

// copyCommand splits \copy into what precedes its source, and the rest. Without
// FROM, the parser gets to say what is wrong.
var copyCommand = regexp.MustCompile(`(?i)^\\copy\s+(?:((?:"[^"]*"|[^"])*?\bfrom\s+)(.*)|(.+))$`)

// asStatement turns \copy into COPY, and returns any other unit as it is. Both read
// the same files here, so they differ only in how a file's name is written.
func asStatement(u unit) (unit, error) {
	if !u.command {
		return u, nil
	}
	parts := copyCommand.FindStringSubmatch(u.text)
	if parts == nil {
		return u, nil
	}
	head, tail := parts[1], strings.TrimSuffix(parts[2], ";")
	source, options, err := cutWord(tail)
	switch bare := strings.HasPrefix(tail, source.text); {
	case err != nil:
		return u, err
	case head == "":
		head = parts[3]
	case bare && source.name == "pstdin":
		return u, dberr.Unsupported(`\copy from pstdin`)
	case !bare || source.name != "stdin" && source.name != "program":
		tail = "'" + strings.ReplaceAll(source.path(), "'", "''") + "'" + options
	}
	u.text, u.command = "COPY "+head+tail, false
	return u, nil
}

// openCopy is the session's [sql.CopySource].
func (sh *shell) openCopy(ctx context.Context, path string) (io.ReadCloser, error) {
	if path == "" {
		if sh.data.begun = true; sh.atPrompt() {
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
