package engine

import (
	"fmt"
	"log/slog"
	"slices"
	"testing"
)

// failOnLog returns a logger that fails the test: only faults are logged.
func failOnLog(t *testing.T) *slog.Logger {
	return slog.New(slog.NewTextHandler(failingWriter{t}, &slog.HandlerOptions{Level: slog.LevelWarn}))
}

type failingWriter struct{ *testing.T }

func (w failingWriter) Write(p []byte) (int, error) {
	w.Errorf("logged: %s", p)
	return len(p), nil
}

func scanLines(st *Statement, t *Table, scan Scan) (lines []string, err error) {
	scanner, err := st.Scan(t, scan)
	if err != nil {
		return nil, err
	}
	defer scanner.Close()
	for {
		batch, err := scanner.Next()
		if batch == nil {
			return lines, err
		}
		lines = append(lines, batchLines(batch)...)
	}
}

// sameLines compares rows in any order with sorted ones.
func sameLines(got, want []string) error {
	slices.Sort(got)
	if slices.Equal(got, want) {
		return nil
	}
	i := 0
	for i < min(len(got), len(want)) && got[i] == want[i] {
		i++
	}
	return fmt.Errorf("%d rows, want %d; from the first difference: got %q, want %q",
		len(got), len(want), got[i:min(i+2, len(got))], want[i:min(i+2, len(want))])
}
