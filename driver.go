package firn

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"sync"

	"github.com/firndb/firn/internal/dberr"
)

func init() { sql.Register("firn", sqlDriver{}) }

// An idle connection costs only its plans, and a new one has to make them again.
const maxIdleConns = 64

// SQL returns a new pool of connections to db. Closing it leaves db open.
func (db *DB) SQL() *sql.DB {
	source := dataSource{options: Options{AllowFiles: db.allowFiles}}
	pool := sql.OpenDB(&connector{source: source, db: db, release: func() error { return nil }})
	pool.SetMaxIdleConns(maxIdleConns)
	return pool
}

type sqlDriver struct{}

// OpenConnector only checks the name. The first connection opens the database.
func (sqlDriver) OpenConnector(dsn string) (driver.Connector, error) {
	source, err := parseDSN(dsn)
	if err != nil {
		return nil, err
	}
	return &connector{source: source}, nil
}

// Open serves drivers that wrap this one and know nothing of connectors. Such a
// connection holds the database open by itself.
func (sqlDriver) Open(dsn string) (driver.Conn, error) {
	source, err := parseDSN(dsn)
	if err != nil {
		return nil, err
	}
	db, release, err := source.open()
	if err != nil {
		return nil, err
	}
	c := source.connect(db)
	c.release = release
	return c, nil
}

// connector stands for one sql.DB, and keeps its database open while the pool's
// connections come and go.
type connector struct {
	source dataSource

	mu      sync.Mutex
	db      *DB // Nil until a connection succeeds.
	release func() error
	closed  bool
}

func (c *connector) Driver() driver.Driver { return sqlDriver{} }

func (c *connector) Connect(context.Context) (_ driver.Conn, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, dberr.New(dberr.ConnectionClosed, "the database is closed")
	}
	if c.db == nil {
		if c.db, c.release, err = c.source.open(); err != nil {
			return nil, err
		}
	}
	return c.source.connect(c.db), nil
}

// Close is called by [sql.DB.Close].
func (c *connector) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	held := c.db != nil
	if c.db, c.closed = nil, true; !held {
		return nil
	}
	return c.release()
}
