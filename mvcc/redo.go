package mvcc

import (
	"github.com/firndb/firn/internal/codec"
	"github.com/firndb/firn/internal/schema"
	"github.com/firndb/firn/internal/wal"
)

// A log record is a kind, a subject and a body. Numbers are uvarints, and keys
// and data follow their lengths.
//
//	changes      lane   a list of: op, tree, key, data   (put: payload; patch: delta; else empty)
//	                           or: op, number            (rewind: changes kept; commit: stamp; abort: 0)
//	                           or: op, tree, body        (a move that is part of the commit)
//	create tree  tree
//	reserve      tree   where its counter resumes: value, fresh
//	load         tree   a list of: key, record
//	move         tree   the tiering layer's business
//
// A patch is not idempotent. It need not be: a checkpoint holds exactly the
// records before its cut.
type recordKind uint8

const (
	recordChanges recordKind = iota + 1
	recordCreateTree
	recordReserve
	recordLoad
	recordMove
)

// redoFlushSize is how much a transaction gathers before it streams into the log.
const redoFlushSize = 32 << 10

func startRecord(kind recordKind, tree schema.ID) []byte {
	return codec.AppendUint([]byte{byte(kind)}, tree)
}

// The methods below are called with the lane's mutex held.

func (l *lane) logOp(kind op, number uint64) {
	if len(l.redo) == 0 {
		l.redo = codec.AppendUint(append(l.redo, byte(recordChanges)), l.id)
	}
	l.redo = codec.AppendUint(append(l.redo, byte(kind)), number)
}

func (l *lane) logChange(kind op, tree schema.ID, key, data []byte) {
	l.logOp(kind, uint64(tree))
	l.redo = codec.AppendBytes(codec.AppendBytes(l.redo, key), data)
}

// flush hands the lane's redo to the log, and returns its end there. During
// recovery it only drops it.
func (m *Manager) flush(l *lane) (end wal.LSN) {
	if m.log != nil {
		end = m.log.Append(l.redo)
	}
	l.redo, l.logged = l.redo[:0], true
	return end
}
