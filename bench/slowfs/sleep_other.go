//go:build !linux

package slowfs

import "time"

func sleep(d time.Duration) { time.Sleep(d) }
