package planner

import "math"

// router solves one viewer's multiple-choice knapsack for one video, with
// fractions allowed: each item comes from one source or none, after the item that
// it needs, and all within a time. At a price of time the items are independent, so it searches for the price.
type router struct {
	nodes   []node
	options []option
}

type node struct {
	needs, first, end int32 // its options are first up to end
	chosen            int32 // the best of them at the last price
	net, gain, time   float64
}

type option struct {
	gain, time float64
	source     Source
}

// mixture is the best fractional routing: a share of the choice at one price of time, and the rest of that at a higher.
type mixture struct {
	value, price   float64
	cheap, dear    float64
	shareOfCheaper float64
}

func (r *router) reset() { r.nodes, r.options = r.nodes[:0], r.options[:0] }

// add starts an item. Its Needs counts from the node at base.
func (r *router) add(item Item, base int) {
	n := node{needs: NoItem, first: int32(len(r.options)), end: int32(len(r.options))}
	if item.Needs != NoItem {
		n.needs = int32(base + item.Needs)
	}
	r.nodes = append(r.nodes, n)
}

// offer gives the last item a source.
func (r *router) offer(o option) {
	r.options = append(r.options, o)
	r.nodes[len(r.nodes)-1].end++
}

// at returns the gain and time of the best choice at a price. It leaves in each
// node the sums of it and of what is worth taking after it.
func (r *router) at(price float64) (gain, time float64) {
	for i := range r.nodes {
		n := &r.nodes[i]
		n.chosen, n.net = n.first, math.Inf(-1)
		for k := n.first; k < n.end; k++ {
			if o := &r.options[k]; o.gain-price*o.time > n.net {
				n.chosen, n.net, n.gain, n.time = k, o.gain-price*o.time, o.gain, o.time
			}
		}
	}
	for i := len(r.nodes) - 1; i >= 0; i-- {
		switch n := &r.nodes[i]; {
		case !(n.net > 0):
		case n.needs == NoItem:
			gain, time = gain+n.gain, time+n.time
		default:
			before := &r.nodes[n.needs]
			before.net, before.gain, before.time = before.net+n.net, before.gain+n.gain, before.time+n.time
		}
	}
	return gain, time
}

// each visits the items that are taken at a price.
func (r *router) each(price float64, visit func(item int, o option)) {
	if math.IsInf(price, 1) {
		return
	}
	r.at(price)
	for i := range r.nodes {
		if n := &r.nodes[i]; n.net > 0 && (n.needs == NoItem || r.nodes[n.needs].net > 0) {
			visit(i, r.options[n.chosen])
		} else {
			n.net = 0
		}
	}
}

// solve closes in on the price from a choice that takes too long and one that does not.
func (r *router) solve(limit float64) mixture {
	m := mixture{dear: math.Inf(1), shareOfCheaper: 1}
	overGain, overTime := r.at(0)
	if m.value = overGain; overTime <= limit {
		return m
	}
	var gain, time float64
	for {
		m.price = (overGain - gain) / (overTime - time)
		g, t := r.at(m.price)
		if m.value = g + m.price*(limit-t); m.value <= (gain+m.price*(limit-time))+1e-9*overGain {
			m.shareOfCheaper = (limit - time) / (overTime - time)
			return m
		}
		if t > limit {
			overGain, overTime, m.cheap = g, t, m.price
		} else {
			gain, time, m.dear = g, t, m.price
		}
	}
}

// rise returns what the last choice would gain if an item's own net gain rose.
func (r *router) rise(item int, by float64) float64 {
	for i := int32(item); i != NoItem && by > 0; i = r.nodes[i].needs {
		by = max(r.nodes[i].net+by, 0) - max(r.nodes[i].net, 0)
	}
	return by
}
