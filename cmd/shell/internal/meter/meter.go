// Package meter draws the progress of long jobs on one line of a terminal.
//
// It moves with carriage returns alone, so it works on any terminal.
package meter

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/progress"
)

const (
	delay    = 400 * time.Millisecond // A job that is done sooner is never shown.
	interval = 100 * time.Millisecond

	minName, minBar, maxBar = 16, 10, 30 // Cells.
)

// Meter shares an output between progress and messages. It is safe for concurrent use.
type Meter struct {
	out   io.Writer
	width func() int // Zero unless out is a terminal.

	mu    sync.Mutex
	board *progress.Board // Nil while nothing is to be drawn.
	timer *time.Timer
	drawn int // Cells.
}

// New returns a meter that draws on out, if width finds a terminal's columns there.
func New(out io.Writer, width func() int) *Meter { return &Meter{out: out, width: width} }

// Watch shows the tasks of the returned context, until Stop or the next Watch.
func (m *Meter) Watch(ctx context.Context) context.Context {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.timer == nil {
		if m.width() == 0 {
			return ctx
		}
		m.timer = time.AfterFunc(delay, m.draw)
	}
	m.timer.Reset(delay)
	ctx, m.board = progress.Watch(ctx)
	return ctx
}

// Stop erases the line, and draws no more.
func (m *Meter) Stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.board = nil
	m.show("")
}

// Write puts whole lines in the place of the progress, which goes on below them.
func (m *Meter) Write(p []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.show("")
	return m.out.Write(p)
}

func (m *Meter) draw() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.board == nil {
		return
	}
	line := ""
	if t := m.board.Current(); t != nil {
		// A line that fills the last column wraps, and the terminal may echo ^C after it.
		line = describe(t, time.Since(t.Started), m.width()-len("^C")-1)
	}
	m.show(line)
	m.timer.Reset(interval)
}

// show leaves the cursor after a line, or at the margin if it is empty.
func (m *Meter) show(line string) {
	width, text := render.Width(line), ""
	if width < m.drawn {
		text = "\r" + strings.Repeat(" ", m.drawn+len("^C"))
	}
	if width > 0 || m.drawn > 0 {
		_, _ = io.WriteString(m.out, text+"\r"+line) // The job does not depend on it.
	}
	m.drawn = width
}

// describe words a task's state in at most width cells:
//
//	loading flights [=======>      ]  52%  16.0MB  12.3MB/s  0:02 left
func describe(t *progress.Task, elapsed time.Duration, width int) string {
	count, name := t.Count(), render.Escape(t.Name)
	if count == 0 || elapsed < interval {
		return render.Shorten(name+"  "+clock(elapsed), width)
	}
	rate := float64(count) / elapsed.Seconds()
	figures := fmt.Sprintf("  %s  %s/s  ", amount(t.Unit, count), amount(t.Unit, int64(rate)))
	share := float64(count) / float64(cmp.Or(t.Total, count))
	if share < 1 {
		left := time.Duration(float64(t.Total-count) / rate * float64(time.Second))
		figures = fmt.Sprintf(" %3d%%%s%s left", int(100*share), figures, clock(left+time.Second-1))
	} else {
		figures += clock(elapsed) // The total is unknown, or was too low.
	}
	name = render.Shorten(name, max(width-len(figures), minName))
	if cells := min(width-render.Width(name)-len(figures)-len(" []"), maxBar); share < 1 && cells >= minBar {
		name += fmt.Sprintf(" [%-*s]", cells, strings.Repeat("=", int(share*float64(cells)))+">")
	}
	return render.Shorten(name+figures, width)
}

func amount(unit progress.Unit, n int64) string {
	switch {
	case unit == progress.Bytes:
		return engine.FormatSize(n)
	case n >= 1e6:
		return fmt.Sprintf("%.1fM rows", float64(n)/1e6)
	case n >= 1e4:
		return fmt.Sprintf("%dk rows", n/1e3)
	default:
		return fmt.Sprintf("%d rows", n)
	}
}

func clock(d time.Duration) string {
	s := int(d.Seconds())
	if s >= 3600 {
		return fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60)
	}
	return fmt.Sprintf("%d:%02d", s/60, s%60)
}
