package monitor

import (
	"net/http"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/panotile/panotile/edge/internal/policy"
	"github.com/panotile/panotile/edge/internal/serve/fleet"
	"github.com/panotile/panotile/edge/internal/store/disk"
)

const (
	// metricPrefix starts the name of each of the edge's own metrics.
	metricPrefix = "panotile_"
	// maxConcurrentScrapes bounds the work that the public route can cause. Further scrapes get a 503.
	maxConcurrentScrapes = 8
)

// Metrics returns the handler for Prometheus, with the Go runtime's and the process's metrics beside the edge's. Labels
// name only the plugins that are running, and never a video or a viewer, so the number of series is bounded.
func (m *Monitor) Metrics() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{monitor: m},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxConcurrentScrapes})
}

// collector is a prometheus.Collector that reads the edge's figures at each scrape.
type collector struct {
	monitor *Monitor
}

// Describe describes nothing, which makes this an unchecked collector: its metrics come and go with the plugins.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect sends all of the edge's metrics, from one reading.
func (c collector) Collect(metrics chan<- prometheus.Metric) {
	r := c.monitor.read()
	out := metricWriter(metrics)

	writeViewerMetrics(out, &r)
	writeCacheMetrics(out, &r)
	if store := c.monitor.cfg.Disk; store != nil {
		writeDiskMetrics(out, &r, store.Stats())
	}
	if member := c.monitor.cfg.Fleet; member != nil {
		writeFleetMetrics(out, &r, member.Status())
	}
	writeReconstructionMetrics(out, &r)
	writeOriginMetrics(out, &r)
	writePluginMetrics(out, &r)
}

// writeViewerMetrics sends what viewers were sent, and what they reported of their playback.
func writeViewerMetrics(out metricWriter, r *reading) {
	out.gauge("viewers", "Sessions open now.", float64(r.Viewers))
	out.counter("sessions_total", "Sessions opened.", float64(r.Sessions))
	out.counter("expired_files_total", "Files dropped at their deadline.", float64(r.Expired))
	out.counter("sent_bytes_total", "Bytes of files handed to viewers' links.", float64(r.SentBytes))

	out.summary("segment_qoe", "The VRCT score of the segments that viewers played.", r.Reports, r.qoeSum())
	out.summary("segment_sharp_ratio", "The share of the view drawn from tiles in those segments.",
		r.Reports, r.sharpSum())
	out.counter("stalled_seconds_total", "The time that viewers waited in mid-play.", r.Stalled)
}

// writeCacheMetrics sends the cache's hits, misses and size.
func writeCacheMetrics(out metricWriter, r *reading) {
	requests := func(result string, files, bytes, tiles uint64) {
		out.counter("cache_requests_total", "Tiles, base and audio files asked for.", float64(files), "result", result)
		out.counter("cache_requested_bytes_total", "The size of the files asked for.", float64(bytes), "result", result)
		out.counter("cache_tile_requests_total", "The tiles among the files asked for.",
			float64(tiles), "result", result)
	}
	requests("hit", r.Hits, r.HitBytes, r.TileHits)
	requests("miss", r.Misses, r.MissBytes, r.TileMisses)

	out.counter("cache_soft_hits_total", "Misses answered with a lower quality from the cache.", float64(r.SoftHits))
	out.counter("cache_shared_misses_total", "Misses that joined another's fetch.", float64(r.SharedMisses))
	out.gauge("cache_bytes", "The size of the cached files.", float64(r.CacheBytes))
	out.gauge("cache_capacity_bytes", "The most that the cache may hold.", float64(r.CacheCapacity))
}

// writeDiskMetrics sends the figures of the cache's disk tier.
func writeDiskMetrics(out metricWriter, r *reading, stats disk.Stats) {
	out.counter("disk_hits_total", "The hits that were read from the disk.", float64(r.DiskHits))
	out.counter("disk_hit_bytes_total", "Their size.", float64(r.DiskHitBytes))
	out.gauge("disk_bytes", "The size of the disk cache.", float64(stats.Bytes))
	out.gauge("disk_capacity_bytes", "The most that it may hold.", float64(stats.Capacity))
	out.gauge("disk_files", "The files in it.", float64(stats.Files))
	out.counter("disk_written_bytes_total", "Bytes written to it, with those of files that were moved forward.",
		float64(stats.WrittenBytes))
	out.counter("disk_skipped_total", "Files not written, as the disk was behind or failing.", float64(stats.Skipped))
	out.counter("disk_write_failures_total", "Writes that the disk refused.", float64(stats.WriteFailures))
	out.counter("disk_damaged_total", "Files that could not be read back, or failed their hash.",
		float64(stats.Damaged))
}

