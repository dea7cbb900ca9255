package meter

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/progress"
)

func TestDescribe(t *testing.T) {
	for _, c := range []struct {
		total, count int64
		want         string
	}{
		{4e6, 1e6, "a\\x1b雪 [======>                 ]  25%  1.0M rows  500k rows/s  0:06 left"},
		{0, 300, "a\\x1b雪  300 rows  150 rows/s  0:02"},
		{200, 300, "a\\x1b雪  300 rows  150 rows/s  0:02"},
		{200, 0, "a\\x1b雪  0:02"},
	} {
		task := &progress.Task{Name: "a\x1b雪", Unit: progress.Rows, Total: c.total}
		task.Add(c.count)
		if got := describe(task, 2*time.Second, 74); got != c.want {
			t.Errorf("got  %q\nwant %q", got, c.want)
		}
		for width := 2; width < 100; width++ {
			if got := describe(task, time.Second, width); render.Width(got) > width {
				t.Errorf("%q is wider than %d", got, width)
			}
		}
	}
}

func TestALineIsDrawnLateAndErased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var screen strings.Builder
		m := New(&screen, func() int { return 80 })
		after := func(d time.Duration, want string) {
			t.Helper()
			time.Sleep(d)
			synctest.Wait()
			m.mu.Lock()
			defer m.mu.Unlock()
			if screen.String() != want {
				t.Errorf("got %q, want %q", screen.String(), want)
			}
			screen.Reset()
		}
		const line, erase = "\rjob  0:00", "\r           \r"
		progress.Start(m.Watch(t.Context()), "job", progress.Rows, 0)
		after(delay-1, "")
		after(1, line)
		_, _ = m.Write([]byte("note\n"))
		after(interval, erase+"note\n"+line)
		m.Stop()
		after(time.Minute, erase)

		m = New(&screen, func() int { return 0 })
		progress.Start(m.Watch(t.Context()), "job", progress.Rows, 0)
		after(time.Minute, "")
	})
}
