package importer

import (
	"slices"
	"strconv"
	"strings"

	"github.com/firndb/firn/internal/schema"
)

const (
	maxTitleRows = 30
	titleHint    = "if lines stand above the header, add skip=N"
)

func (r sampleRow) filled() (n int) {
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}

func (r sampleRow) isComment() bool { return strings.HasPrefix(r.cells[0], "#") }

// shape returns the commonest number of fields, and the most values in a row that wide.
func (s sample) shape() (width, filled int) {
	counts := map[int]int{}
	for _, row := range s {
		if counts[len(row.cells)]++; counts[len(row.cells)] >= counts[width] {
			width = len(row.cells)
		}
	}
	for _, row := range s {
		if len(row.cells) == width {
			filled = max(filled, row.filled())
		}
	}
	return width, filled
}

// titleRows returns how many rows stand above the header: sparse ones, that are
// followed by a full row of names. Since they are left out, it says none if in doubt.
func (s sample) titleRows() int {
	width, filled := s.shape()
	n := slices.IndexFunc(s, func(r sampleRow) bool { return len(r.cells) == width && 2*r.filled() > filled })
	if n < 1 || n > maxTitleRows || s[n].filled() < filled-1 {
		return 0
	}
	header := s[n]
	for _, row := range s[:n] {
		if 2*row.filled() > filled && !row.isComment() && !header.afterGap {
			return 0 // More likely a header of the wrong width.
		}
	}
	likeData, likeNames := s[n:].votes()
	switch {
	case likeNames > 0:
		return n
	case likeData > 0:
		return 0
	case header.afterGap, s[0].isComment(), len(s[0].cells) == width, width > 2 && !header.padded:
		return n
	default:
		return 0 // One column of the likes of "Smith, John" looks the same.
	}
}

// votes counts the columns of numbers, dates or booleans whose first cell is one
// of those too, and the columns in which it is not.
func (s sample) votes() (likeData, likeNames int) {
	for i, first := range s[0].cells {
		below, own := s[1:].kinds(i), kindsInAnySpelling(first)
		switch {
		case below == 0 || first == "" || missingWord([]byte(first)) != 0:
		case below&own != 0:
			likeData++
		case below != anyKind && (own != 0 || strings.Trim(first, "+0123456789") != ""): // 007 is no name.
			likeNames++
		}
	}
	return likeData, likeNames
}

// kinds returns the types that a column's values may have.
func (s sample) kinds(column int) kindSet {
	fits := anyKind
	for _, row := range s {
		if column < len(row.cells) && row.cells[column] != "" && missingWord([]byte(row.cells[column])) == 0 {
			fits &= kindsInAnySpelling(row.cells[column])
		}
	}
	return fits
}

// hasHeader decides whether the first row names the columns. def may be nil.
func (s sample) hasHeader(def *schema.Table) (bool, error) {
	if len(s) == 0 || def != nil && slices.ContainsFunc(s[0].cells, func(name string) bool { return findColumn(def, name, foldName(name)) >= 0 }) {
		return true, nil
	}
	if likeData, likeNames := s.votes(); likeData == 0 || likeNames > 0 {
		return true, nil
	}
	if s.hasNumberedColumns() {
		return false, badFormat("line %d, which has %s, may be names or data: add header=on or header=off",
			s[0].line, excerpt([]byte(strings.Join(s[0].cells, ", "))))
	}
	return false, nil
}

// hasNumberedColumns reports whether the numbers in the first row are years above
// other numbers, or 0, 1, 2 and so on, as a data frame calls columns without names.
func (s sample) hasNumberedColumns() bool {
	isYear := func(cell string) bool {
		n, err := strconv.Atoi(cell)
		return err == nil && n >= 1900 && n <= 2100
	}
	years, counted := len(s) > 1, len(s[0].cells) > 2
	for i, cell := range s[0].cells {
		counted = counted && cell == strconv.Itoa(i)
		if years && kindsInAnySpelling(cell) != 0 {
			years = isYear(cell) && i < len(s[1].cells) && !isYear(s[1].cells[i])
		}
	}
	return years || counted
}
