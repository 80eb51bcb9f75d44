package origin

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestMemoRevalidatesAndServesStaleWhileTheOriginFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const fresh = 2 * time.Second
		m, down := newMemoCache(fresh, silent), errors.New("down")
		defer m.close()
		for _, step := range []struct {
			name         string
			after, takes time.Duration
			value, want  int
			err, wantErr error
		}{
			{name: "nothing to fall back on", err: down, wantErr: down},
			{name: "a slow first read", takes: 5 * time.Second, value: 1, want: 1},
			{name: "fresh", after: fresh / 2, value: 2, want: 1},
			{name: "stale", after: fresh, value: 3, want: 3},
			{name: "down", after: fresh, err: down, want: 3},
			{name: "not asked again at once", value: 4, want: 3},
			{name: "hanging", after: fresh, takes: 10 * time.Second, value: 5, want: 3},
			{name: "the late answer counts", after: 11 * time.Second, value: 6, want: 5},
			{name: "deleted", after: fresh, err: ErrNotFound, wantErr: ErrNotFound},
		} {
			time.Sleep(step.after)
			got, err := memoGet(t.Context(), m, "key", func(context.Context) (int, int, error) {
				time.Sleep(step.takes)
				return step.value, 1, step.err
			})
			if got != step.want || !errors.Is(err, step.wantErr) {
				t.Errorf("%s: got %d, %v", step.name, got, err)
			}
		}
		if len(m.entries) > 0 || m.bytes != 0 {
			t.Errorf("%d entries and %d bytes remain", len(m.entries), m.bytes)
		}
	})
}

func TestMemoSharesAReadThatOutlivesItsFirstCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, reads := newMemoCache(time.Minute, silent), 0
		defer m.close()
		read := func(ctx context.Context) (int, int, error) {
			reads++
			time.Sleep(time.Second)
			return 7, 1, ctx.Err()
		}
		hasty, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		if _, err := memoGet(hasty, m, "key", read); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the first caller got %v", err)
		}
		var callers sync.WaitGroup
		for range 49 {
			callers.Go(func() {
				if got, err := memoGet(t.Context(), m, "key", read); got != 7 || err != nil {
					t.Errorf("got %d, %v", got, err)
				}
			})
		}
		callers.Wait()
		if reads != 1 {
			t.Errorf("%d reads", reads)
		}
	})
}

func TestMemoStaysWithinItsBudgetAndKeepsWhatIsUsed(t *testing.T) {
	m, reads := newMemoCache(time.Hour, silent), 0
	defer m.close()
	m.budget = 10 * (1000 + entryOverhead)
	for i := range 100 {
		for _, key := range []string{"popular", fmt.Sprint(i)} {
			_, err := memoGet(
				t.Context(),
				m,
				key,
				func(context.Context) (int, int, error) { reads++; return 0, 1000, nil },
			)
			check(t, err)
		}
	}
	if reads != 101 || len(m.entries) != 10 {
		t.Errorf("%d reads left %d entries", reads, len(m.entries))
	}
}

func TestNobodyWaitsTwiceForAnOriginThatHangsAndItsReadsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMemoCache(time.Second, silent)
		defer m.close()
		hang := func(ctx context.Context) (int, int, error) { <-ctx.Done(); return 0, 0, ctx.Err() }
		m.seed("kept", 7, 1)
		for _, want := range []time.Duration{maxRevalidationWait, 0} {
			began := time.Now()
			if got, _ := memoGet(t.Context(), m, "kept", hang); got != 7 || time.Since(began) != want {
				t.Errorf("got %d after %v, want 7 after %v", got, time.Since(began), want)
			}
			time.Sleep(2 * readTimeout)
		}
		left, cancel := context.WithCancel(t.Context())
		cancel()
		for n := range maxPendingKeys {
			_, _ = memoGet(left, m, strconv.Itoa(n), hang)
		}
		_, err := memoGet(t.Context(), m, "one more", hang)
		if got, _ := memoGet(t.Context(), m, "kept", hang); got != 7 || !errors.Is(err, errTooManyReads) {
			t.Errorf("the kept value is %d, and one more read gave %v", got, err)
		}
	})
}
