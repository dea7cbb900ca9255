package workmem

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const (
	limit  = 128 * Floor
	shared = limit / 4
)

func TestHoldersTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(limit)
		var wg sync.WaitGroup
		for i := range 40 {
			wg.Go(func() {
				g := Grant{Pool: p}
				defer g.Release()
				for size, most := int64(0), rand.Int64N(limit); size <= most; size += Floor / 2 {
					if i%4 == 0 {
						g.TryReserve(size)
					} else if err := g.Reserve(t.Context(), size); err != nil {
						t.Error(err)
					}
					if used := p.Used(); used > limit+shared {
						t.Errorf("%d bytes are reserved", used)
					}
					time.Sleep(rand.N(patience / 2))
				}
			})
		}
		wg.Wait()
		if p.used != 0 || p.holders != 0 || p.leader != nil || len(p.queue) > 0 {
			t.Errorf("the pool is left as %+v", p)
		}
	})
}

func TestStalledLeaderIsPassed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(limit)
		for range 3 {
			if err := (&Grant{Pool: p}).Reserve(t.Context(), limit); err != nil {
				t.Fatal(err)
			}
		}
		if p.Used() != 3*limit {
			t.Errorf("%d bytes are reserved", p.Used())
		}
	})
}

func TestOnlyLargeHoldersWaitForTheLeader(t *testing.T) {
	p := NewPool(limit)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	synctest.Test(t, func(t *testing.T) {
		for _, c := range []struct {
			size int64
			want error
		}{{limit, nil}, {shared, nil}, {Floor, nil}, {Floor + 1, context.Canceled}} {
			if err := (&Grant{Pool: p}).Reserve(ended, c.size); !errors.Is(err, c.want) {
				t.Errorf("reserving %d bytes gives %v, want %v", c.size, err, c.want)
			}
		}
	})
}

func TestSpillersGetEqualShares(t *testing.T) {
	p := NewPool(limit)
	first, second := Grant{Pool: p}, Grant{Pool: p}
	if first.TryReserve(shared+1) || !first.TryReserve(shared*3/4) {
		t.Fatal("a lone holder does not get just what is shared")
	}
	if second.TryReserve(shared/2) || !second.TryReserve(shared/4) {
		t.Fatal("a second holder does not get just what is free")
	}
	if first.TryReserve(shared * 3 / 4) {
		t.Fatal("the first may keep more than its share")
	}
	if first.Release(); !first.TryReserve(shared/2) || !second.TryReserve(shared/2) {
		t.Fatal("they do not get equal shares")
	}
}
