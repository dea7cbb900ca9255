//go:build !linux

package disk

import (
	"errors"
	"os"
)

// syncData empties the drive's own cache too: Go uses F_FULLFSYNC on macOS and
// FlushFileBuffers on Windows.
func syncData(f *os.File) error { return f.Sync() }

func allocate(*os.File, int64, int64) error { return errors.ErrUnsupported }
