package main

import (
	"bufio"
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
			err = sh.runText(ctx, "", strings.NewReader(s.text))
		case stdinPath:
			err = sh.runStream(ctx, "<stdin>", os.Stdin)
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
	defer func() { _ = f.Close() }()
	return sh.runStream(ctx, path, f)
}

func (sh *shell) runStream(ctx context.Context, name string, f *os.File) error {
	// A read of a pipe cannot be interrupted, so another goroutine waits in it.
	r, w := io.Pipe()
	defer func() { _ = r.Close() }()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(errors.New("interrupted")) })()
	go func() {
		_, err := io.Copy(w, f)
		w.CloseWithError(err)
	}()
	text, _, err := textfile.Decode(r, "")
	if err != nil {
		return err
	}
	return sh.runText(ctx, name, text)
}

// runText runs each statement as soon as it has been read. The last one needs no
// semicolon.
func (sh *shell) runText(ctx context.Context, name string, text io.Reader) error {
	lines, split := bufio.NewReader(text), splitter{file: name}
	run := func(u unit) error { return sh.execute(ctx, u) }
	for {
		line, readErr := lines.ReadString('\n')
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr // What was read may be half of a statement.
		}
		if err := split.feed(line, run); err != nil {
			return err
		}
		if readErr != nil {
			return split.flush(run)
		}
	}
}
