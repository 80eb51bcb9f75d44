package nn

import "math"

const (
	// These are Adam's usual β₁, β₂ and ε.
	beta1       = 0.9
	beta2       = 0.999
	adamEpsilon = 1e-8

	// denormalGuard is added to the moments. Left to decay, they would become denormal, which is slow.
	denormalGuard = 1e-30

	// warmUpSlope makes RateSchedule rise over the first fiftieth of the steps.
	warmUpSlope = 50
)

// Adam is the Adam optimiser, with decoupled weight decay. The zero value needs only a Rate.
type Adam struct {
	Rate  float64 // the learning rate, which may change between steps
	Decay float64 // each step takes Rate × Decay of every weight away

	// The moving averages of each weight's gradient, and of its square.
	firstMoment, secondMoment []float32
	steps                     float64
}

// Step moves the weights down their gradient, and clears the gradient for the next step.
func (a *Adam) Step(weights, gradient []float32) {
	if a.firstMoment == nil {
		a.firstMoment = make([]float32, len(weights))
		a.secondMoment = make([]float32, len(weights))
	}
	a.steps++

	// The moments start at 0, which biases them. The rate corrects for that.
	firstCorrection := 1 - math.Pow(beta1, a.steps)
	secondCorrection := 1 - math.Pow(beta2, a.steps)
	rate := float32(a.Rate * math.Sqrt(secondCorrection) / firstCorrection)
	kept := float32(1 - a.Rate*a.Decay)

	for i, g := range gradient {
		a.firstMoment[i] = beta1*a.firstMoment[i] + (1-beta1)*g + denormalGuard
		a.secondMoment[i] = beta2*a.secondMoment[i] + (1-beta2)*g*g + denormalGuard
		rms := float32(math.Sqrt(float64(a.secondMoment[i])))
		weights[i] = kept*weights[i] - rate*a.firstMoment[i]/(rms+adamEpsilon)
	}
	clear(gradient)
}

// RateSchedule returns the share of the full learning rate to use at a step: it rises
// over the first fiftieth of the steps, and then falls linearly to nothing.
func RateSchedule(step, steps int) float64 {
	progress := (float64(step) + 0.5) / float64(steps) // at the middle of the step, so never 0 or 1
	return min(warmUpSlope*progress, 1-progress)
}
