package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/term"

	"github.com/firndb/firn/cmd/shell/internal/meter"
	"github.com/firndb/firn/cmd/shell/internal/pager"
	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/sql"
	"github.com/firndb/firn/internal/types"
)

// messages is standard error, shared with the progress of the running statement.
var messages = meter.New(os.Stderr, func() int {
	width, _ := screenSize(os.Stderr)
	return width
})

// screenSize returns zeros for what is not a terminal.
func screenSize(f *os.File) (width, height int) {
	if !isTerminal(f) {
		return 0, 0
	}
	width, height, _ = term.GetSize(int(f.Fd())) // Some terminals do not know.
	return cmp.Or(max(width, 0), 80), cmp.Or(max(height, 0), 24)
}

// output is where results go, and in what form.
type output struct {
	options render.Options
	// unexpanded is the format that "\x off" returns to.
	unexpanded render.Format
	file       *os.File
	w          *bufio.Writer

	paging bool          // The running statement is one whose output may be paged.
	pager  *pager.Writer // Of that statement, from its first output.
	open   func() *pager.Writer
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
	o.options.Color = wantsColor(f)
}

func wantsColor(f *os.File) bool {
	return isTerminal(f) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && runtime.GOOS != "windows"
}

// redirect sends results to a new file, or, if path is empty, to standard output.
func (o *output) redirect(path string) error {
	previous, next := o.file, os.Stdout
	if path != "" {
		var err error
		if next, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
			return err
		}
	}
	o.use(next)
	if previous == os.Stdout {
		return nil
	}
	return previous.Close()
}

// Write sends text that is ready to be shown, as part of the running statement's output.
func (o *output) Write(p []byte) (int, error) {
	if o.options.Terminal {
		messages.Stop()
		if o.paging && o.pager == nil {
			o.pager = o.open()
		}
		if o.pager != nil {
			return o.pager.Write(p)
		}
	}
	return o.file.Write(p)
}

// explain writes help to standard output, paged as a result there would be.
func (o *output) explain(text string) error {
	var to io.Writer = o
	if o.file != os.Stdout {
		to = os.Stdout
	}
	_, err := io.WriteString(to, text)
	return err
}

// result writes the batches that next returns.
func (o *output) result(columns []render.Column, next func() (*types.Batch, error)) error {
	o.w.Reset(o) // Forgets an earlier result's write error.
	if o.options.Width = 0; o.options.Terminal {
		o.options.Width, _ = screenSize(o.file)
	}
	return render.Write(o.w, o.options, columns, next)
}

// exact returns a writer for data that is to be read back. Only a terminal gets it changed.
func exact(f *os.File) io.Writer {
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		messages.Stop() // A pipe may well end on the same screen.
	}
	if isTerminal(f) {
		return render.Escaping(f)
	}
	return f
}

// attended runs one statement or command with its progress shown, and its output paged.
func (sh *shell) attended(ctx context.Context, run func(context.Context) error) error {
	defer messages.Stop()
	o := sh.out
	if o.paging = sh.interactive && os.Getenv("TERM") != "dumb"; !o.paging {
		return run(messages.Watch(ctx))
	}
	running, cancel := context.WithCancel(ctx)
	defer cancel()
	quit := func() {}
	if sh.session.State() == sql.Idle {
		quit = cancel // It would fail a transaction, whose statement ends at its next write instead.
	}
	o.open = func() *pager.Writer {
		width, height := screenSize(o.file)
		p := pager.New(ctx, o.file, width, height, quit)
		p.Starting = sh.lendTerminal
		return p
	}
	err := run(messages.Watch(running))
	if o.pager != nil && o.pager.Paged() && err != nil && (errors.Is(err, pager.ErrQuit) || running.Err() != nil) {
		err = nil
	}
	return cmp.Or(err, o.endPage())
}

// endPage finishes the running statement's output, so that something else can be shown.
func (o *output) endPage() error {
	p := o.pager
	if o.paging, o.pager = false, nil; p == nil {
		return nil
	}
	return p.Close()
}

func isBrokenPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	if runtime.GOOS == "windows" {
		return errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData)
	}
	return errors.Is(err, syscall.EPIPE)
}
