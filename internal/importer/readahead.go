package importer

import (
	"errors"
	"io"
	"slices"

	"github.com/firndb/firn/internal/types"
)

// A chunk ends at whichever of these it reaches first.
const chunkValues, chunkBytes = 8 << 10, 256 << 10

// chunk is a run of rows on its way from the file to the table.
type chunk struct {
	values []types.Value
	data   []byte  // What the values' bytes point into.
	places []int64 // Of each row in the file.
	err    error   // What the source said after these rows.
}

func (c *chunk) fill(src source, width int) {
	c.data, c.places = c.data[:0], c.places[:0]
	for row := range slices.Chunk(c.values, width) {
		var place int64
		if place, c.err = src.next(row); c.err != nil {
			return
		}
		c.places = append(c.places, place)
		for i := range row {
			if n := len(row[i].Bytes); n > 0 {
				// If data moves as it grows, earlier values keep the old array.
				c.data = append(c.data, row[i].Bytes...)
				row[i].Bytes = slices.Clip(c.data[len(c.data)-n:])
			}
		}
		if len(c.data) >= chunkBytes {
			return
		}
	}
}

// eachRow calls use for the rows of src in order, while another goroutine parses
// those that follow. It returns the first error in the file's order.
func eachRow(src source, width int, use func(row []types.Value, place int64) error) error {
	const chunks = 3
	empty, full := make(chan *chunk, chunks), make(chan *chunk, chunks)
	for range chunks {
		empty <- &chunk{values: make([]types.Value, width*max(1, chunkValues/width))}
	}
	go func() {
		defer close(full)
		for c := range empty {
			c.fill(src, width)
			if full <- c; c.err != nil {
				return
			}
		}
	}()
	defer func() {
		close(empty)
		for range full { // Waits until src is no longer in use.
		}
	}()
	for {
		c := <-full
		for i, place := range c.places {
			if err := use(c.values[i*width:][:width], place); err != nil {
				return err
			}
		}
		if errors.Is(c.err, io.EOF) {
			return nil
		} else if c.err != nil {
			return c.err
		}
		empty <- c
	}
}
