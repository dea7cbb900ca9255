package engine

import (
	"strings"

	"github.com/firndb/firn/internal/dberr"
)

// Goal says what the tuner favours where it has to choose.
type Goal string

// The goals.
const (
	Balanced Goal = "balanced"
	Reads    Goal = "reads"
	Writes   Goal = "writes"
	Space    Goal = "space"
)

// ParseGoal reads the name of a goal, in any case.
func ParseGoal(text string) (Goal, error) {
	switch goal := Goal(strings.ToLower(text)); goal {
	case Balanced, Reads, Writes, Space:
		return goal, nil
	}
	return "", dberr.New(dberr.InvalidParameterValue, "unknown goal %q: the goals are balanced, reads, writes and space", text)
}
