package engine

import (
	"math"
	"testing"
	"time"
)

// A size or a history that is accepted can be written and read again.
func FuzzOptions(f *testing.F) {
	for _, seed := range []string{"64MB", "1.5 gib", "1e3", "NaN", "0x1p4K", "30 days", "1h 30m", "forever"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := ParseSize(text); err == nil && size < 1<<59 {
			if again, err := ParseSize(FormatSize(size)); size < 1 || err != nil || math.Abs(float64(again)/float64(size)-1) > 0.06 {
				t.Errorf("%q is %d, which reads back as %d, %v", text, size, again, err)
			}
		}
		if span, err := ParseHistory(text); err == nil {
			if again, err := ParseHistory(FormatHistory(span)); err != nil || (again-span).Abs() > time.Millisecond {
				t.Errorf("%q is %v, which reads back as %v, %v", text, span, again, err)
			}
		}
	})
}
