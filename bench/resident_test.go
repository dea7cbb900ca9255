package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// BenchmarkResident builds cmd/resident with and without cgo, runs it in a process of its
// own with the collector's default settings, and reports its peak resident memory.
func BenchmarkResident(b *testing.B) {
	if runtime.GOOS != "linux" {
		b.Skip("the peak is read from Linux's /proc")
	}
	for _, cgo := range []string{"0", "1"} {
		b.Run("cgo="+cgo, func(b *testing.B) {
			program := filepath.Join(b.TempDir(), "resident")
			outputOf(b, []string{"CGO_ENABLED=" + cgo}, "go", "build", "-o", program, "./cmd/resident")
			for b.Loop() {
				steps := outputOf(b, []string{"GOGC=", "GOMEMLIMIT="}, program, "-dir", b.TempDir(), "-memory", fmt.Sprint(scaled(64*megabyte)))
				var highest float64
				for line := range strings.Lines(steps) {
					var step string
					var peak float64
					_, err := fmt.Sscan(line, &step, &peak)
					must(b, err)
					report(b, peak, step+"-MB")
					highest = max(highest, peak)
				}
				report(b, highest, "PEAK-MB")
			}
		})
	}
}

func outputOf(b *testing.B, environment []string, program string, args ...string) string {
	cmd := exec.CommandContext(b.Context(), program, args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), environment...), b.Output()
	output, err := cmd.Output()
	must(b, err)
	return string(output)
}
