package firn

import (
	"fmt"
	"strings"
	"testing"
)

func TestStatementCacheIsBoundedAndKeepsWhatIsUsed(t *testing.T) {
	var cache statementCache
	hot := new(sqlStmt)
	cache.put("hot", hot)
	for _, size := range []int{0, cachedTextBytes / 10, cachedTextBytes} {
		for i := range 10 * cachedStatements {
			cache.put(fmt.Sprint(i, strings.Repeat(" ", size)), new(sqlStmt))
			if cache.get("hot") != hot {
				t.Fatalf("a statement in use was dropped after %d others of size %d", i, size)
			}
		}
		for _, generation := range []map[string]*sqlStmt{cache.young, cache.old} {
			text := 0
			for query := range generation {
				text += len(query)
			}
			if len(generation) > cachedStatements || text > cachedTextBytes {
				t.Fatalf("a generation holds %d statements of %d bytes", len(generation), text)
			}
		}
	}
}
