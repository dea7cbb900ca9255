package engine

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/disk"
)

// The identity file makes a directory a database.
//
//	| header | cold tier's path, empty for the default | CRC32C of the path 4 |
//
// Creation writes it first, under another name, and renames it last. So a
// half-made database can be made again, and one that has lost the file is never
// taken for an empty directory.
const (
	identityName  = "FIRN"
	creatingName  = "FIRN.new"
	rewritingName = "FIRN.tmp"

	identityMagic disk.Magic = "FIRNROOT"
)

type identity struct {
	id       disk.DatabaseID
	coldPath string
}

func readIdentity(fs disk.FS, path string) (identity, error) {
	f, err := fs.Open(path)
	if err != nil {
		return identity{}, err
	}
	b, err := io.ReadAll(io.LimitReader(f, 1<<16))
	if err = errors.Join(err, f.Close()); err != nil {
		return identity{}, err
	}
	id, err := disk.ParseHeader(path, b, identityMagic)
	if err != nil {
		return identity{}, err
	}
	b = b[disk.HeaderSize:]
	if n := len(b) - 4; n >= 0 && disk.Checksum(0, b[:n]) == binary.LittleEndian.Uint32(b[n:]) {
		return identity{id, string(b[:n])}, nil
	}
	return identity{}, dberr.Corrupt("%s fails its checksum", path)
}

func (i identity) writeIdentity(fs disk.FS, dir, name string) error {
	b := append(disk.AppendHeader(nil, identityMagic, i.id), i.coldPath...)
	b = binary.LittleEndian.AppendUint32(b, disk.Checksum(0, b[disk.HeaderSize:]))
	f, err := fs.OpenFile(fs.PathJoin(dir, name), disk.Create)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(b, 0); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	return disk.SyncDir(fs, dir)
}

// adoptIdentity makes a written file the identity file.
func adoptIdentity(fs disk.FS, dir, name string) error {
	if err := fs.Rename(fs.PathJoin(dir, name), fs.PathJoin(dir, identityName)); err != nil {
		return err
	}
	return disk.SyncDir(fs, dir)
}
