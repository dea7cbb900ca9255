package bitmapidx

import "github.com/RoaringBitmap/roaring/v2"

// All returns the rows that every one of some parts has, and fetches no more
// parts once none is left. There is at least one part. Fetch gives its result away.
func All[Part any](parts []Part, fetch func(*Part) (*roaring.Bitmap, error)) (*roaring.Bitmap, error) {
	rids, err := fetch(&parts[0])
	for i := 1; err == nil && i < len(parts) && !rids.IsEmpty(); i++ {
		var more *roaring.Bitmap
		if more, err = fetch(&parts[i]); err == nil {
			rids.And(more)
		}
	}
	return rids, err
}

// Any is [All] for the rows that some part has.
func Any[Part any](parts []Part, fetch func(*Part) (*roaring.Bitmap, error)) (*roaring.Bitmap, error) {
	rids, err := fetch(&parts[0])
	for i := 1; err == nil && i < len(parts); i++ {
		var more *roaring.Bitmap
		if more, err = fetch(&parts[i]); err == nil {
			rids.Or(more)
		}
	}
	return rids, err
}
