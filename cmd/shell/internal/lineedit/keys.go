package lineedit

import (
	"bytes"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/chzyer/readline"
)

// A terminal that is asked to puts these around a paste.
const pasteStart, pasteEnd = "\x1b[200~", "\x1b[201~"

const (
	// pause is longer than a gap within a paste, and too short for a person to notice.
	pause = 25 * time.Millisecond
	// bulk is a size of read that suggests that more of a paste is on its way.
	bulk = 256
	// maxAhead bounds what is read before it is needed.
	maxAhead = 16 << 20
)

// keyDelete deletes like Ctrl-D, but never ends the input.
const keyDelete rune = -100

// controlKeys are the control characters that mean something. Others are dropped.
const controlKeys = "\x01\x02\x04\x05\x06\x07\x08\t\x0b\x0c\x0e\x10\x12\x13\x14\x15\x17\x19\x1a\x7f"

// escapeKeys are by what follows the escape character.
var escapeKeys = map[string]rune{
	"[A": readline.CharPrev, "OA": readline.CharPrev,
	"[B": readline.CharNext, "OB": readline.CharNext,
	"[C": readline.CharForward, "OC": readline.CharForward,
	"[D": readline.CharBackward, "OD": readline.CharBackward,
	"[H": readline.CharLineStart, "OH": readline.CharLineStart, "[1~": readline.CharLineStart, "[7~": readline.CharLineStart,
	"[F": readline.CharLineEnd, "OF": readline.CharLineEnd, "[4~": readline.CharLineEnd, "[8~": readline.CharLineEnd,
	"b": readline.MetaBackward, "[1;5D": readline.MetaBackward, "[1;3D": readline.MetaBackward,
	"f": readline.MetaForward, "[1;5C": readline.MetaForward, "[1;3C": readline.MetaForward,
	"d": readline.MetaDelete, "\x7f": readline.MetaBackspace, "[3~": keyDelete,
}

// key is a run of text, which may end the line, or else a key that edits.
// The zero value does nothing.
type key struct {
	text, lineEnd string
	code          rune
}

// source is where the keyboard's bytes come from.
type source interface {
	Read(p []byte) (int, error)
	// ready reports whether a Read would return within the given time.
	ready(within time.Duration) bool
}

// keyboard cuts input into keys. It reads a paste whole before any of it runs, so
// that a Ctrl-C behind it is not stuck in the terminal's queue.
type keyboard struct {
	source  source
	queue   []byte
	err     error
	inPaste bool // The head of the queue is between the terminal's marks.
	doomed  int  // How much of the queue goes with the last Ctrl-C in it.
	scratch [4096]byte
}

func (k *keyboard) isEmpty() bool { return len(k.queue) == 0 }

func (k *keyboard) discard() { k.queue, k.inPaste, k.doomed = nil, false, 0 }

// collect queues what has arrived.
func (k *keyboard) collect() {
	if k.err == nil && len(k.queue) < maxAhead && k.source.ready(0) {
		k.await()
	}
}

// await waits for input, and queues all that comes with it.
func (k *keyboard) await() {
	for wait := time.Duration(0); k.err == nil; {
		var n int
		n, k.err = k.source.Read(k.scratch[:])
		if i := bytes.LastIndexByte(k.scratch[:n], readline.CharInterrupt); i >= 0 {
			k.doomed = len(k.queue) + i + 1
		}
		if k.queue = append(k.queue, k.scratch[:n]...); n >= bulk || bytes.HasSuffix(k.queue, []byte("\t")) {
			wait = pause
		}
		if len(k.queue) >= maxAhead || !k.source.ready(wait) {
			return
		}
	}
}

// takeInterrupt drops all that came before a Ctrl-C, as the terminal itself does
// while a statement runs. One inside a paste takes the rest of the paste too.
func (k *keyboard) takeInterrupt() bool {
	if k.doomed == 0 {
		return false
	}
	rest := k.queue[k.doomed:]
	if pasted, after, ok := bytes.Cut(rest, []byte(pasteEnd)); ok && !bytes.Contains(pasted, []byte(pasteStart)) {
		rest = after
	}
	k.discard()
	k.queue = rest
	return true
}

// next waits for a key.
func (k *keyboard) next() (key, error) {
	for {
		if k.takeInterrupt() {
			return key{code: readline.CharInterrupt}, nil
		}
		if next, size := k.decode(); size > 0 {
			k.queue = k.queue[size:]
			return next, nil
		}
		if k.err != nil {
			return key{}, k.err
		}
		k.await()
	}
}

// decode returns the key at the head of the queue, and its size: 0 if it is not all there.
func (k *keyboard) decode() (key, int) {
	q, n := k.queue, k.textSize()
	switch text := string(q[:n]); {
	case bytes.HasPrefix(q[n:], []byte("\r\n")):
		return key{text: text, lineEnd: "\r\n"}, n + 2
	case n < len(q) && (q[n] == '\r' || q[n] == '\n'):
		return key{text: text, lineEnd: "\n"}, n + 1
	case n > 0:
		return key{text: text}, n
	case len(q) == 0 || !utf8.FullRune(q):
		return key{}, 0
	case q[0] == readline.CharEsc:
		return k.decodeEscape()
	case strings.IndexByte(controlKeys, q[0]) >= 0:
		return key{code: rune(q[0])}, 1
	default:
		return key{}, 1
	}
}

// textSize measures the whole characters at the head of the queue that stand for themselves.
func (k *keyboard) textSize() int {
	q := k.queue
	// Where a terminal does not mark pastes, a tab that has text hard on its heels
	// is part of one: nobody types on before seeing the completion.
	lastText := len(bytes.TrimRight(q, "\t")) - 1
	for i, c := range q {
		switch {
		case c == '\r', c == '\n', c >= utf8.RuneSelf && !utf8.FullRune(q[i:]):
			return i
		case k.inPaste:
			if c == readline.CharEsc && strings.HasPrefix(pasteEnd, string(q[i:min(len(q), i+len(pasteEnd))])) {
				return i
			}
		case c == '\t' && i < lastText:
		case c < ' ', c == readline.CharBackspace:
			return i
		}
	}
	return len(q)
}

func (k *keyboard) decodeEscape() (key, int) {
	q, size := k.queue, 2
	switch {
	case len(q) < size:
		return key{}, 0
	case q[1] == '[' || q[1] == 'O':
		for size < len(q) && q[size] >= '0' && q[size] <= '?' {
			size++
		}
		if size++; size > len(q) {
			return key{}, 0
		}
	case escapeKeys[string(q[1:2])] == 0:
		return key{}, 1 // The Esc key by itself.
	}
	if sequence := string(q[:size]); sequence == pasteStart || sequence == pasteEnd {
		k.inPaste = sequence == pasteStart
	}
	return key{code: escapeKeys[string(q[1:size])]}, size
}
