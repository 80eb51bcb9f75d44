package predict

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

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
	moved := sphere.WrapYaw(got.Yaw - 175)
	if got.Yaw > 0 || moved < 5 || moved > 35 || got.Pitch >= 10 || got.Pitch < 9 {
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
	left, right := shift(-40), shift(40)
	opposite := shift(180)
	if left > -2 || right < 2 || math.Abs(opposite) > 1 {
		t.Errorf("crowds to the left, right and opposite move the guess by %.1f, %.1f and %.1f", left, right, opposite)
	}
}

func TestUnknownName(t *testing.T) {
	if _, err := New("psychic"); err == nil {
		t.Error("no error")
	}
}

func TestAFewViewersPullLessThanMany(t *testing.T) {
	p, grid := turn(t, "crowd"), sphere.GazeGrid()
	shift := func(viewers uint16) float64 {
		counts := make([]uint16, grid.Tiles())
		counts[grid.TileAt(130, 10)] = viewers
		return sphere.WrapYaw(p.Predict(time.Second, nil).Yaw - p.Predict(time.Second, counts).Yaw)
	}
	few, many := shift(3), shift(300)
	if few <= 0 || many < 2*few {
		t.Errorf("3 viewers pull by %.1f°, and 300 by %.1f°", few, many)
	}
}

// The settings come from traces at 10 Hz, and a browser observes every frame.
func TestTheGuessDoesNotDependOnTheFrameRate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		swing, phase := rapid.Float64Range(-60, 60).Draw(t, "swing"), rapid.Float64Range(0, 7).Draw(t, "phase")
		guess := func(rate int) sphere.Vec {
			p, _ := New("linear")
			for i := range 2*rate + 1 {
				now := time.Duration(i) * time.Second / time.Duration(rate)
				angle := swing * math.Sin(2*now.Seconds()+phase)
				pose := sphere.Pose{Yaw: sphere.WrapYaw(170 + angle), Pitch: angle / 3}
				p.Observe(now, pose)
				p.Observe(now, pose) // two calls in one frame
			}
			return p.Predict(time.Second, nil).Forward()
		}
		if gap := sphere.Between(guess(10), guess(rapid.IntRange(24, 500).Draw(t, "rate"))); !(gap < 2) {
			t.Errorf("the guesses are %.1f° apart", gap)
		}
	})
}

func TestAnyMovementGivesAValidPose(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, _ := New(rapid.SampledFrom([]string{"linear", "crowd"}).Draw(t, "name"))
		crowd := rapid.SliceOfN(rapid.Uint16(), 200, 200).Draw(t, "crowd")
		for now, i := time.Duration(0), 0; i < 40; i++ {
			got := p.Predict(time.Duration(rapid.Int64Range(0, 1e10).Draw(t, "ahead")), crowd)
			if !(math.Abs(got.Yaw) <= 180 && math.Abs(got.Pitch) <= 90) {
				t.Fatal(got)
			}
			now += time.Duration(rapid.Int64Range(0, 1e9).Draw(t, "wait"))
			p.Observe(now, sphere.Pose{
				Yaw:   rapid.Float64Range(-180, 180).Draw(t, "yaw"),
				Pitch: rapid.Float64Range(-90, 90).Draw(t, "pitch"),
			})
		}
	})
}
