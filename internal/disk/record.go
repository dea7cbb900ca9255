package disk

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/firndb/firn/internal/dberr"
)

// Record is a small file that is read and written whole.
//
//	| header | body | CRC32C of the body 4 |
type Record struct {
	Magic Magic
	ID    DatabaseID
	Body  []byte
}

// ReadRecord reads and checks a record of the given kind.
func ReadRecord(fs FS, path string, magic Magic) (Record, error) {
	f, err := fs.Open(path)
	if err != nil {
		return Record{}, err
	}
	b, err := io.ReadAll(io.LimitReader(f, 1<<16))
	if err = errors.Join(err, f.Close()); err != nil {
		return Record{}, err
	}
	id, err := ParseHeader(path, b, magic)
	if err != nil {
		return Record{}, err
	}
	b = b[HeaderSize:]
	if n := len(b) - 4; n >= 0 && Checksum(0, b[:n]) == binary.LittleEndian.Uint32(b[n:]) {
		return Record{magic, id, b[:n]}, nil
	}
	return Record{}, dberr.Corrupt("%s fails its checksum", path)
}

// Write creates the file durably. A crash may leave a part of it.
func (r Record) Write(fs FS, path string) error {
	b := append(AppendHeader(nil, r.Magic, r.ID), r.Body...)
	b = binary.LittleEndian.AppendUint32(b, Checksum(0, r.Body))
	f, err := fs.OpenFile(path, Create)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(b, 0); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	return SyncDir(fs, fs.PathDir(path))
}

// Replace puts the record in the place of another, atomically and durably.
func (r Record) Replace(fs FS, path string) error {
	if err := r.Write(fs, path+".tmp"); err != nil {
		return err
	}
	return Rename(fs, path+".tmp", path)
}

// Rename renames a file within its directory, durably.
func Rename(fs FS, from, to string) error {
	if err := fs.Rename(from, to); err != nil {
		return err
	}
	return SyncDir(fs, fs.PathDir(to))
}
