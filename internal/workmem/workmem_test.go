package workmem

import "testing"

const mb = 1 << 20

func TestSharing(t *testing.T) {
	p := NewPool(16 * mb)
	a, b, c := &Grant{Pool: p}, &Grant{Pool: p}, &Grant{Pool: p}
	try := func(g *Grant, size int64, want bool, why string) {
		t.Helper()
		if got := g.TryReserve(size); got != want {
			t.Fatalf("%s: asking for %d gave %v with %d used", why, size, got, p.Used())
		}
	}
	try(a, 17*mb, false, "above the limit")
	try(a, 16*mb, true, "alone")
	try(b, 4*mb, true, "from the quarter that is kept for newcomers")
	try(b, 5*mb, false, "beyond that quarter")
	try(c, Floor, true, "the floor is always there")
	try(a, 16*mb, false, "more than an equal share, now that the pool is short")
	a.Release()
	try(a, 12*mb, true, "more than an equal share, of what is free")
	try(b, 8*mb, true, "an equal share")

	c.Take(10 * mb)
	try(b, 8*mb, false, "after memory was taken")
	try(b, 5*mb, true, "within an equal share, and already held")
	for _, g := range []*Grant{a, b, c, c} {
		g.Release()
	}
	if p.Used() != 0 || p.holders != 0 {
		t.Fatalf("%d bytes and %d holders are left", p.Used(), p.holders)
	}
}
