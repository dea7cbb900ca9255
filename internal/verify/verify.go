// Package verify collects what a check of the database finds. Each layer checks its
// own structures, lists their faults under an [Object], and goes on.
package verify

import (
	"context"
	"fmt"
	"hash/maphash"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/firndb/firn/internal/dberr"
	"github.com/firndb/firn/internal/progress"
)

const (
	// MaxListed is how many faults of one object are spelled out. The rest are counted.
	MaxListed = 20

	// maxRemembered bounds the memory for telling new faults from those met before.
	maxRemembered = 1 << 16
)

var seed = maphash.MakeSeed()

// Report is the state of one check. It serves one goroutine.
type Report struct {
	ctx     context.Context //nolint:containedctx // A Report lasts for one call of the user's.
	task    *progress.Task
	stopped error
	objects []*Object
	met     map[uint64]bool
}

// NewReport starts a check that ends early if ctx does. The task, which may be nil,
// counts bytes.
func NewReport(ctx context.Context, task *progress.Task) *Report {
	return &Report{ctx: ctx, task: task, met: map[uint64]bool{}}
}

// Object starts the list for something that can have faults.
func (r *Report) Object(name string) *Object {
	o := &Object{Report: r, Name: name}
	r.objects = append(r.objects, o)
	return o
}

// Advance notes that some more bytes have been verified.
func (r *Report) Advance(bytes int64) { r.task.Add(bytes) }

// Stop ends the check, for a reason that says nothing about the database. Nil does nothing.
func (r *Report) Stop(err error) {
	if r.stopped == nil {
		r.stopped = dberr.From(err)
	}
}

// Stopped reports whether the check is to end. Nothing more is listed then, since
// half-read structures would look damaged.
func (r *Report) Stopped() bool {
	r.Stop(r.ctx.Err())
	return r.stopped != nil
}

// Err returns why the check stopped, or else an error with a line for each fault, or nil.
func (r *Report) Err() error {
	var lines []string
	total := 0
	for _, o := range r.objects {
		for _, fault := range o.listed {
			lines = append(lines, o.Name+": "+fault)
		}
		if more := o.faults - len(o.listed); more > 0 {
			lines = append(lines, fmt.Sprintf("%s: and %d more", o.Name, more))
		}
		total += o.faults
	}
	if total == 0 {
		return r.stopped
	}
	count := fmt.Sprintf("%d faults", total)
	if total == 1 {
		count = "1 fault"
	}
	err := dberr.Corrupt("the check found %s", count)
	if r.stopped != nil {
		err = dberr.New(dberr.CodeOf(r.stopped), "%w; until then the check had found %s", r.stopped, count)
	}
	err.Details = lines
	return err
}

// Object is a table, an index or a file, with its faults.
type Object struct {
	*Report
	Name string

	listed []string
	faults int
}

// Fault lists a fault, once however often it is met.
func (o *Object) Fault(format string, args ...any) {
	if o.Stopped() {
		return
	}
	fault := fmt.Sprintf(format, args...)
	id := maphash.Comparable(seed, [2]string{o.Name, fault})
	if o.met[id] {
		return
	}
	if len(o.met) < maxRemembered || o.faults < MaxListed {
		o.met[id] = true
	}
	if o.faults++; o.faults <= MaxListed {
		o.listed = append(o.listed, oneLine(fault))
	}
}

// Failed reports whether there is an error. Bytes that are damaged, missing or
// unreadable are a fault. Any other error stops the check.
func (o *Object) Failed(err error) bool {
	if err == nil {
		return false
	}
	switch dberr.CodeOf(dberr.From(err)) {
	case dberr.DataCorrupted, dberr.IOError, dberr.UndefinedFile, dberr.FeatureNotSupported, dberr.WrongState:
		o.Fault("%v", err)
	default:
		o.Stop(err)
	}
	return true
}

// oneLine escapes what a key may hold that is not fit to be shown.
func oneLine(text string) string {
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if r != utf8.RuneError && strconv.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.Quote(text[:size]), `"`))
		}
		text = text[size:]
	}
	return b.String()
}
