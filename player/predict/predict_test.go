package predict

import (
	"math"
	"testing"
	"time"

	"github.com/panotile/panotile/shared/sphere"
)

// turn shows a predictor a second of turning right at 40°/s, ending at yaw 175.
func turn(t *testing.T, name string) Predictor {
	p, err := New(name)
	if err != nil {
		t.Fatal(err)
	}
	for i := range 11 {
		p.Observe(time.Duration(i)*100*time.Millisecond, sphere.Pose{Yaw: 135 + 4*float64(i), Pitch: 10})
	}
	return p
}

func TestLSRRepeatsTheLastPose(t *testing.T) {
	if got := turn(t, "lsr").Predict(time.Second, nil); got != (sphere.Pose{Yaw: 175, Pitch: 10}) {
		t.Error(got)
	}
}

func TestLinearCarriesOnAcrossTheWrapAndFallsShortOfFullSpeed(t *testing.T) {
	got := turn(t, "linear").Predict(time.Second, nil)
	if moved := sphere.WrapYaw(got.Yaw - 175); got.Yaw > 0 || moved < 5 || moved > 35 || got.Pitch != 10 {
		t.Error(got)
	}
}

func TestAJumpIsNotATurn(t *testing.T) {
	p := turn(t, "linear")
	p.Observe(1016*time.Millisecond, sphere.Pose{Yaw: 20})
	if got := p.Predict(time.Second, nil); got != (sphere.Pose{Yaw: 20}) {
		t.Error(got)
	}
}

func TestCrowdPullsOnlyFromNearby(t *testing.T) {
	p, grid := turn(t, "crowd"), sphere.GazeGrid()
	alone := p.Predict(time.Second, nil)
	shift := func(yaw float64) float64 {
		counts := make([]uint16, grid.Tiles())
		counts[grid.TileAt(alone.Yaw+yaw, 10)] = 20
		return sphere.WrapYaw(p.Predict(time.Second, counts).Yaw - alone.Yaw)
	}
	if left, right, opposite := shift(-40), shift(40), shift(180); left > -2 || right < 2 || math.Abs(opposite) > 1 {
		t.Errorf("crowds to the left, right and opposite move the guess by %.1f, %.1f and %.1f", left, right, opposite)
	}
}

func TestUnknownName(t *testing.T) {
	if _, err := New("psychic"); err == nil {
		t.Error("no error")
	}
}
