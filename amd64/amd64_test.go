package amd64

import "testing"

const maxTestedDim = 300

func eachPath(t *testing.T, test func(*testing.T, Path)) {
	t.Helper()
	for p := range avx512VNNI + 1 {
		t.Run(p.String(), func(t *testing.T) {
			if p > Best() {
				t.Skip("this CPU or build cannot run the path")
			}
			test(t, p)
		})
	}
}

// last returns the last n elements of s, which in guarded memory end at the guard.
func last[T any](s []T, n int) []T { return s[len(s)-n:] }
