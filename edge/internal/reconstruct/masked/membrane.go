package masked

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas32"
	"gonum.org/v1/gonum/mat"
)

// membranes interpolates holes by Laplace's equation: the smoothest surface that
// meets the known places on the edges, and is free elsewhere. That is linear in
// those places' values, so it keeps a matrix for each set of them.
type membranes map[uint64]blas32.General

func (m membranes) interpolate(v *view, hole *[outputs]float32) {
	if v.edges == 0 {
		for i := range hole {
			hole[i] = 128
		}
		return
	}
	spread, found := m[v.edges]
	if !found {
		spread = solveMembrane(v.edges)
		m[v.edges] = spread
	}
	blas32.Gemv(blas.NoTrans, 1, spread, blas32.Vector{N: edgeSlots, Inc: 1, Data: v.values[edgeStart:]}, 0, blas32.Vector{N: outputs, Inc: 1, Data: hole[:]})
}

func solveMembrane(edges uint64) blas32.General {
	springs, pulls := mat.NewSymBandDense(outputs, side, nil), mat.NewDense(outputs, edgeSlots, nil)
	stiffen := func(i int, by float64) { springs.SetSymBand(i, i, springs.At(i, i)+by) }
	join := func(i, k int) {
		stiffen(i, 1)
		stiffen(k, 1)
		springs.SetSymBand(i, k, -1)
	}
	for i := range outputs {
		if i%side < side-1 {
			join(i, i+1)
		}
		if i+side < outputs {
			join(i, i+side)
		}
	}
	for place := range edgeSlots {
		if edges&(1<<place) != 0 { // it lies half a step away, so it pulls twice as hard
			stiffen(edgeCell(place), 2)
			pulls.Set(edgeCell(place), place, 2)
		}
	}
	var factors mat.BandCholesky
	var solved mat.Dense
	if !factors.Factorize(springs) || factors.SolveTo(&solved, pulls) != nil {
		panic("masked: a membrane that is held at some place has no solution")
	}
	spread := blas32.General{Rows: outputs, Cols: edgeSlots, Stride: edgeSlots, Data: make([]float32, outputs*edgeSlots)}
	for i := range spread.Data {
		spread.Data[i] = float32(solved.At(i/edgeSlots, i%edgeSlots))
	}
	return spread
}
