package bench

import (
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"testing"
	"time"

	"github.com/firndb/firn/bench/nearest"
)

const (
	fashionDir = "/usr/share/datasets/fashion-mnist" // Debian's dataset-fashion-mnist.
	siftDir    = "../../shared/data/sift10k"
	maxQueries = 1000
)

// BenchmarkVectors searches for the ten nearest rows through database/sql, with default
// settings, and has a peer do the same. Its cases are DATA/SEARCH/SYSTEM/CASE, such as
// fashion/hnsw/firn/clients=1. Where the peer ran too, x-peer says how many times faster
// Firn was.
func BenchmarkVectors(b *testing.B) {
	fashion := func(b *testing.B) nearest.Data { return readData(b, nearest.ReadFashion, fashionDir, 60_000, 784) }
	b.Run("fashion", func(b *testing.B) { compareSearches(b, fashion(b)) })
	b.Run("rotated", func(b *testing.B) { compareSearches(b, fashion(b).Rotated()) })
	b.Run("sift", func(b *testing.B) { compareSearches(b, readData(b, nearest.ReadSIFT, siftDir, 10_000, 128)) })
}

// readData prints its notice, like startPeer, because the log of a benchmark with cases
// is shown only with -v.
func readData(b *testing.B, read func(dir string) (nearest.Data, error), dir string, rows int64, dim int) nearest.Data {
	n := max(int(scaled(rows)), nearest.K)
	data, err := read(dir)
	if errors.Is(err, fs.ErrNotExist) {
		fmt.Printf("%s: using generated data of the same shape: %v\n", b.Name(), err)
		return nearest.Generate(n, maxQueries, dim)
	}
	must(b, err)
	return data.Head(n, maxQueries)
}

func startPeer(b *testing.B, program nearest.Program, data nearest.Data) *nearest.Peer {
	executable, err := program.Compile(b.TempDir())
	if err != nil {
		fmt.Printf("%s: skipped: %v\n", b.Name(), err)
		b.SkipNow()
	}
	peer, err := nearest.StartPeer(executable, data)
	must(b, err)
	b.Cleanup(func() { must(b, peer.Close()) })
	return peer
}

func everyRow(int) bool { return true }

func compareSearches(b *testing.B, data nearest.Data) {
	truth := sync.OnceValue(func() *nearest.Truth { return nearest.Solve(data, everyRow) })
	b.Run("exact", func(b *testing.B) {
		var peer rates
		b.Run("c", func(b *testing.B) {
			peer = trial{search: startPeer(b, nearest.Scan, data).Search, truth: truth()}.byClients(b, "", nil)
		})
		b.Run("firn", func(b *testing.B) {
			table := loadItems(b, data)
			exact := trial{search: table.searcher(b, ""), truth: truth(), exact: true}
			exact.byClients(b, "loaded,", peer)
			table.exec(b, "VACUUM FREEZE items")
			exact.byClients(b, "frozen,", peer)
		})
	})
	b.Run("hnsw", func(b *testing.B) {
		var peer rates
		var peerBuild time.Duration
		b.Run("hnswlib", func(b *testing.B) {
			p := startPeer(b, nearest.Hnswlib, data)
			peerBuild = p.Build
			reportBuild(b, p.Build, 0)
			peer = trial{search: p.Search, truth: truth()}.byClients(b, "", nil)
		})
		b.Run("firn", func(b *testing.B) {
			table := loadItems(b, data)
			reportBuild(b, table.index(b), peerBuild)
			trial{search: table.searcher(b, ""), truth: truth()}.byClients(b, "", peer)
			b.Run("filtered", func(b *testing.B) { searchFiltered(b, table) })
			b.Run("rewritten", func(b *testing.B) { searchRewritten(b, table) })
		})
	})
}

func reportBuild(b *testing.B, took, peer time.Duration) {
	b.Run("build", func(b *testing.B) {
		report(b, took.Seconds(), "build-s")
		if peer > 0 {
			report(b, in(took, peer), "x-peer")
		}
	})
}

func searchFiltered(b *testing.B, table *items) {
	for _, column := range table.filters {
		table.exec(b, "CREATE INDEX ON items ("+column.name+")")
		for grade, share := range gradeShares {
			b.Run(fmt.Sprintf("%s=%v%%", column.name, 100*share), func(b *testing.B) {
				trial{
					search: table.searcher(b, fmt.Sprintf("WHERE %s <= %d", column.name, grade)),
					truth:  nearest.Solve(table.data, func(id int) bool { return column.grades[id] <= grade }),
				}.run(b, 1)
			})
		}
	}
}

// searchRewritten searches at once, while the database catches up, and when it has.
func searchRewritten(b *testing.B, table *items) {
	data := table.data.Rewritten()
	t := trial{search: table.searcher(b, ""), truth: nearest.Solve(data, everyRow)}
	table.write(b, "UPDATE items SET e = $2 WHERE id = $1", (data.Rows.Len()+1)/2, func(i int) []any {
		return []any{2 * i, data.Rows.At(2 * i)}
	})
	b.Run("at-once", func(b *testing.B) { t.run(b, 1) })
	table.exec(b, "VACUUM items")
	b.Run("vacuumed", func(b *testing.B) { t.run(b, 1) })
}

// A trial is a search with its right answers.
type trial struct {
	search nearest.Searcher
	truth  *nearest.Truth
	exact  bool // It fails unless every answer is right.
}

// rates are queries a second, by the number of clients.
type rates map[int]float64

func (t trial) byClients(b *testing.B, prefix string, peer rates) rates {
	own := rates{}
	for _, clients := range []int{1, 2} {
		b.Run(fmt.Sprintf("%sclients=%d", prefix, clients), func(b *testing.B) {
			if own[clients] = t.run(b, clients); peer[clients] > 0 {
				report(b, own[clients]/peer[clients], "x-peer")
			}
		})
	}
	return own
}

// run warms the caches for a tenth of a phase, and measures for half of one.
func (t trial) run(b *testing.B, clients int) (rate float64) {
	for b.Loop() {
		_, err := t.search(clients, *phase/10)
		must(b, err)
		result, err := t.search(clients, *phase/2)
		must(b, err)
		recall, malformed := t.truth.Score(result.Answers)
		if malformed > 0 || t.exact && recall < 1 {
			b.Fatalf("%d of %d answers are malformed, and the recall is %v", malformed, len(result.Answers), recall)
		}
		rate = result.Rate
		report(b, rate, "queries/s")
		report(b, recall, "recall")
	}
	return rate
}
