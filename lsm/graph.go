package lsm

import "github.com/firndb/firn/internal/schema"

// HasGraph reports whether the run has its part of a vector index. It reads nothing.
func (r *Run) HasGraph(id schema.ID) bool {
	set := r.store.files.Load()
	return set != nil && set.parts[part{r.ID, partGraph, uint32(id)}] != nil
}
