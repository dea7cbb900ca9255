package expr

import "github.com/firndb/firn/internal/types"

func (t table) addBits() {
	for k, width := range map[types.Kind]int64{smallint: 16, integer: 32, bigint: 64} {
		for _, f := range []struct {
			operator, aggregate string
			op                  func(x, y int64) int64
		}{
			{"&", "bit_and", func(x, y int64) int64 { return x & y }},
			{"|", "bit_or", func(x, y int64) int64 { return x | y }},
			{"#", "bit_xor", func(x, y int64) int64 { return x ^ y }},
		} {
			t.add(f.operator, mapIntPairs(f.op), k, k, k)
			t.aggregate(f.aggregate, func(types.Type) Accumulator { return &bitFold{op: f.op} }, k, k)
		}
		// As in PostgreSQL, bits that leave are lost, and the distance wraps as the CPU's does.
		spare, mask := 64-width, max(width, 32)-1
		t.add("<<", mapIntPairs(func(x, n int64) int64 { return x << (n & mask) << spare >> spare }), k, k, integer)
		t.add(">>", mapIntPairs(func(x, n int64) int64 { return x >> (n & mask) }), k, k, integer)
		t.add("~", invertInts, k, k)
	}
}

func mapIntPairs(f func(x, y int64) int64) kernel {
	return func(c *call) error {
		out, xs, ys := c.ints()
		for i, x := range xs {
			out[i] = f(x, ys[i])
		}
		return nil
	}
}

func invertInts(c *call) error {
	for i, x := range c.args[0].Ints[:c.n] {
		c.out.Ints[i] = ^x
	}
	return nil
}
