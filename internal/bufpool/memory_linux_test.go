package bufpool

import (
	"testing"

	"github.com/firndb/firn/internal/disk"
)

// Linux fills a discarded part of a private mapping with zeros.
func TestShrinkingGivesMemoryBack(t *testing.T) {
	p := createResizable(t, disk.NewMem(), mostFrames)
	if p.memory == nil {
		t.Skip("checked builds keep frames on the heap")
	}
	refs := allocate(t, p, mostFrames, 1)
	resize(t, p, 100)
	for i := 101; i < mostFrames; i++ {
		if *p.memory.page(i) != [PageSize]byte{} {
			t.Fatalf("frame %d still has its memory", i)
		}
	}
	expect(t, p, refs, 1)
}
