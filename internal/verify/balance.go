package verify

import "hash/maphash"

// Balance compares two collections that come in different orders, such as an index and
// its rows, in one pass over each and in constant memory. One side adds its items'
// hashes and the other subtracts them. The seed is random, so a difference goes
// unnoticed about once in 2⁶⁴ checks.
//
// The sums are kept in buckets, so that a search for the culprits can pass most items over.
type Balance [256]uint64

// Hash returns the hash of an item.
func Hash(key, value []byte) uint64 {
	return maphash.Comparable(seed, [2]uint64{maphash.Bytes(seed, key), maphash.Bytes(seed, value)})
}

// HashNumbered returns the hash of an item whose value is a number.
func HashNumbered(key []byte, n uint64) uint64 {
	return maphash.Comparable(seed, [2]uint64{maphash.Bytes(seed, key), n})
}

// Add counts an item of one side.
func (b *Balance) Add(hash uint64) { b[hash>>56] += hash }

// Subtract counts an item of the other.
func (b *Balance) Subtract(hash uint64) { b[hash>>56] -= hash }

// Even reports whether both sides had the same items.
func (b *Balance) Even() bool { return *b == Balance{} }

// Suspects reports whether an item may be one that the other side lacked.
func (b *Balance) Suspects(hash uint64) bool { return b[hash>>56] != 0 }