// writeFleetMetrics sends the state of the edge's membership, and its traffic with its neighbours.
func writeFleetMetrics(out metricWriter, r *reading, status fleet.Status) {
	out.gauge("fleet_connected", "1 while NATS is in reach.", oneIf(status.Connected))
	out.gauge("fleet_neighbours", "Edges that it can borrow from.", float64(status.Neighbours))

	requests := func(result string, count uint64) {
		out.counter("peer_requests_total", "Misses that went to a neighbour.", float64(count), "result", result)
	}
	requests("hit", r.PeerFetches)
	requests("miss", r.PeerMisses)
	requests("failure", r.PeerFailures)

	out.counter("peer_bytes_total", "Bytes borrowed from neighbours.", float64(r.PeerBytes))
	out.counter("lent_bytes_total", "Bytes lent to neighbours.", float64(r.LentBytes))
}

// writeReconstructionMetrics sends the counts of reconstructed tiles, and of the jobs that make them.
func writeReconstructionMetrics(out metricWriter, r *reading) {
	out.counter("reconstructed_tiles_total", "Misses answered with a tile of the edge's making.",
		float64(r.Reconstructed))
	out.counter("rebuild_jobs_total", "Reconstructions started.", float64(r.Jobs))
	out.counter("rebuild_failures_total", "Those of them that failed.", float64(r.FailedJobs))
	out.counter("rebuild_late_total", "Reconstructions that turned into a fetch because they were late.",
		float64(r.LateJobs))
	out.counter("rebuild_replacements_total", "Fetches that replaced a reconstructed tile while the backhaul was idle.",
		float64(r.Replacements))
}

// writeOriginMetrics sends the traffic with the origin.
func writeOriginMetrics(out metricWriter, r *reading) {
	out.counter("origin_fetches_total", "Reads of media and index pages from the origin.", float64(r.OriginFetches))
	out.counter("origin_bytes_total", "Bytes of those reads.", float64(r.OriginBytes))
	out.counter("prefetched_bytes_total", "Those of them that the cache policy asked for ahead of any viewer.",
		float64(r.PrefetchedBytes))
	out.counter("origin_failures_total", "Reads that failed, or brought a damaged file.", float64(r.OriginFailures))
}

// writePluginMetrics sends the health of the two active policies and of the shadows, and the shadows' hits.
func writePluginMetrics(out metricWriter, r *reading) {
	out.counter("plugin_failures_total", "Plugins that failed or were refused.", float64(r.PluginFailures))

	activeByRole := map[string]policy.Active{"cache": r.Cache, "trigger": r.Trigger}
	for role, active := range activeByRole {
		writeRunningPlugin(out, role, active.Running)
		out.counter("plugin_skipped_total", "Requests that a policy was too slow to decide.",
			float64(active.Skipped), "role", role)
	}

	for _, shadow := range r.Shadows {
		writeRunningPlugin(out, "shadow", shadow.Running)
		out.counter("shadow_requested_tiles_total", "Tiles asked for since a shadow started.",
			float64(shadow.Requested), "plugin", shadow.Name)
		out.counter("shadow_hits_total", "Those that the shadow would have had.",
			float64(shadow.Hits), "plugin", shadow.Name)
		out.counter("shadow_active_hits_total", "Those that the active policy had.",
			float64(shadow.ActiveHits), "plugin", shadow.Name)
	}
}

// writeRunningPlugin sends the metrics that every running plugin has, whatever its role.
func writeRunningPlugin(out metricWriter, role string, plugin policy.Running) {
	out.gauge("plugin_up", "1 while a chosen plugin runs, and 0 while it is out of action.",
		oneIf(plugin.Error == ""), "role", role, "plugin", plugin.Name)
	out.gauge("plugin_memory_bytes", "The memory of a plugin's sandbox.",
		float64(plugin.MemoryBytes), "role", role, "plugin", plugin.Name)
	for name, value := range plugin.Gauges {
		out.gauge("plugin_value", "A figure that a plugin publishes.",
			value, "role", role, "plugin", plugin.Name, "name", name)
	}
}

// oneIf returns a condition as a gauge's value.
func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// metricWriter sends the metrics of one scrape. Its methods take a name without metricPrefix, and labels as name,
// value, name, value.
type metricWriter chan<- prometheus.Metric

func (w metricWriter) gauge(name, help string, value float64, labels ...string) {
	w <- prometheus.MustNewConstMetric(newDesc(name, help, labels), prometheus.GaugeValue, value)
}

func (w metricWriter) counter(name, help string, value float64, labels ...string) {
	w <- prometheus.MustNewConstMetric(newDesc(name, help, labels), prometheus.CounterValue, value)
}

// summary sends a count and a sum, with no quantiles.
func (w metricWriter) summary(name, help string, count uint64, sum float64) {
	w <- prometheus.MustNewConstSummary(newDesc(name, help, nil), count, sum, nil)
}

// newDesc describes one series. labelPairs alternates names and values.
func newDesc(name, help string, labelPairs []string) *prometheus.Desc {
	labels := prometheus.Labels{}
	for i := 0; i < len(labelPairs); i += 2 {
		label, value := labelPairs[i], labelPairs[i+1]
		// Prometheus requires UTF-8, and a plugin may be named after a file whose name is not.
		labels[label] = strings.ToValidUTF8(value, "\uFFFD")
	}
	return prometheus.NewDesc(metricPrefix+name, help, nil, labels)
}
