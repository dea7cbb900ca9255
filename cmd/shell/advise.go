package main

import (
	"context"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/cmd/shell/internal/render"
	"github.com/firndb/firn/internal/engine"
	"github.com/firndb/firn/internal/types"
)

// advise writes prose, unless the format is one for programs or documents.
func (sh *shell) advise(ctx context.Context, _ []word) error {
	advice, err := sh.db.Advise(ctx)
	if err != nil {
		return err
	}
	if sh.out.unexpanded == render.Table {
		_, err = io.WriteString(sh.out, prose(advice))
		return err
	}
	l := newListing(column("topic", types.Text), column("advice", types.Text))
	for _, a := range advice {
		for _, sentence := range a.Sentences {
			l.add(types.TextValue(a.Topic), types.TextValue(sentence))
		}
	}
	return sh.out.list(l)
}

// prose lists the sentences under their topics, in lines that fit a terminal.
func prose(advice []engine.Advice) string {
	const width = 80
	var lines []string
	for _, a := range advice {
		lines = append(lines, a.Topic)
		for _, sentence := range a.Sentences {
			line := " "
			for w := range strings.FieldsSeq(sentence) {
				if utf8.RuneCountInString(line+w) >= width {
					lines, line = append(lines, line), "   "
				}
				line += " " + w
			}
			lines = append(lines, line)
		}
	}
	return strings.Join(lines, "\n") + "\n"
}
