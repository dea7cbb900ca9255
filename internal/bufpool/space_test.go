package bufpool

import (
	"testing"

	"github.com/firndb/firn/internal/disk"
)

func TestFileShrinksAfterPagesAreFreed(t *testing.T) {
	for name, busy := range map[string]bool{"idle": false, "while pages change": true} {
		t.Run(name, func(t *testing.T) {
			fs := disk.NewMem()
			p := create(t, fs, minFrames)
			refs := allocate(t, p, 1500, 1)
			publish(t, p, "")
			var kept []Ref
			for i, ref := range refs {
				if i%10 == 0 {
					kept = append(kept, ref)
				} else {
					p.Free(ref.ID())
				}
			}
			if s := p.Stats(); s.ShadowBytes != 1350*PageSize {
				t.Fatalf("%+v", s)
			}
			change(t, p, kept, 1)
			for range 3 {
				publish(t, p, "")
				if busy {
					change(t, p, kept[:5], 1)
				}
				_, err := p.Compact()
				must(t, err)
			}
			info, err := fs.Stat(p.name)
			must(t, err)
			if s := p.Stats(); s.FileBytes != info.Size() || s.FileBytes > 2*s.LiveBytes {
				t.Fatalf("the file has %d bytes; %+v", info.Size(), s)
			}
			crashed, _ := open(t, fs.Crash(nil), minFrames)
			expect(t, crashed, kept, 1)
		})
	}
}

func TestCompactLeavesChurningPagesAlone(t *testing.T) {
	p := create(t, disk.NewMem(), minFrames)
	refs := allocate(t, p, 200, 1)
	publish(t, p, "")
	var size int64
	for round := range 8 {
		change(t, p, refs, 1)
		cut := p.Cut()
		change(t, p, refs[:150], 1)
		must(t, cut.Publish(nil))
		moved, err := p.Compact()
		must(t, err)
		if s := p.Stats(); moved != 0 || s.FileBytes < size || s.FileBytes > 4*s.LiveBytes {
			t.Fatalf("round %d moved %d pages; %+v", round, moved, s)
		}
		size = p.Stats().FileBytes
	}

	// Once the changes stop, the slots that they needed are given back.
	for round, moved := 0, 1; moved > 0; round++ {
		if round > 3 {
			t.Fatal("compaction does not settle")
		}
		publish(t, p, "")
		moved, _ = p.Compact()
	}
	if s := p.Stats(); s.FileBytes > 2*s.LiveBytes {
		t.Fatalf("%+v", s)
	}
}
