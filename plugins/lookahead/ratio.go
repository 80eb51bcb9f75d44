package lookahead

// ratio estimates a rate or a chance as the quotient of two running sums, which
// forget their oldest parts. The zero value has seen nothing.
type ratio struct{ numerator, denominator float64 }

// add records an observation. It halves both sums whenever the denominator has
// passed window, so a smaller window follows change faster and is noisier.
func (r *ratio) add(numerator, denominator, window float64) {
	r.numerator += numerator
	r.denominator += denominator
	if r.denominator > window {
		r.numerator /= 2
		r.denominator /= 2
	}
}

// estimate returns the quotient, drawn towards a prior. The prior counts as much
// as observations whose denominators add up to priorWeight.
func (r *ratio) estimate(prior, priorWeight float64) float64 {
	return (r.numerator + prior*priorWeight) / (r.denominator + priorWeight)
}

// oneIf turns the outcome of a trial into a ratio's numerator.
func oneIf(happened bool) float64 {
	if happened {
		return 1
	}
	return 0
}
