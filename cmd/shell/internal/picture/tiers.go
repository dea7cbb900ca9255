package picture

import (
	"fmt"
	"strings"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/engine"
)

// Lanes has a figure for each lane of a map: hot, pinned, cold and archived.
type Lanes[T any] [4]T

const hotLane, coldLane = 0, 2

var (
	laneNames  = Lanes[string]{"hot", "pinned", "cold", "archived"}
	laneColors = Lanes[color]{red, yellow, cyan, purple}
)

// Table is one table's map.
type Table struct {
	Name, Tier, History string
	Key                 string // The names of its columns.
	Slices              []Slice
	LastKey             string
	Bytes               Lanes[int64]
}

// Slice has the rows in each lane from one key up to the next slice's.
type Slice struct {
	From string
	Rows Lanes[float64]
}

const (
	labelWidth   = len("  archived ")
	figuresWidth = len(" 99.9k rows 1023.9 KB")
	minMapWidth  = 8
	maxMapWidth  = 100
)

// MapWidth returns the most slices that a map can show.
func (s Style) MapWidth() int {
	return min(max(s.Width-labelWidth-figuresWidth-1, minMapWidth), maxMapWidth)
}

// Tiers draws the maps of some tables, and the sizes of the whole database.
func Tiers(style Style, tables []Table, stats Stats) string {
	c := &canvas{Style: style}
	drawn := false
	for _, t := range tables {
		c.table(t)
		c.line()
		drawn = drawn || len(t.Slices) > 0
	}
	if len(tables) == 0 {
		c.line("There are no tables.\n")
	} else if drawn {
		c.flow("", " ", strings.Fields("Each column is a range of keys with about as many rows as the next. Counts are estimates.")...)
		c.flow("", "  ", "Share of its rows:", "█ over 90%", "▓ over 50%", "▒ over 10%", "░ some", "· none")
		c.line()
	}
	c.budgets(stats)
	return c.text.String()
}

func (c *canvas) table(t Table) {
	name := fit(t.Name, c.Width-1)
	about := fmt.Sprintf("  by %s; tier %s; history %s", t.Key, t.Tier, t.History)
	if room := c.Width - 1 - render.Width(name); room > len("  by ") {
		c.line(c.paint(bold, name), fit(about, room))
	} else {
		c.line(c.paint(bold, name))
	}
	if len(t.Slices) == 0 {
		c.line("  empty")
		return
	}
	for lane := range laneNames {
		var rows float64
		for _, s := range t.Slices {
			rows += s.Rows[lane]
		}
		unit := "rows"
		if rounded(rows) == "1" {
			unit = "row"
		}
		c.line(fmt.Sprintf("  %-*s", labelWidth-2, laneNames[lane]), c.lane(t, lane),
			fmt.Sprintf(" %5s %-4s %9s", rounded(rows), unit, engine.FormatSize(t.Bytes[lane])))
	}
	c.axis(t)
}

// sliceAt stretches fewer slices over the map's width.
func (c *canvas) sliceAt(t Table, column int) int { return column * len(t.Slices) / c.MapWidth() }

func (c *canvas) lane(t Table, lane int) string {
	var cells strings.Builder
	for column := range c.MapWidth() {
		rows := t.Slices[c.sliceAt(t, column)].Rows
		switch share := rows[lane] / max(rows[hotLane]+rows[coldLane], rows[lane]); {
		case rows[lane] < 0.5:
			cells.WriteString("·")
		case share > 0.9:
			cells.WriteString("█")
		case share > 0.5:
			cells.WriteString("▓")
		case share > 0.1:
			cells.WriteString("▒")
		default:
			cells.WriteString("░")
		}
	}
	return c.paint(laneColors[lane], cells.String())
}

// axis names the first and the last key, and as many between as have room. A tick stands
// only where a slice begins.
func (c *canvas) axis(t Table) {
	const maxLabel, minStep = 20, 10
	width := c.MapWidth()
	last := fit(t.LastKey, min(maxLabel, figuresWidth))
	var ticks, labels strings.Builder
	free := 0 // The first column that may have a tick.
	for column := range width - 1 {
		slice := c.sliceAt(t, column)
		label := fit(t.Slices[slice].From, min(maxLabel, width-2))
		begins := column == 0 || slice != c.sliceAt(t, column-1) && t.Slices[slice].From != t.LastKey
		if !begins || column < free || column > 0 && column+render.Width(label)+2 > width-1 {
			ticks.WriteString("─")
			continue
		}
		ticks.WriteString("┬")
		labels.WriteString(strings.Repeat(" ", column-render.Width(labels.String())) + label)
		free = column + max(render.Width(label)+2, minStep)
	}
	margin := strings.Repeat(" ", labelWidth)
	c.line(margin, c.paint(faint, ticks.String()+"┬"))
	c.line(margin, labels.String(), strings.Repeat(" ", width-1-render.Width(labels.String())), last)
}

func (c *canvas) budgets(s Stats) {
	size := engine.FormatSize
	c.line(c.paint(bold, "Database"))
	c.gauge("hot", red, s["hot.bytes"], s["hot.budget_bytes"])
	c.gauge("pinned", yellow, s["pinned.bytes"], s["tuner.pinned_bytes"])
	c.gauge("caches", faint, s["pool.bytes"]+s["cold.cache_bytes"], s["tuner.pool_bytes"]+s["tuner.cold_cache_bytes"])
	c.flow("  cold     ", ", ", size(s["cold.bytes"])+" in "+count(s["cold.runs"], "run"), size(s["cold.dead_bytes"])+" dead", "no budget")
	c.flow("  archived ", ", ", size(s["history.bytes"]), size(s["history.cold_bytes"])+" of it cold")
}

func (c *canvas) gauge(name string, color color, used, budget int64) {
	figures := fmt.Sprintf("%s of %s (%s)", engine.FormatSize(used), engine.FormatSize(budget), percent(used, budget))
	label := fmt.Sprintf("  %-*s", labelWidth-2, name)
	width := min(c.Width-labelWidth-len(" 1023.9 MB of 1023.9 MB (1000%)")-1, 30)
	if width < minMapWidth {
		c.line(label, figures)
		return
	}
	filled := 0
	if used > 0 {
		filled = max(int(float64(width)*min(float64(used)/float64(budget), 1)), 1)
	}
	c.line(label, c.paint(color, strings.Repeat("█", filled)), c.paint(faint, strings.Repeat("·", width-filled)), " ", figures)
}
