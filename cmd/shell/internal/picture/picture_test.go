package picture

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/firndb/firn/cmd/shell/internal/render"
)

var stats = Stats{
	"hot.bytes": 48 << 20, "hot.budget_bytes": 64 << 20, "hot.live_bytes": 40 << 20, "hot.undo_bytes": 16 << 10,
	"pinned.bytes": 3 << 20, "pinned.rows": 12000, "tuner.pinned_bytes": 2 << 20,
	"cold.bytes": 5 << 30, "cold.runs": 41, "cold.rows": 40_000_000, "cold.dead_rows": 1, "cold.dead_bytes": 130,
	"history.bytes": 9 << 20, "history.hot_bytes": 1 << 20, "history.cold_bytes": 8 << 20,
	"pool.bytes": 1 << 20, "tuner.pool_bytes": 128 << 20, "pool.hits": 999, "pool.misses": 1,
	"writes.bytes": 1 << 20, "log.bytes_written": 5 << 19, "log.write_amp_percent": 250,
	"purge.lag_ms": 61500, "purge.oldest_transaction_id": 7,
}

func tables(style Style) []Table {
	orders := Table{Name: "orders", Key: "id", Tier: "auto", History: "30 days", LastKey: "40999999", Bytes: Lanes[int64]{40 << 20, 3 << 20, 5 << 30, 9 << 20}}
	for i, n := 0, style.MapWidth(); i < n; i++ {
		hot := 1e6 * min(max(float64(i-n+6)/4, 0), 1)
		orders.Slices = append(orders.Slices, Slice{fmt.Sprint(i * 41_000_000 / n), Lanes[float64]{hot, float64(max(0, 3-i)) * 2000, 1e6 - hot, float64(i/8%2) * 2e5}})
	}
	odd := Table{Name: "\x1b[2J" + strings.Repeat("名", 30), Key: "name", Tier: "hot", History: "none", LastKey: strings.Repeat("終", 30), Slices: []Slice{
		{"a\nb", Lanes[float64]{1}}, {strings.Repeat("中", 30), Lanes[float64]{0, 0, 0, 2}},
	}}
	return []Table{orders, odd, {Name: "fresh", Key: "row number", Tier: "auto", History: "none"}}
}

func TestPictures(t *testing.T) {
	datadriven.RunTest(t, "testdata/pictures", func(t *testing.T, d *datadriven.TestData) string {
		var style Style
		if d.ScanArgs(t, "width", &style.Width); d.Cmd == "stats" {
			return Summary(style, stats)
		}
		return Tiers(style, tables(style), stats)
	})
}

func TestPicturesFitAndNeedNoColor(t *testing.T) {
	colors := regexp.MustCompile("\x1b\\[\\d+m")
	for width := 1; width < 200; width++ {
		draw := func(color bool) string {
			style := Style{width, color}
			return Tiers(style, tables(style), stats) + Summary(style, stats)
		}
		plain := draw(false)
		if colored := draw(true); colored == plain || colors.ReplaceAllString(colored, "") != plain || strings.Contains(plain, "\x1b") {
			t.Fatalf("at width %d, colour changes the text:\n%s", width, colored)
		}
		for line := range strings.SplitSeq(plain, "\n") {
			if width >= 40 && render.Width(line) > width {
				t.Fatalf("%q is wider than %d", line, width)
			}
		}
	}
}
