package disk

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/firndb/firn/internal/dberr"
)

func TestHeader(t *testing.T) {
	const magic = "TESTFILE"
	id := DatabaseID{7}
	good := AppendHeader(nil, magic, id)
	check(t, CheckHeader("name", good, magic, id))

	refused := func(b []byte, code dberr.Code) {
		t.Helper()
		if err := CheckHeader("name", b, magic, id); dberr.CodeOf(err) != code || !strings.Contains(err.Error(), "name") {
			t.Errorf("got %v, want code %s", err, code)
		}
	}
	for i := range good {
		damaged := slices.Clone(good)
		damaged[i]++
		refused(damaged, dberr.DataCorrupted)
		refused(good[:i], dberr.DataCorrupted)
	}
	refused(AppendHeader(nil, magic, DatabaseID{8}), dberr.WrongState)

	newer := slices.Clone(good[:HeaderSize-4])
	newer[len(magic)]++
	refused(binary.LittleEndian.AppendUint32(newer, Checksum(0, newer)), dberr.FeatureNotSupported)
}
