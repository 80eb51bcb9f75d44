package paper

import "context"

// Layouts is how many placings of the viewers each point of a sweep has.
const Layouts = 3

// Sweep varies one thing about a setting.
type Sweep struct {
	Title, Unit string
	Claim       string // what the paper reports
	Values      []float64
	Outcomes    [][]Outcome // by value, for every scheme and layout

	set func(s *Setting, value float64)
}

// Gap returns how far the solution is below its bound, as a share of that.
func (o Outcome) Gap() float64 { return 1 - o.Reduction/max(o.Bound, 1e-300) }

// Figures returns a figure for each layout, at the i'th value.
func (s Sweep) Figures(i int, scheme string, of func(Outcome) float64) (figures []float64) {
	for _, o := range s.Outcomes[i] {
		if o.Scheme == scheme {
			figures = append(figures, of(o))
		}
	}
	return figures
}

// Sweeps runs the paper's sweeps around a setting.
func (s Setting) Sweeps(ctx context.Context, progress func(done, total int)) ([]Sweep, error) {
	sweeps := []Sweep{
		{
			Title: "By cache size", Unit: "% of the library, on each edge", Values: []float64{5, 10, 15, 20, 25}, set: func(s *Setting, x float64) { s.Cache = x / 100 },
			Claim: "at 5%, joint leads jcl, jcnt and icnt by about 15, 30 and 55 points; at 25%, by 10, 15 and 30.",
		},
		{
			Title: "By range of an edge", Unit: "metres", Values: []float64{200, 250, 300}, set: func(s *Setting, x float64) { s.Radius = x },
			Claim: "joint leads ic by 2 to 6 points as the ranges overlap more.",
		},
		{
			Title: "By delay from an edge", Unit: "seconds a Mbit", Values: []float64{0.5, 1, 1.5, 2, 2.5}, set: func(s *Setting, x float64) { s.EdgeDelay = x },
			Claim: "the lead over jcnt grows from about 18 points to 28, and that over icnt from 48 to 50.",
		},
		{
			Title: "By delay from the origin", Unit: "seconds a Mbit", Values: []float64{5, 10, 15}, set: func(s *Setting, x float64) { s.OriginDelay = x },
			Claim: "the lead over jcl stays above 12 points, that over ic is 6 to 9, and that over icnt grows from 48 to 56.",
		},
		{
			Title: "By popularity", Unit: "Zipf shape", Values: []float64{0.5, 1, 1.5, 2, 2.5}, set: func(s *Setting, x float64) { s.Zipf = x },
			Claim: "at a low shape joint leads jcnt and icnt by about 25 and 54 points, and the leads shrink as it rises.",
		},
	}
	done, total := 0, 0
	for _, sweep := range sweeps {
		total += len(sweep.Values) * Layouts * len(Schemes)
	}
	for i := range sweeps {
		sweep := &sweeps[i]
		sweep.Outcomes = make([][]Outcome, len(sweep.Values))
		for n := range len(sweep.Values) * Layouts * len(Schemes) {
			at, place := s, n/len(Schemes)/Layouts
			at.Seed += uint64(n / len(Schemes) % Layouts)
			sweep.set(&at, sweep.Values[place])
			o, err := at.Run(ctx, Schemes[n%len(Schemes)])
			if err != nil {
				return nil, err
			}
			sweep.Outcomes[place], done = append(sweep.Outcomes[place], o), done+1
			progress(done, total)
		}
	}
	return sweeps, nil
}
