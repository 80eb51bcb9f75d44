package monitor

import (
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/panotile/panotile/edge/internal/policy"
)

const maxScrapes = 8 // at once

// Metrics returns the handler for Prometheus. Its labels name only the plugins
// that are running, and never a video or a viewer, so the series are bounded.
func (m *Monitor) Metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{m}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

type collector struct{ *Monitor }

// Describe names nothing, as the metrics come and go with the plugins.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(ch chan<- prometheus.Metric) {
	r, out := c.read(), outlet(ch)
	out.gauge("viewers", "Sessions open now.", float64(r.Viewers))
	out.counter("sessions_total", "Sessions opened.", float64(r.Sessions))
	for result, n := range map[string][3]uint64{"hit": {r.Hits, r.HitBytes, r.TileHits}, "miss": {r.Misses, r.MissBytes, r.TileMisses}} {
		out.counter("cache_requests_total", "Tiles, base and audio files asked for.", float64(n[0]), "result", result)
		out.counter("cache_requested_bytes_total", "The size of the files asked for.", float64(n[1]), "result", result)
		out.counter("cache_tile_requests_total", "The tiles among the files asked for.", float64(n[2]), "result", result)
	}
	out.counter("cache_soft_hits_total", "Misses answered with a lower quality from the cache.", float64(r.SoftHits))
	out.counter("cache_shared_misses_total", "Misses that joined another's fetch.", float64(r.SharedMisses))
	out.gauge("cache_bytes", "The size of the cached files.", float64(r.CacheBytes))
	out.gauge("cache_capacity_bytes", "The most that the cache may hold.", float64(r.CacheCapacity))
	if disk := c.cfg.Disk; disk != nil {
		d := disk.Stats()
		out.counter("disk_hits_total", "The hits that were read from the disk.", float64(r.DiskHits))
		out.counter("disk_hit_bytes_total", "Their size.", float64(r.DiskHitBytes))
		out.gauge("disk_bytes", "The size of the disk cache.", float64(d.Bytes))
		out.gauge("disk_capacity_bytes", "The most that it may hold.", float64(d.Capacity))
		out.gauge("disk_files", "The files in it.", float64(d.Files))
		out.counter("disk_written_bytes_total", "Bytes written to it, with those of files that were moved forward.", float64(d.WrittenBytes))
		out.counter("disk_skipped_total", "Files not written, as the disk was behind or failing.", float64(d.Skipped))
		out.counter("disk_write_failures_total", "Writes that the disk refused.", float64(d.WriteFailures))
		out.counter("disk_damaged_total", "Files that could not be read back, or failed their hash.", float64(d.Damaged))
	}
	if c.cfg.Fleet != nil {
		s := c.cfg.Fleet.Status()
		out.gauge("fleet_connected", "1 while NATS is in reach.", map[bool]float64{true: 1}[s.Connected])
		out.gauge("fleet_neighbours", "Edges that it can borrow from.", float64(s.Neighbours))
		for result, n := range map[string]uint64{"hit": r.PeerFetches, "miss": r.PeerMisses, "failure": r.PeerFailures} {
			out.counter("peer_requests_total", "Misses that went to a neighbour.", float64(n), "result", result)
		}
		out.counter("peer_bytes_total", "Bytes borrowed from neighbours.", float64(r.PeerBytes))
		out.counter("lent_bytes_total", "Bytes lent to neighbours.", float64(r.LentBytes))
	}
	out.counter("reconstructed_tiles_total", "Misses answered with a tile of the edge's making.", float64(r.Reconstructed))
	out.counter("rebuild_jobs_total", "Reconstructions started.", float64(r.Jobs))
	out.counter("rebuild_failures_total", "Those of them that failed.", float64(r.FailedJobs))
	out.counter("rebuild_late_total", "Reconstructions that turned into a fetch because they were late.", float64(r.LateJobs))
	out.counter("rebuild_replacements_total", "Fetches that replaced a reconstructed tile while the backhaul was idle.", float64(r.Replacements))
	out.counter("expired_files_total", "Files dropped at their deadline.", float64(r.Expired))
	out.counter("sent_bytes_total", "Bytes of files handed to viewers' links.", float64(r.SentBytes))
	out.counter("origin_fetches_total", "Reads of media and index pages from the origin.", float64(r.OriginFetches))
	out.counter("origin_bytes_total", "Bytes of those reads.", float64(r.OriginBytes))
	out.counter("prefetched_bytes_total", "Those of them that the cache policy asked for ahead of any viewer.", float64(r.PrefetchedBytes))
	out.counter("origin_failures_total", "Reads that failed, or brought a damaged file.", float64(r.OriginFailures))

	out.summary("segment_qoe", "The VRCT score of the segments that viewers played.", r.Reports, r.qoeSum())
	out.summary("segment_sharp_ratio", "The share of the view drawn from tiles in those segments.", r.Reports, r.sharpSum())
	out.counter("stalled_seconds_total", "The time that viewers waited in mid-play.", r.Stalled)

	out.counter("plugin_failures_total", "Plugins that failed or were refused.", float64(r.PluginFailures))
	for role, active := range map[string]policy.Active{"cache": r.Cache, "trigger": r.Trigger} {
		out.plugin(role, active.Running)
		out.counter("plugin_skipped_total", "Requests that a policy was too slow to decide.", float64(active.Skipped), "role", role)
	}
	for _, s := range r.Shadows {
		out.plugin("shadow", s.Running)
		out.counter("shadow_requested_tiles_total", "Tiles asked for since a shadow started.", float64(s.Requested), "plugin", s.Name)
		out.counter("shadow_hits_total", "Those that the shadow would have had.", float64(s.Hits), "plugin", s.Name)
		out.counter("shadow_active_hits_total", "Those that the active policy had.", float64(s.ActiveHits), "plugin", s.Name)
	}
}

// outlet takes metrics whose labels are given as name, value, name, value.
type outlet chan<- prometheus.Metric

func (o outlet) plugin(role string, p policy.Running) {
	up := 1.0
	if p.Error != "" {
		up = 0
	}
	o.gauge("plugin_up", "1 while a chosen plugin runs, and 0 while it is out of action.", up, "role", role, "plugin", p.Name)
	o.gauge("plugin_memory_bytes", "The memory of a plugin's sandbox.", float64(p.MemoryBytes), "role", role, "plugin", p.Name)
	for name, value := range p.Gauges {
		o.gauge("plugin_value", "A figure that a plugin publishes.", value, "role", role, "plugin", p.Name, "name", name)
	}
}

func (o outlet) gauge(name, help string, value float64, labels ...string) {
	o <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.GaugeValue, value)
}

func (o outlet) counter(name, help string, value float64, labels ...string) {
	o <- prometheus.MustNewConstMetric(describe(name, help, labels), prometheus.CounterValue, value)
}

func (o outlet) summary(name, help string, count uint64, sum float64) {
	o <- prometheus.MustNewConstSummary(describe(name, help, nil), count, sum, nil)
}

func describe(name, help string, pairs []string) *prometheus.Desc {
	labels := prometheus.Labels{}
	for i := 0; i < len(pairs); i += 2 {
		labels[pairs[i]] = strings.ToValidUTF8(pairs[i+1], "\uFFFD") // a plugin may bear a file's name
	}
	return prometheus.NewDesc("panotile_"+name, help, nil, labels)
}
