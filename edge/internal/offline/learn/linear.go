package learn

// This file fits a linear model, by least squares or by Bayesian ridge regression.

import (
	"errors"

	"gonum.org/v1/gonum/mat"
)

const (
	// minRidge keeps the equations solvable. With one grid, the input that describes
	// the grid is constant, and so repeats the bias.
	minRidge = 1e-6
	// minSquaredNorm keeps the weights' squared norm, which is divided by, above 0.
	minSquaredNorm = 1e-6
	// evidenceRounds is how many times the Bayesian fit solves for the weights, each with a better ridge.
	evidenceRounds = 20
)

// fitLinear sets the weights of a dense layer of one output by least squares. If
// bayes is set, it sets them to the posterior mean under a Gaussian prior whose
// width, like the noise, maximises the evidence.
func (e *examples) fitLinear(weights []float32, bayes bool) error {
	width := len(weights)
	x, y := e.designMatrix()
	var xty mat.VecDense // XᵀY
	xty.MulVec(x.T(), y)

	rounds := 1
	if bayes {
		rounds = evidenceRounds
	}

	ridge := minRidge // the prior's precision over the noise's
	var gram, inverse mat.Dense
	var solution, residual mat.VecDense
	for range rounds {
		// solution = (XᵀX + ridge·I)⁻¹ XᵀY
		gram.Mul(x.T(), x)
		for i := range width {
			gram.Set(i, i, gram.At(i, i)+ridge)
		}
		if err := inverse.Inverse(&gram); err != nil {
			return errors.New("the examples are too alike to fit a line to; give more videos")
		}
		solution.MulVec(&inverse, &xty)

		// Estimate the ridge again, from how many of the weights the data determine.
		residual.MulVec(x, &solution)
		residual.SubVec(&residual, y)
		determined := float64(width) - ridge*mat.Trace(&inverse)
		priorPrecision := determined / max(mat.Dot(&solution, &solution), minSquaredNorm)
		degreesOfFreedom := max(float64(e.count())-determined, 1)
		ridge = max(priorPrecision*mat.Dot(&residual, &residual)/degreesOfFreedom, minRidge)
	}

	for i := range weights {
		weights[i] = float32(solution.AtVec(i))
	}
	return nil
}

// designMatrix returns X, with a row for each example and a last column of ones for the bias, and the targets Y.
func (e *examples) designMatrix() (x *mat.Dense, y *mat.VecDense) {
	biasColumn := e.width()
	x = mat.NewDense(e.count(), biasColumn+1, nil)
	y = mat.NewVecDense(e.count(), nil)

	for row, target := range e.targets {
		for column, input := range e.inputsOf(row) {
			x.Set(row, column, float64(input))
		}
		x.Set(row, biasColumn, 1)
		y.SetVec(row, float64(target))
	}
	return x, y
}
