package lab

import (
	"fmt"
	"math"

	"github.com/panotile/panotile/edge/internal/core/cache"
	"github.com/panotile/panotile/edge/internal/policy/host"
	"github.com/panotile/panotile/plugins/sdk/abi"
)

// cacheDriver is a node's core.Cache: the lab's counterpart of policy.Engine, with a
// plugin that answers in no time. A plugin's failure ends the run, since figures
// from a fallback policy would pass for the plugin's own.
type cacheDriver struct {
	sim    *simulation
	node   *node
	plugin *host.Plugin
	store  cache.Store  // the files whose bytes have arrived
	index  *cache.Cache // the files that the policy has admitted, arrived or not

	videoByID     map[string]int // each video's index in Setup.Videos, by its ID
	videoByHandle map[uint32]int // the same, by the handle that cache keys carry

	lending       bool          // the lookup in progress is a neighbour's, and stays out of the tally
	policyRequest cache.Request // the policy's copy of the lookup in progress, reused to save allocations
}

// newCacheDriver starts the cache policy, with an empty cache.
func newCacheDriver(n *node) (*cacheDriver, error) {
	setup := &n.sim.setup
	plugin, err := setup.Policy.Start(setup.PolicyOptions)
	if err != nil {
		return nil, err
	}
	if plugin.Role != abi.Cache {
		plugin.Close()
		return nil, fmt.Errorf("it is a %s policy; name a cache policy", plugin.Role)
	}

	c := &cacheDriver{
		sim:           n.sim,
		node:          n,
		plugin:        plugin,
		videoByID:     map[string]int{},
		videoByHandle: map[uint32]int{},
	}
	for i, video := range setup.Videos {
		c.videoByID[video.ID] = i
	}
	c.index = cache.New(setup.PolicyOptions.Capacity, &c.store)
	err = c.index.Use(c)
	c.sim.failOn(err)
	return c, nil
}

// Handle implements cache.Policy. It passes an event to the plugin, after any observer has seen it.
func (c *cacheDriver) Handle(e *abi.Event) ([]abi.Action, error) {
	if observe := c.sim.setup.OnPolicyEvent; observe != nil {
		switch e.Type {
		case abi.Described, abi.Requested, abi.ViewerLeft:
			observe(e)
		}
	}
	return c.plugin.Handle(e)
}

// Describe implements core.Cache. It introduces a video to the cache policy and the trigger.
func (c *cacheDriver) Describe(video cache.Video) {
	c.videoByHandle[video.Handle] = c.videoByID[video.ID]
	err := c.index.Describe(video)
	c.sim.failOn(err)

	if trigger := c.node.trigger; trigger != nil {
		trigger.notify(&abi.Event{Type: abi.Described, Video: video})
	}
}

// Lookup implements core.Cache. It marks the request's hits, and lets the policy decide about its misses.
func (c *cacheDriver) Lookup(request *cache.Request, data [][]byte) {
	c.store.Lookup(request, data)
	if !c.lending {
		c.recordLookup(request.Files)
	}

	// The index marks a file that is still on its way as a hit, which for the viewer it is not. So it gets a copy.
	files := append(c.policyRequest.Files[:0], request.Files...)
	c.policyRequest = *request
	c.policyRequest.Files = files
	err := c.index.Request(c.sim.now, &c.policyRequest)
	c.sim.failOn(err)

	c.store.Decided(request)
}

// recordLookup adds a viewer's lookup to the tally, and shows it to any observer.
func (c *cacheDriver) recordLookup(files []cache.File) {
	video := c.videoByHandle[files[0].Video]
	c.sim.tally.addLookup(c.sim.now, video, files)
	if observe := c.sim.setup.OnLookup; observe != nil {
		observe(files)
	}
}

// NextHint implements core.Prefetcher. It takes the policy's oldest prefetch hint.
func (c *cacheDriver) NextHint() (cache.Key, bool) {
	return c.index.Hints.Next()
}

// Offer implements core.Prefetcher. It lets the policy admit a hinted file, and reports whether that needs fetching.
func (c *cacheDriver) Offer(file cache.File) (missing bool) {
	request := cache.Request{Files: []cache.File{file}}
	c.store.Lookup(&request, nil)
	err := c.index.Offer(c.sim.now, &file)
	c.sim.failOn(err)
	c.store.Decided(&request)
	return !request.Files[0].Hit
}

// Fill implements core.Cache. It records that a missing file has arrived.
func (c *cacheDriver) Fill(key cache.Key, data []byte) {
	c.store.Fill(key, data)
}

// Abandon implements core.Cache. It frees the room reserved for a file that will not arrive.
func (c *cacheDriver) Abandon(key cache.Key) {
	if !c.store.Lacks(key) {
		return
	}
	err := c.index.Remove(c.sim.now, key)
	c.sim.failOn(err)
}

// ViewerLeft implements core.Cache. It informs the cache policy and the trigger.
func (c *cacheDriver) ViewerLeft(viewer uint64) {
	err := c.index.ViewerLeft(c.sim.now, viewer)
	c.sim.failOn(err)

	if trigger := c.node.trigger; trigger != nil {
		trigger.notify(&abi.Event{Type: abi.ViewerLeft, Request: cache.Request{Viewer: viewer}})
	}
}

// measureContents adds two of the VRCT paper's figures to the tally: how closely a segment's
// cached tiles lie together (the aggregation degree), and what share of its tiles they are (the
// cache proportion). Each is a mean over the segments and qualities that have a tile in the cache.
func (c *cacheDriver) measureContents() {
	var segments []cache.Key // in the order of the scan, since sums in a map's order would not repeat exactly
	cachedTiles := map[cache.Key][]uint16{}
	c.index.Scan(0, math.MaxInt32, func(key cache.Key, _ uint32) {
		if key.Kind != abi.Tile {
			return
		}
		segment := key
		segment.Tile = 0
		if cachedTiles[segment] == nil {
			segments = append(segments, segment)
		}
		cachedTiles[segment] = append(cachedTiles[segment], key.Tile)
	})

	tally := c.sim.tally
	for _, segment := range segments {
		video := c.sim.setup.Videos[c.videoByHandle[segment.Video]]
		grid := video.Manifest.Grid
		tiles := cachedTiles[segment]
		tally.Aggregation += grid.Window().Aggregation(tiles) / float64(len(segments))
		tally.Proportion += float64(len(tiles)) / float64(grid.Tiles()*len(segments))
	}
}
