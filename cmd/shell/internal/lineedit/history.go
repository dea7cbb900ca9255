package lineedit

import (
	"errors"
	"io/fs"
	"os"
	"strings"
)

const (
	historyLimit = 1000
	// maxEntry keeps pasted data from making the file slow to load.
	maxEntry = 64 << 10
	// savedLineEnd stands for a line end inside an entry, as in psql's file.
	savedLineEnd = "\x01"
)

// History remembers what was typed, and saves it with one entry to a line.
//
// It keeps the file itself: statements can hold secrets, and readline would make
// it readable to all whenever it trims it. It gives up on the file at its first failure.
type History struct {
	line *buffer
	path string // Empty if nothing is saved.
	last string
}

// LoadHistory recalls the entries in a file, and has later ones added to it.
func (h *History) LoadHistory(path string) error {
	saved, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	all := strings.FieldsFunc(string(saved), func(r rune) bool { return r == '\n' })
	kept := all[max(0, len(all)-historyLimit):]
	for _, entry := range kept {
		h.last = strings.ReplaceAll(entry, savedLineEnd, "\n")
		h.line.remember(h.last)
	}
	if len(all) > 2*historyLimit {
		if err := os.WriteFile(path, []byte(strings.Join(kept, "\n")+"\n"), 0o600); err != nil {
			return err
		}
	}
	h.path = path
	return nil
}

// Remember adds an entry, which may have several lines.
func (h *History) Remember(entry string) error {
	if strings.TrimSpace(entry) == "" || entry == h.last || len(entry) > maxEntry {
		return nil
	}
	h.last = entry
	h.line.remember(entry)
	// An entry that holds the stand-in would come back as another statement.
	if h.path == "" || strings.Contains(entry, savedLineEnd) {
		return nil
	}
	err := h.save(strings.ReplaceAll(entry, "\n", savedLineEnd))
	if err != nil {
		h.path = ""
	}
	return err
}

func (h *History) save(entry string) error {
	f, err := os.OpenFile(h.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(entry + "\n")
	return errors.Join(err, f.Close())
}
