package guided

import (
	_ "embed" // for the weights
	"image"
	"math"
	"sync"

	"github.com/panotile/panotile/edge/internal/reconstruct/plane"
	"github.com/panotile/panotile/edge/internal/support/nn"
)

// Model names the network's inputs and outputs.
const Model = "guided/1"

//go:embed guided.ptnn
var weightsFile []byte

// Network returns the network that is built in.
var Network = sync.OnceValues(func() (*nn.Network, error) {
	net, _, err := nn.Parse(weightsFile, Model, inputs, outputs)
	return net, err
})

// The network's inputs for a block: these for the anchor before, the same for
// the anchor after, and then those that concern both.
const (
	inCover      = iota // 0 without the anchor, ½ if it has only margins, and otherwise 1
	inMisfit            // between the blurred anchor and the base
	inMisfitWide        // the same, with the blocks around
	inDetail            // the anchor's
	inCost              // of the cell's match
	inFirstCost         // of its match in the frame next to the anchor, which shows the base's noise
	inSpeed
	inRoughness // of the vectors
	inStrain
	inAway // in frames
	inQuantiser
	anchorInputs
)

const (
	inDiscord = 2*anchorInputs + iota // between the two moved anchors
	inDiscordWide
	inTexture // of the base
	inTextureWide
	inputs
)

// Its outputs, each for the anchor before and then the one after.
const (
	detail  = 0 // how much of the anchor's detail to add
	coarse  = 2 // how far its blurred picture replaces the base, which has coding noise
	outputs = 4
)

const (
	// judgeEvery frames share their trust.
	judgeEvery = 2
	// chunk is few enough blocks for gonum to keep to one goroutine.
	chunk = 192
)

// trust holds the outputs for a block, in 64ths.
type trust [outputs]int32

// judge decides how far to trust the anchors in each block.
type judge struct {
	cols, rows int
	facts      nn.Batch // a sample for each block
	errors     []float32
	limits     [2][]int32 // for each anchor and block, in 64ths
	part       nn.Batch
	pass       *nn.Pass
}

func newJudge(work image.Rectangle, net *nn.Network) judge {
	j := judge{cols: work.Dx() / plane.Block, rows: work.Dy() / plane.Block}
	if j.errors = make([]float32, j.cols*j.rows); net != nil {
		j.pass = net.NewPass()
	}
	j.limits = [2][]int32{make([]int32, len(j.errors)), make([]int32, len(j.errors))}
	j.facts.Resize(inputs, len(j.errors))
	return j
}

// level is close to a quarter of log2(v), less 1, for v of at least 1.
func level(v float32) float32 { return float32(int32(math.Float32bits(v)))/(4<<23) - (127.0/4 + 1) }

// describe gathers the facts of every block.
func (j *judge) describe(e *eye, l *layer, frame int) {
	clear(j.facts.Data)
	for side, a := range e.anchors {
		if a == nil {
			continue
		}
		row := func(input int) []float32 { return j.facts.Row(side*anchorInputs + input) }
		j.compare(row(inMisfit), row(inMisfitWide), l.blurred[side], l.base, 0)
		j.compare(row(inDetail), nil, l.moved[side], l.blurred[side], 0)
		cover := float32(0.5)
		if a.whole {
			cover = 1
		}
		fill(row(inCover), cover)
		fill(row(inAway), level(float32(1+max(a.time-frame, frame-a.time))))
		fill(row(inQuantiser), float32(a.quantiser-26)/12)
		now, first, cols := a.motion[frame], a.motion[side*(len(a.motion)-1)], j.cols/2
		cost, firstCost, speed, roughness := row(inCost), row(inFirstCost), row(inSpeed), row(inRoughness)
		strain := row(inStrain)
		for cell := range now {
			v, i := now[cell].halves, 2*(cell/cols*j.cols+cell%cols)
			set := func(row []float32, v float32) { row[i], row[i+1], row[i+j.cols], row[i+j.cols+1] = v, v, v, v }
			rough := 1
			for _, other := range [...]int{cell - 1, cell + 1, cell - cols, cell + cols} {
				rough += distance(v, now[min(max(other, 0), len(now)-1)].halves)
			}
			set(cost, level(now[cell].cost/16+1))
			set(firstCost, level(first[cell].cost/16+1))
			set(speed, level(float32(1+4*distance(v, image.Point{}))))
			set(strain, level(1+15*now[cell].strain)+1)
			set(roughness, level(float32(rough)))
		}
	}
	if e.anchors[0] != nil && e.anchors[1] != nil {
		j.compare(j.facts.Row(inDiscord), j.facts.Row(inDiscordWide), l.moved[0], l.moved[1], 0)
	}
	j.compare(j.facts.Row(inTexture), j.facts.Row(inTextureWide), l.base, l.base, 2)
}

