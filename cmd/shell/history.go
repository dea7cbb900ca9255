package main

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/chzyer/readline"
)

const historyLimit = 1000

// history remembers what was typed, one entry to a line.
//
// The shell keeps the file itself: statements can hold secrets, and the editor
// would make it readable to all whenever it trims it.
type history struct {
	editor *readline.Instance
	path   string // Empty if nothing is saved.

	lines  []string // Of the entry being typed.
	broken bool     // Joining them would change their meaning.
	last   string
}

// openHistory loads $FIRN_HISTORY, or else ~/.firn_history, into the editor.
func openHistory(editor *readline.Instance) *history {
	h := &history{editor: editor}
	var chosen bool
	if h.path, chosen = os.LookupEnv("FIRN_HISTORY"); !chosen {
		if home, err := os.UserHomeDir(); err == nil {
			h.path = filepath.Join(home, ".firn_history")
		}
	}
	if h.path != "" {
		h.check(h.load())
	}
	return h
}

func (h *history) load() error {
	saved, err := os.ReadFile(h.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	all := strings.FieldsFunc(string(saved), func(r rune) bool { return r == '\n' })
	kept := all[max(0, len(all)-historyLimit):]
	for _, entry := range kept {
		h.remember(entry)
	}
	if len(all) > 2*historyLimit {
		return os.WriteFile(h.path, []byte(strings.Join(kept, "\n")+"\n"), 0o600)
	}
	return nil
}

// addLine adds to the entry being typed. inQuotes says that it continues a quote.
func (h *history) addLine(line string, inQuotes bool) {
	// While the editor points at a recalled entry, it saves that entry in place
	// of the one it is given. An empty entry moves it back to the end.
	h.remember("")
	if n := len(h.lines); n > 0 && (inQuotes || strings.Contains(h.lines[n-1], "--") || strings.Contains(h.lines[n-1]+line, `\`)) {
		h.broken = true
	}
	h.lines = append(h.lines, line)
}

// endEntry saves a statement of several lines as one, so that one key recalls it.
func (h *history) endEntry() {
	entries := h.lines
	if !h.broken {
		entries = []string{strings.Join(h.lines, " ")}
	}
	h.lines, h.broken = nil, false
	for _, entry := range entries {
		if strings.TrimSpace(entry) == "" || entry == h.last {
			continue
		}
		h.last = entry
		h.remember(entry)
		if h.path != "" {
			h.check(h.save(entry))
		}
	}
}

// remember cannot fail, because the editor has no file.
func (h *history) remember(entry string) { _ = h.editor.SaveHistory(entry) }

func (h *history) save(entry string) error {
	f, err := os.OpenFile(h.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = f.WriteString(entry + "\n")
	return errors.Join(err, f.Close())
}

// check gives up on the file at its first failure, and says so.
func (h *history) check(err error) {
	if err != nil {
		inform("WARNING: history is not saved: %v", err)
		h.path = ""
	}
}
