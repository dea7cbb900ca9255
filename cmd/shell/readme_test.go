package main

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// TestReadmeSession runs each "$ firn" line of the README, and expects what follows it.
func TestReadmeSession(t *testing.T) {
	_, session, _ := strings.Cut(string(must(os.ReadFile("../../README.md"))), "```console\n")
	session, _, _ = strings.Cut(session, "```")
	calls := strings.Split(session, "$ firn ")[1:]
	if len(calls) == 0 {
		t.Fatal("the README shows no session")
	}
	w, word := newWorkspace(t), regexp.MustCompile(`"[^"]*"|\S+`)
	for _, call := range calls {
		line, want, _ := strings.Cut(call, "\n")
		args := word.FindAllString(line, -1)
		for i := range args {
			args[i] = strings.Trim(args[i], `"`)
		}
		w.expect(want, args...)
	}
}
