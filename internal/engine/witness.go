package engine

import "github.com/firndb/firn/internal/wal"

// An older copy of a file passes every checksum. It is found out by what the others know:
//
//	older pages      need a part of the log that is gone, or else are brought up to date
//	older log        ends before the position that the page file has noted
//	older hot tier   ends before the position in the cold tier's label
//	older cold tier  lacks a run, an index or deaths that the checkpoint or the log names

func (e *Engine) noteProgress(synced wal.LSN) { e.pool.SetNote(uint64(synced)) }

func (e *Engine) syncedPosition() (uint64, error) {
	end := e.log.End()
	return uint64(end), e.log.Sync(end)
}

func (e *Engine) witnesses() []wal.Witness {
	noted, pages := e.pool.Note()
	labelled, label := e.cold.Witnessed()
	return []wal.Witness{{Position: wal.LSN(noted), File: pages}, {Position: wal.LSN(labelled), File: label}}
}
