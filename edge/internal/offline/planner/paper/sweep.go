package paper

import "context"

// Layouts is how many random positionings of the viewers are run at each point of a sweep.
const Layouts = 3

// Sweep is one of the paper's experiments: it varies one parameter of a setting, and runs every scheme.
type Sweep struct {
	Title    string
	Unit     string      // of Values
	Claim    string      // what the paper reports
	Values   []float64   // those that the parameter takes
	Outcomes [][]Outcome // for each of Values, the outcomes of every layout and scheme

	setParameter func(s *Setting, value float64)
}

// Figures returns one figure for each layout, which figureOf takes from the scheme's outcome at Values[valueIndex].
func (s Sweep) Figures(valueIndex int, scheme string, figureOf func(Outcome) float64) []float64 {
	var figures []float64
	for _, outcome := range s.Outcomes[valueIndex] {
		if outcome.Scheme == scheme {
			figures = append(figures, figureOf(outcome))
		}
	}
	return figures
}

// Sweeps runs the paper's sweeps around a setting. It calls progress after each run of a scheme.
func (s Setting) Sweeps(ctx context.Context, progress func(done, total int)) ([]Sweep, error) {
	sweeps := newSweeps()
	var done, total int
	for _, sweep := range sweeps {
		total += len(sweep.Values) * Layouts * len(Schemes)
	}
	afterRun := func() {
		done++
		progress(done, total)
	}

	for i := range sweeps {
		sweep := &sweeps[i]
		for _, value := range sweep.Values {
			setting := s
			sweep.setParameter(&setting, value)
			outcomes, err := setting.runLayouts(ctx, afterRun)
			if err != nil {
				return nil, err
			}
			sweep.Outcomes = append(sweep.Outcomes, outcomes)
		}
	}
	return sweeps, nil
}

// runLayouts runs every scheme on each layout. The layouts have consecutive seeds, from the setting's own.
func (s Setting) runLayouts(ctx context.Context, afterRun func()) ([]Outcome, error) {
	var outcomes []Outcome
	for layout := range uint64(Layouts) {
		setting := s
		setting.Seed += layout
		for _, scheme := range Schemes {
			outcome, err := setting.Run(ctx, scheme)
			if err != nil {
				return nil, err
			}
			outcomes = append(outcomes, outcome)
			afterRun()
		}
	}
	return outcomes, nil
}

// newSweeps returns the paper's five sweeps, without outcomes.
func newSweeps() []Sweep {
	return []Sweep{
		{
			Title:        "By cache size",
			Unit:         "% of the library, on each edge",
			Values:       []float64{5, 10, 15, 20, 25},
			setParameter: func(s *Setting, percent float64) { s.Cache = percent / 100 },
			Claim: "at 5%, joint leads jcl, jcnt and icnt by about 15, 30 and 55 points; " +
				"at 25%, by 10, 15 and 30.",
		},
		{
			Title:        "By range of an edge",
			Unit:         "metres",
			Values:       []float64{200, 250, 300},
			setParameter: func(s *Setting, radius float64) { s.Radius = radius },
			Claim:        "joint leads ic by 2 to 6 points as the ranges overlap more.",
		},
		{
			Title:        "By delay from an edge",
			Unit:         "seconds a Mbit",
			Values:       []float64{0.5, 1, 1.5, 2, 2.5},
			setParameter: func(s *Setting, delay float64) { s.EdgeDelay = delay },
			Claim:        "the lead over jcnt grows from about 18 points to 28, and that over icnt from 48 to 50.",
		},
		{
			Title:        "By delay from the origin",
			Unit:         "seconds a Mbit",
			Values:       []float64{5, 10, 15},
			setParameter: func(s *Setting, delay float64) { s.OriginDelay = delay },
			Claim: "the lead over jcl stays above 12 points, that over ic is 6 to 9, " +
				"and that over icnt grows from 48 to 56.",
		},
		{
			Title:        "By popularity",
			Unit:         "Zipf shape",
			Values:       []float64{0.5, 1, 1.5, 2, 2.5},
			setParameter: func(s *Setting, shape float64) { s.Zipf = shape },
			Claim: "at a low shape joint leads jcnt and icnt by about 25 and 54 points, " +
				"and the leads shrink as it rises.",
		},
	}
}
