//go:build !linux

package pgcompare

import "testing"

func startPostgres(t *testing.T) string {
	t.Skip("no PostgreSQL: only Debian's package is started here; name a running server with -postgres")
	return ""
}