func fill(row []float32, v float32) {
	for i := range row {
		row[i] = v
	}
}

// compare measures how two planes differ in each block and, unless wide is nil,
// in the 3×3 blocks around each. The second plane is shifted down and to the right.
func (j *judge) compare(own, wide []float32, a, b *plane.Plane, shift int) {
	for y := range j.rows {
		from, other, row := a.At(0, y*plane.Block), b.At(shift, y*plane.Block+shift), j.errors[y*j.cols:][:j.cols]
		for x := range row {
			squares, _ := plane.Compare(from[x*plane.Block:], a.Stride, other[x*plane.Block:], b.Stride)
			row[x] = float32(squares)/16 + 1
			own[y*j.cols+x] = level(row[x])
		}
	}
	for y := 0; y < j.rows && wide != nil; y++ {
		above, row, below := j.errors[max(y-1, 0)*j.cols:], j.errors[y*j.cols:], j.errors[min(y+1, j.rows-1)*j.cols:]
		middle := above[0] + row[0] + below[0]
		left := middle
		for x := range j.cols {
			next := min(x+1, j.cols-1)
			right := above[next] + row[next] + below[next]
			wide[y*j.cols+x] = level((left + middle + right) / 9)
			left, middle = middle, right
		}
	}
}

// decide appends the trust of each block that describe has just seen.
func (j *judge) decide(e *eye, all []trust) []trust {
	present := [2]bool{e.anchors[0] != nil, e.anchors[1] != nil}
	for start := 0; start < j.facts.Samples; start += chunk {
		j.part.Resize(inputs, min(chunk, j.facts.Samples-start))
		for i := range inputs {
			copy(j.part.Row(i), j.facts.Row(i)[start:])
		}
		out := j.pass.Forward(&j.part)
		for i := range out.Samples {
			var scores [outputs]float32
			out.Sample(i, scores[:])
			var t trust
			for k, share := range shares(scores, present) {
				t[k] = int32(mixOne*share + 0.5)
			}
			all = append(all, t)
		}
	}
	return all
}

// limit scales the trust in each anchor down, whatever the network says, as its
// squared misfit goes from what is allowed to eight times that. The base's coding
// explains from 4 a pixel where it is flat to 64 where it is not. A frame that
// was not described may also misfit no more than about twice as much as the one that was.
func (j *judge) limit(e *eye, l *layer, described bool) {
	for side, a := range e.anchors {
		if a == nil {
			continue
		}
		misfits := j.facts.Row(side*anchorInputs + inMisfit)
		if described {
			a.allowed = a.allowed[:0]
			for i, texture := range j.facts.Row(inTextureWide) {
				a.allowed = append(a.allowed, clamp(misfits[i]+0.25, -0.5, clamp(texture, 0, 1)))
			}
		} else {
			j.compare(misfits, nil, l.blurred[side], l.base, 0)
		}
		for i, misfit := range misfits {
			j.limits[side][i] = int32(mixOne * clamp(1-(misfit-a.allowed[i])/0.75, 0, 1))
		}
	}
}

// shares turns scores into weights. In each pair the two anchors compete with
// each other and with nothing at all, so the weights add up to less than 1.
func shares(scores [outputs]float32, present [2]bool) (w [outputs]float32) {
	for pair := 0; pair < outputs; pair += 2 {
		for side := range present {
			if present[side] {
				w[pair+side] = odds(scores[pair+side])
			}
		}
		scale := 1 / (1 + w[pair] + w[pair+1])
		w[pair], w[pair+1] = w[pair]*scale, w[pair+1]*scale
	}
	return w
}

// odds is close to 2 to the power of a score.
func odds(score float32) float32 {
	return math.Float32frombits(uint32(int32((clamp(score, -30, 30) + 127) * (1 << 23))))
}
