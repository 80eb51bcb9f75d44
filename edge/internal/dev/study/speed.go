package main

import (
	"context"
	"fmt"
	"os/exec"
	"time"
)

// speed tabulates how long the built program takes to simulate an audience, from its start to its exit.
func (s *study) speed(ctx context.Context) error {
	t := table{{"One-minute viewings", "Wall clock (s)", "CPU (s)"}}
	for _, viewings := range []string{"1000", "10000"} {
		sim := exec.CommandContext(ctx, s.binary, "sim", "--preset", "speed", "--viewers", viewings)
		start := time.Now()
		output, err := sim.CombinedOutput()
		if err != nil {
			return fmt.Errorf("%w: %s", err, output)
		}

		wallClock := time.Since(start)
		cpu := sim.ProcessState.UserTime() + sim.ProcessState.SystemTime()
		t.add(viewings, fmt.Sprintf("%.1f", wallClock.Seconds()), fmt.Sprintf("%.1f", cpu.Seconds()))
	}
	return s.publish("speed", t)
}
