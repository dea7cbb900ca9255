package bufpool

import "github.com/firndb/firn/internal/disk"

const noteOffset = 3 * metaBlock

// SetNote leaves a number in the file, outside any checkpoint. It costs one small write
// and no sync, so a power cut or a failed write may leave an earlier number, or zero.
func (p *Pool) SetNote(number uint64) {
	b := le.AppendUint64(nil, number)
	_, _ = p.file.WriteAt(le.AppendUint32(b, disk.Checksum(0, b)), noteOffset)
}

// Note returns the number that the file held when it was opened, and the file's name.
func (p *Pool) Note() (number uint64, file string) { return p.note, p.name }

func decodeNote(b []byte) uint64 {
	if disk.Checksum(0, b[:8]) != le.Uint32(b[8:]) {
		return 0
	}
	return le.Uint64(b)
}
