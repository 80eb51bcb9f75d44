package planner

import "math"

// priceSearchTolerance ends the search for the price of time once a new price improves on the known choices by less
// than this share of the gain. It keeps rounding errors from prolonging the search.
const priceSearchTolerance = 1e-9

// routingKnapsack is one viewer's multiple-choice knapsack for one video: each item comes from one source or from
// none, only together with the item that it needs, and all within a time limit. Fractions of items are allowed.
//
// It is solved through its dual. At a given price for each second, the time limit no longer couples the items, and
// each takes the option with the highest net gain, gain − price × time. So solve searches for the price at which the
// choice just fits the limit.
//
// The zero value is an empty knapsack. Callers reuse one through reset, to save allocations.
type routingKnapsack struct {
	items   []knapsackItem
	options []routeOption // those of all items, in the items' order
}

// knapsackItem is an item of a routingKnapsack. The items form trees, in which an item's parent is the one it needs.
type knapsackItem struct {
	needs       int32 // the index of the parent, or NoItem
	firstOption int32 // the item's options are options[firstOption:endOption]
	endOption   int32

	// The other fields are the working state of chooseAt, and last until its next call. The sums are over the chosen
	// option and those of all descendants that are worth taking.
	chosen  int32 // the index of the option with the highest net gain
	netGain float64
	gain    float64
	time    float64
}

// routeOption is one way to get an item.
type routeOption struct {
	gain   float64
	time   float64 // in seconds
	source Source
}

// fractionalRouting is the optimum of a routingKnapsack. It mixes two choices of whole items: the one at lowPrice,
// which takes too long, and the one at highPrice, which fits. If the choice at a price of 0 fits, it is the optimum
// alone, with a lowShare of 1.
type fractionalRouting struct {
	value     float64 // the gain of the mix
	timePrice float64 // the optimal price: what one more second would gain
	lowPrice  float64
	highPrice float64 // +Inf stands for the choice of no items
	lowShare  float64 // the share of the choice at lowPrice in the mix
}

// reset empties the knapsack, and keeps its memory.
func (k *routingKnapsack) reset() {
	k.items = k.items[:0]
	k.options = k.options[:0]
}

// addItem adds an item without options. segmentStart is the index in the knapsack of the first item of its segment,
// from which Item.Needs counts.
func (k *routingKnapsack) addItem(item Item, segmentStart int) {
	added := knapsackItem{needs: NoItem, firstOption: int32(len(k.options)), endOption: int32(len(k.options))}
	if item.Needs != NoItem {
		added.needs = int32(segmentStart + item.Needs)
	}
	k.items = append(k.items, added)
}

// addOption adds an option to the item that was added last.
func (k *routingKnapsack) addOption(option routeOption) {
	k.options = append(k.options, option)
	k.items[len(k.items)-1].endOption++
}

// chooseAt makes the best choice of whole items at a price of time, and returns its gain and time.
func (k *routingKnapsack) chooseAt(price float64) (gain, time float64) {
	for i := range k.items {
		item := &k.items[i]
		item.chosen = item.firstOption
		item.netGain = math.Inf(-1)
		for o := item.firstOption; o < item.endOption; o++ {
			option := &k.options[o]
			netGain := option.gain - price*option.time
			if netGain > item.netGain {
				item.chosen = o
				item.netGain = netGain
				item.gain = option.gain
				item.time = option.time
			}
		}
	}

	// A parent precedes its children, so a backward pass completes each subtree before it reaches the subtree's root.
	for i := len(k.items) - 1; i >= 0; i-- {
		item := &k.items[i]
		worthTaking := item.netGain > 0
		if !worthTaking {
			continue
		}
		if item.needs == NoItem {
			gain += item.gain
			time += item.time
			continue
		}
		parent := &k.items[item.needs]
		parent.netGain += item.netGain
		parent.gain += item.gain
		parent.time += item.time
	}
	return gain, time
}

// forEachChosen calls visit for each item of the best choice at a price, parents first.
func (k *routingKnapsack) forEachChosen(price float64, visit func(item int, option routeOption)) {
	if math.IsInf(price, 1) {
		return
	}
	k.chooseAt(price)
	for i := range k.items {
		item := &k.items[i]
		if item.netGain > 0 && (item.needs == NoItem || k.items[item.needs].netGain > 0) {
			visit(i, k.options[item.chosen])
		} else {
			item.netGain = 0 // this excludes the item's descendants too
		}
	}
}

// solve returns the best fractional routing within a time limit, in seconds.
//
// A choice's dual value, gain + price × (limit − time), is a line in the price. solve keeps one choice that takes too
// long and one that fits, and tries the price at which their lines cross. The best choice at that price replaces one
// of the two, until it is no better than they are.
func (k *routingKnapsack) solve(limit float64) fractionalRouting {
	routing := fractionalRouting{highPrice: math.Inf(1), lowShare: 1}
	overGain, overTime := k.chooseAt(0)
	if overTime <= limit {
		routing.value = overGain
		return routing
	}

	var fitGain, fitTime float64
	for {
		price := (overGain - fitGain) / (overTime - fitTime)
		gain, time := k.chooseAt(price)
		routing.timePrice = price
		routing.value = gain + price*(limit-time)

		valueAtCrossing := fitGain + price*(limit-fitTime)
		if routing.value <= valueAtCrossing+priceSearchTolerance*overGain {
			routing.lowShare = (limit - fitTime) / (overTime - fitTime)
			return routing
		}
		if time > limit {
			overGain, overTime = gain, time
			routing.lowPrice = price
		} else {
			fitGain, fitTime = gain, time
			routing.highPrice = price
		}
	}
}

// marginalGain returns how much the net gain of the latest choice would rise if one item's net gain rose by increase.
// On the way to the root, each ancestor that is not worth taking yet absorbs a part of the increase.
func (k *routingKnapsack) marginalGain(item int, increase float64) float64 {
	for i := int32(item); i != NoItem && increase > 0; i = k.items[i].needs {
		increase = max(k.items[i].netGain+increase, 0) - max(k.items[i].netGain, 0)
	}
	return increase
}
