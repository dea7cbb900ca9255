package lineedit

import (
	"io"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/chzyer/readline"
	"golang.org/x/term"
)

// Readline cannot draw a line end, so a noncharacter stands for one in its buffer.
const lineBreak, lineBreakSign = '\ufdd0', '↵'

// buffer is the line being edited, which readline holds.
//
// Readline takes keys on a goroutine of its own. That goroutine is parked in its
// input filter except during [buffer.press], so the two never run at once.
type buffer struct {
	editor  *readline.Instance
	keys    chan rune
	parked  chan struct{}
	resized func()

	screen *os.File
	out    io.Writer
	muted  bool // What readline draws is dropped.

	prompt   string
	text     []rune
	cursor   int
	replaced bool // Readline is yet to learn of text and cursor.
}

// ticks is readline's input. Each byte makes it ask the filter for the real key.
type ticks struct{}

func (ticks) Read(p []byte) (int, error) { return copy(p, " "), nil }

func newBuffer(screen *os.File) (*buffer, error) {
	b := &buffer{keys: make(chan rune), parked: make(chan struct{}), screen: screen, out: readline.Stderr}
	if screen == os.Stdout {
		b.out = readline.Stdout // On Windows these interpret the escape codes.
	}
	var err error
	b.editor, err = readline.NewEx(&readline.Config{
		Stdin:               io.NopCloser(ticks{}),
		Stdout:              b,
		Painter:             b,
		Listener:            b,
		HistoryLimit:        historyLimit,
		HistorySearchFold:   true,
		ForceUseInteractive: true,
		FuncGetWidth:        b.width,
		FuncOnWidthChanged:  func(f func()) { b.resized = f },
		FuncFilterInputRune: func(rune) (rune, bool) {
			b.parked <- struct{}{}
			return <-b.keys, true
		},
	})
	if err != nil {
		return nil, err
	}
	b.editor.Terminal.KickRead()
	<-b.parked
	return b, nil
}

// press returns once readline has acted on the key.
func (b *buffer) press(key rune) {
	b.resized()
	b.keys <- key
	<-b.parked
}

// OnChange is readline's call after each key.
func (b *buffer) OnChange(text []rune, cursor int, _ rune) ([]rune, int, bool) {
	if b.replaced {
		b.replaced = false
		return slices.Clone(b.text), b.cursor, true
	}
	b.text, b.cursor = text, cursor
	return nil, 0, false
}

// Write takes what readline draws.
func (b *buffer) Write(p []byte) (int, error) {
	if b.muted {
		return len(p), nil
	}
	return b.out.Write(p)
}

// Paint says how readline is to draw text.
func (b *buffer) Paint(text []rune, cursor int) []rune {
	// Readline walks back to the cursor by characters, and the terminal by cells.
	extra := readline.Runes{}.WidthAll(text[cursor:]) - len(text[cursor:])
	if extra < 0 || b.endsAtEdge(text) {
		extra = 0
	}
	return []rune(visible(string(text)) + strings.Repeat("\b", extra))
}

// visible returns text as it is shown, in the widths that readline expects.
func visible(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == lineBreak:
			return lineBreakSign
		case unicode.IsControl(r), unicode.Is(unicode.Bidi_Control, r):
			return -1
		default:
			return r
		}
	}, strings.ReplaceAll(text, "\t", strings.Repeat(" ", readline.TabWidth)))
}

func (b *buffer) endsAtEdge(text []rune) bool {
	rows := readline.SplitByLine(len(b.prompt), b.width(), text)
	return rows[len(rows)-1] == ""
}

func (b *buffer) width() int {
	if width, _, err := term.GetSize(int(b.screen.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

// print has no error, since a terminal that is gone shows at the next read.
func (b *buffer) print(text string) { _, _ = io.WriteString(b.out, text) }

func (b *buffer) quietly(f func()) {
	b.muted = true
	f()
	b.muted = false
}

// start shows the prompt, which is ASCII, before an empty line.
func (b *buffer) start(prompt string) {
	b.prompt, b.text, b.cursor = prompt, nil, 0
	b.editor.SetPrompt(prompt)
	b.quietly(func() { b.editor.Operation.SetBuffer("") })
	b.remember("")
	b.print(prompt)
}

// remember adds to the history, which cannot fail because readline has no file.
func (b *buffer) remember(entry string) {
	// While readline points at a recalled entry, it saves that one in place of
	// the one it is given. An empty entry moves it back to the end.
	_ = b.editor.SaveHistory("")
	_ = b.editor.SaveHistory(strings.ReplaceAll(entry, "\n", string(lineBreak)))
}

func (b *buffer) isEmpty() bool { return len(b.text) == 0 }

// halves returns the text before and after the cursor.
func (b *buffer) halves() (before, after string) {
	return fromRunes(b.text[:b.cursor]), fromRunes(b.text[b.cursor:])
}

func fromRunes(text []rune) string {
	return strings.ReplaceAll(string(text), string(lineBreak), "\n")
}

func toRunes(text string) []rune {
	return []rune(strings.ReplaceAll(text, "\n", string(lineBreak)))
}

// replace sets the text on either side of the cursor.
func (b *buffer) replace(before, after string) {
	head := toRunes(before)
	b.text, b.cursor, b.replaced = slices.Concat(head, toRunes(after)), len(head), true
	b.press(readline.CharBell) // It does nothing else.
}

// insert adds text at the cursor. At the end of the line it draws only that text.
func (b *buffer) insert(text string) {
	switch before, after := b.halves(); {
	case b.editor.Operation.IsSearchMode():
		for _, r := range visible(text) {
			b.press(r)
		}
	case after != "":
		b.replace(before+text, after)
	default:
		b.quietly(func() { b.replace(before+text, "") })
		if b.print(visible(text)); b.endsAtEdge(b.text) {
			b.print(" \b") // Readline expects the cursor on the next row.
		}
	}
}

func (b *buffer) endSearch() {
	if b.editor.Operation.IsSearchMode() {
		b.press(readline.CharLineEnd)
	}
}

// finish inserts the last of the line's text, moves to its end, and returns it.
func (b *buffer) finish(text string) string {
	if text != "" && (b.cursor < len(b.text) || b.editor.Operation.IsSearchMode()) {
		b.insert(text)
		text = ""
	}
	if b.endSearch(); b.cursor < len(b.text) {
		b.press(readline.CharLineEnd)
	}
	b.print(visible(text))
	return fromRunes(b.text) + text
}

// interject calls f with the cursor below the line, and then draws the line anew.
func (b *buffer) interject(f func()) {
	b.endSearch()
	before, after := b.halves()
	b.finish("")
	b.print("\n")
	f()
	b.quietly(b.editor.Clean)
	b.replace(before, after)
}
