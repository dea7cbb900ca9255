package progress

import "testing"

func TestTasksNest(t *testing.T) {
	ctx, board := Watch(t.Context())
	outer := Start(ctx, "outer", Bytes, 10)
	inner := Start(ctx, "inner", Rows, 0)
	inner.Add(2)
	Running(ctx).Add(3)
	if board.Current() != inner || inner.Count() != 5 || outer.Count() != 0 {
		t.Errorf("%q is shown, and the counts are %d and %d", board.Current().Name, inner.Count(), outer.Count())
	}
	if inner.End(); board.Current() != outer {
		t.Error("the outer task has not come back")
	}
	outer.End()
	if inner.End(); board.Current() != nil {
		t.Error("a task is left")
	}
}

func TestUnwatchedTasksCostNothing(t *testing.T) {
	ctx := t.Context()
	allocations := testing.AllocsPerRun(10, func() {
		task := Start(ctx, "job", Rows, 1)
		Running(ctx).Add(1)
		task.End()
	})
	if allocations != 0 {
		t.Errorf("got %v allocations", allocations)
	}
}

func TestFollowShowsAnothersTasks(t *testing.T) {
	var workers Board
	ctx, board := Watch(t.Context())
	own, theirs := Start(ctx, "waiting", Rows, 0), Start(workers.Attach(t.Context()), "working", Rows, 0)
	stop := Follow(ctx, &workers)
	if board.Current() != theirs || Running(ctx) != own {
		t.Errorf("%q is shown, and %q is counted", board.Current().Name, Running(ctx).Name)
	}
	if stop(); board.Current() != own {
		t.Errorf("%q is still shown", board.Current().Name)
	}
}
