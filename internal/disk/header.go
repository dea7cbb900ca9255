package disk

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/firndb/firn/internal/dberr"
)

// Every file of Firn's own starts with a header. Integers are little-endian.
//
//	0       8         12            28    32
//	| magic | version | database id | crc |
const (
	HeaderSize = 32

	// FormatVersion covers every file and every encoding inside them.
	FormatVersion = 1
)

// Magic says what kind of file a header starts. It is 8 bytes long.
type Magic string

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum extends a CRC32C, which starts at zero, over b.
func Checksum(crc uint32, b []byte) uint32 { return crc32.Update(crc, castagnoli, b) }

// AppendHeader appends the header of a new file.
func AppendHeader(dst []byte, magic Magic, id DatabaseID) []byte {
	start := len(dst)
	dst = binary.LittleEndian.AppendUint32(append(dst, magic...), FormatVersion)
	dst = append(dst, id[:]...)
	return binary.LittleEndian.AppendUint32(dst, Checksum(0, dst[start:]))
}

// ParseHeader checks the start of the named file and returns whose it is.
func ParseHeader(name string, b []byte, magic Magic) (DatabaseID, error) {
	if len(b) < HeaderSize || Magic(b[:8]) != magic {
		return DatabaseID{}, dberr.Corrupt("%s is not a Firn file of the expected kind, or its header is damaged", name)
	}
	if Checksum(0, b[:28]) != binary.LittleEndian.Uint32(b[28:]) {
		return DatabaseID{}, dberr.Corrupt("%s: the header fails its checksum", name)
	}
	if version := binary.LittleEndian.Uint32(b[8:]); version != FormatVersion {
		return DatabaseID{}, dberr.New(dberr.FeatureNotSupported,
			"%s has format version %d, and this Firn reads version %d; use a newer Firn", name, version, FormatVersion)
	}
	return DatabaseID(b[12:28]), nil
}

// CheckHeader is [ParseHeader] for a file that must belong to the given database.
func CheckHeader(name string, b []byte, magic Magic, want DatabaseID) error {
	id, err := ParseHeader(name, b, magic)
	if err == nil && id != want {
		return Foreign(name)
	}
	return err
}

// Foreign returns the error for a file that has another database's id.
func Foreign(name string) error {
	return dberr.New(dberr.WrongState, "%s belongs to another database", name)
}

// SyncDir makes the creations, renames and removals in dir survive a power cut.
func SyncDir(fs FS, dir string) error {
	d, err := fs.OpenDir(dir)
	if err != nil {
		return err
	}
	err = d.Sync()
	if closeErr := d.Close(); err == nil {
		err = closeErr
	}
	return err
}
