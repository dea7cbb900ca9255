package views

import (
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/sql/parser"
)

var stats = define(func(r Request) ([]engine.Stat, error) { return r.Engine.Stats(), nil },
	text("name", func(s engine.Stat) string { return s.Name }),
	bigint("value", func(s engine.Stat) int64 { return s.Value }),
)

type transaction struct {
	engine.TxInfo
	current bool
}

const maxQueryBytes = 1024

var isolationNames = [...]string{
	engine.Serializable: "serializable", engine.RepeatableRead: "repeatable read", engine.ReadCommitted: "read committed",
}

var transactions = define(listTransactions,
	bigint("transaction_id", func(t transaction) int64 { return t.ID }),
	text("application_name", func(t transaction) string { return t.Name }),
	text("isolation", func(t transaction) string { return isolationNames[t.Isolation] }),
	boolean("is_read_only", func(t transaction) bool { return t.ReadOnly }),
	boolean("is_current", func(t transaction) bool { return t.current }),
	timestamp("started_at", func(t transaction) int64 { return t.Started }),
	timestamp("snapshot_at", func(t transaction) int64 { return t.Snapshot.Micros() }),
	bigint("written_bytes", func(t transaction) int64 { return t.Written }),
	text("query", func(t transaction) string { return parser.ClipName(t.Query, maxQueryBytes) }),
)

func listTransactions(r Request) (list []transaction, _ error) {
	for _, t := range r.Engine.Transactions() {
		list = append(list, transaction{t, t.ID == r.Statement.TxID()})
	}
	return list, nil
}
