package nn

import (
	"slices"

	"gonum.org/v1/gonum/blas/blas32"
)

// Batch is a matrix with a column of values for each sample. It is stored by rows,
// so that the inner loops run along the samples, however narrow a layer is.
type Batch struct {
	Rows    int       // the values in one sample
	Samples int       // the columns
	Data    []float32 // row after row
}

// Resize reuses the batch's memory, and leaves its values undefined.
func (b *Batch) Resize(rows, samples int) {
	size := rows * samples
	b.Rows = rows
	b.Samples = samples
	b.Data = slices.Grow(b.Data[:0], size)[:size]
}

// Row returns one value of every sample, in the batch's own memory.
func (b *Batch) Row(i int) []float32 { return b.Data[i*b.Samples:][:b.Samples] }

// SetSample fills a column.
func (b *Batch) SetSample(sample int, values []float32) {
	for row, value := range values {
		b.Data[row*b.Samples+sample] = value
	}
}

// Sample copies a column into values.
func (b *Batch) Sample(sample int, values []float32) {
	for row := range values {
		values[row] = b.Data[row*b.Samples+sample]
	}
}

// SetSamples resizes the batch, and fills it from samples of so many values each, one after another.
func (b *Batch) SetSamples(rows int, values []float32) {
	b.Resize(rows, len(values)/rows)
	for sample := range b.Samples {
		b.SetSample(sample, values[sample*rows:][:rows])
	}
}

// sliceRows returns some of the rows, in the same memory.
func (b *Batch) sliceRows(first, count int) *Batch {
	return &Batch{Rows: count, Samples: b.Samples, Data: b.Data[first*b.Samples:][:count*b.Samples]}
}

// matrix returns the batch as BLAS takes it, in the same memory.
func (b *Batch) matrix() blas32.General {
	return blas32.General{Rows: b.Rows, Cols: b.Samples, Stride: b.Samples, Data: b.Data}
}

// vector returns a batch of one sample as BLAS takes it, in the same memory.
func (b *Batch) vector() blas32.Vector { return blas32.Vector{N: b.Rows, Inc: 1, Data: b.Data} }
