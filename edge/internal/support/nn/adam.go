package nn

import "math"

// Adam moves weights down their gradients. The zero value needs only a Rate.
type Adam struct {
	Rate  float64 // may change between steps
	Decay float64 // each step takes Rate × Decay of every weight away

	mean, square []float32
	steps        float64
}

// Step changes the weights, and clears the gradient for the next.
func (a *Adam) Step(weights, gradient []float32) {
	// tiny is added to the averages: left to fade, they would become denormal, which is slow.
	const meanMemory, squareMemory, epsilon, tiny = 0.9, 0.999, 1e-8, 1e-30
	if a.mean == nil {
		a.mean, a.square = make([]float32, len(weights)), make([]float32, len(weights))
	}
	a.steps++
	rate := float32(a.Rate * math.Sqrt(1-math.Pow(squareMemory, a.steps)) / (1 - math.Pow(meanMemory, a.steps)))
	keep := float32(1 - a.Rate*a.Decay)
	for i, g := range gradient {
		a.mean[i] = meanMemory*a.mean[i] + (1-meanMemory)*g + tiny
		a.square[i] = squareMemory*a.square[i] + (1-squareMemory)*g*g + tiny
		weights[i] = keep*weights[i] - rate*a.mean[i]/(float32(math.Sqrt(float64(a.square[i])))+epsilon)
	}
	clear(gradient)
}

// Schedule returns the share of the full rate to use at a step: it rises over
// the first fiftieth of the steps, and then falls to nothing.
func Schedule(step, steps int) float64 {
	done := (float64(step) + 0.5) / float64(steps)
	return min(50*done, 1-done)
}
