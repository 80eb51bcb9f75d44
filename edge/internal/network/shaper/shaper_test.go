package shaper

import (
	"errors"
	"net"
	"os"
	"testing"
	"time"
)

func TestRateDelayAndQueue(t *testing.T) {
	s := New(Link{Delay: 10 * time.Millisecond, Rate: 8e6, Queue: 20 * time.Millisecond}) // a packet each millisecond
	var way direction
	now := time.Now()
	for i := range 30 {
		due, ok := s.admit(now, &way, 1000-headerBytes)
		if want := time.Duration(11+i) * time.Millisecond; ok != (i <= 20) || (ok && due.Sub(now) != want) {
			t.Errorf("packet %d: admitted %t, due after %v", i, ok, due.Sub(now))
		}
	}
	if due, _ := s.admit(now.Add(time.Second), &way, 1000-headerBytes); due.Sub(now) != 1011*time.Millisecond {
		t.Errorf("after a pause a packet is due at %v", due.Sub(now))
	}
}

func TestLoss(t *testing.T) {
	for loss, want := range map[float64]int{0: 0, 0.1: 1000, 1: 10000} {
		s, lost := New(Link{Loss: loss}), 0
		for range 10000 {
			if _, ok := s.admit(time.Time{}, new(direction), 1); !ok {
				lost++
			}
		}
		if lost < want*9/10 || lost > want*11/10 {
			t.Errorf("at %v, %d of 10000 were lost", loss, lost)
		}
	}
}

func TestPacketsCrossBothWaysAndTheLinkChangesWhileRunning(t *testing.T) {
	const delay = 20 * time.Millisecond
	inner, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := New(Link{Loss: 1})
	c, buf := s.Wrap(inner), make([]byte, 10)
	_, _ = c.WriteTo([]byte("lost"), c.LocalAddr())
	s.Set(Link{Delay: delay})
	began := time.Now()
	_, _ = c.WriteTo([]byte("kept"), c.LocalAddr())
	if n, _, err := c.ReadFrom(buf); err != nil || string(buf[:n]) != "kept" || time.Since(began) < 2*delay {
		t.Errorf("read %q, %v after %v", buf[:n], err, time.Since(began))
	}
	_ = c.SetDeadline(time.Now())
	if _, _, err := c.ReadFrom(buf); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("past the deadline: %v", err)
	}
	_, _ = c.SetDeadline(time.Time{}), c.Close()
	if _, _, err := c.ReadFrom(buf); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
