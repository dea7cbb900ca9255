package wal

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

const damageSegment = 300

func wantRefusal(t *testing.T, fs disk.FS, code dberr.Code, path string) {
	t.Helper()
	for _, readOnly := range []bool{true, false, false} { // A refusal must not repair anything.
		c := config(fs, damageSegment)
		c.ReadOnly = readOnly
		_, _, err := open(c, 0)
		wantCode(t, err, code, path)
	}
}

// images returns one log as a crash and as Close leave it, each with the end of
// what a later frame vouches for.
func images(t *testing.T) map[*disk.Mem]LSN {
	mem := disk.NewMem()
	l := create(t, config(mem, damageSegment))
	commit(t, l, 9, 80)
	vouched := l.End()
	commit(t, l, 1, 80)
	crashed := mem.Crash(nil)
	check(t, l.Close())
	return map[*disk.Mem]LSN{crashed: vouched, mem: l.End()}
}

func TestEveryFlippedBitIsReported(t *testing.T) {
	for mem, vouched := range images(t) {
		for i, path := range segmentPaths(t, mem) {
			vouchedHere := min(max(int64(vouched)-int64(i)*damageSegment, 0), damageSegment)
			for offset := range disk.HeaderSize + vouchedHere {
				damaged := mem.Crash(nil)
				flipBit(t, damaged, path, offset)
				wantRefusal(t, damaged, dberr.DataCorrupted, path)
			}
		}
	}
}

func TestMissingOrShortSegmentIsReported(t *testing.T) {
	for mem, vouched := range images(t) {
		for _, path := range segmentPaths(t, mem)[:vouched/damageSegment+1] {
			damaged := mem.Crash(nil)
			check(t, damaged.Remove(path))
			wantRefusal(t, damaged, dberr.DataCorrupted, path)

			for _, size := range []int64{0, disk.HeaderSize, disk.HeaderSize + 50} {
				damaged = mem.Crash(nil)
				edit(t, damaged, path, func(f disk.File) error { return f.Truncate(size) })
				wantRefusal(t, damaged, dberr.DataCorrupted, path)
			}
		}
	}
	wantRefusal(t, disk.NewMem(), dberr.DataCorrupted, segmentName(0))
}

func TestSegmentZeroedInTheMiddleIsReported(t *testing.T) {
	for mem := range images(t) {
		path := segmentPaths(t, mem)[1]
		edit(t, mem, path, func(f disk.File) error {
			return disk.WriteZeros(f, disk.HeaderSize, disk.HeaderSize+damageSegment)
		})
		wantRefusal(t, mem, dberr.DataCorrupted, path)
	}
}

func TestForeignSegmentIsRefused(t *testing.T) {
	c := config(disk.NewMem(), 0)
	c.ID[0]++
	check(t, create(t, c).Close())
	wantRefusal(t, c.FS, dberr.WrongState, segmentName(0))
}

func TestLogThatEndsBeforeTheCheckpointIsReported(t *testing.T) {
	c := config(disk.NewMem(), 0)
	check(t, create(t, c).Close())
	_, _, err := open(c, 1000)
	wantCode(t, err, dberr.DataCorrupted, segmentName(0))
}

func TestAnIdleLogVouchesForItsLastSync(t *testing.T) {
	c := config(disk.NewMem(), damageSegment)
	l := create(t, c)
	commit(t, l, 1, 80)
	l.vouch()
	flipBit(t, c.FS, segmentPaths(t, c.FS)[0], disk.HeaderSize+frameHeaderSize+40)
	wantRefusal(t, c.FS, dberr.DataCorrupted, segmentName(0))
}

func TestAWitnessFindsAnOlderLogOut(t *testing.T) {
	mem, witness := disk.NewMem(), Witness{File: "notes"}
	c := config(mem, 0)
	c.OnProgress = func(at LSN) { witness.Position = at }
	l := create(t, c)
	commit(t, l, 2, 80)
	older := config(mem.Crash(nil), 0)
	commit(t, l, 1, 80)
	cut := l.End()
	check(t, l.Release(cut))
	older.Witnesses = []Witness{witness}
	read(t, older, cut) // The checkpoint has all that it lacks.

	commit(t, l, 1, 80)
	older.Witnesses = []Witness{witness}
	_, _, err := open(older, cut)
	wantCode(t, err, dberr.DataCorrupted, witness.File)
}

// The bytes follow a good header, as a frame's body and as what a crash left after it.
func FuzzFrame(f *testing.F) {
	f.Add([]byte("\x02ab\x00\x01c"), newSeal(newChain(config(nil, 0)).salt, 34), uint32(6), uint64(0))
	f.Add([]byte("\x7fa"), []byte{}, uint32(2), uint64(99))
	f.Add([]byte{}, make([]byte, 100), uint32(1<<32-1), uint64(0))
	f.Fuzz(func(t *testing.T, body, tail []byte, length uint32, synced uint64) {
		c := config(disk.NewMem(), 0)
		check(t, create(t, c).Close())
		le := binary.LittleEndian
		frame := le.AppendUint32(le.AppendUint32(le.AppendUint64(make([]byte, 8), synced), length), disk.Checksum(0, body))
		frame = le.AppendUint32(frame, disk.Checksum(newChain(c).salt, frame))
		edit(t, c.FS, segmentPaths(t, c.FS)[0], func(f disk.File) error {
			_, err := f.WriteAt(slices.Concat(frame, body, tail), disk.HeaderSize)
			return err
		})
		l, records, err := open(c, 0)
		if err != nil {
			wantCode(t, err, dberr.DataCorrupted, segmentName(0))
			return
		}
		check(t, l.Close())
		wantRecords(t, read(t, c, 0), records)
	})
}
