package systest

import (
	"crypto/tls"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/panotile/panotile/edge/internal/dev/testenv"
	"github.com/panotile/panotile/edge/internal/network/cert"
	"github.com/panotile/panotile/shared/sphere"
)

// fetchAll reads paths from the edge or proxy at an address, 16 at a time. It returns how many failed, differed from
// the origin's files, or had a response that good rejects. good may be nil.
func (o *origin) fetchAll(
	client *http.Client, address string, paths []string, good func(*http.Response) bool,
) (bad int) {
	var mu sync.Mutex
	var readers sync.WaitGroup
	for share := range slices.Chunk(paths, len(paths)/16+1) {
		readers.Go(func() {
			for _, path := range share {
				response, err := client.Get(address + "/v" + path)
				var body []byte
				if err == nil {
					body, err = io.ReadAll(response.Body)
					_ = response.Body.Close()
				}
				if err != nil || string(body) != string(o.files[path]) || (good != nil && !good(response)) {
					mu.Lock()
					bad++
					mu.Unlock()
				}
			}
		})
	}
	readers.Wait()
	client.CloseIdleConnections()
	return bad
}

// keepAlive returns a client that keeps a connection open for each of fetchAll's readers.
func keepAlive(config *tls.Config) *http.Client {
	transport := &http.Transport{TLSClientConfig: config, MaxIdleConnsPerHost: 16}
	return &http.Client{Timeout: hangTimeout, Transport: transport}
}

// cpuSeconds returns the processor time that a process has used.
func cpuSeconds(b *testing.B, pid int) float64 {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	check(b, err)
	fields := strings.Fields(string(text[strings.LastIndexByte(string(text), ')'):]))
	user, _ := strconv.ParseFloat(fields[12], 64)
	system, _ := strconv.ParseFloat(fields[13], 64)
	return (user + system) / 100
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// ratio returns the median of the ratios round by round, since the speed of a shared machine drifts between rounds.
func ratio(ours, theirs []float64) float64 {
	ratios := make([]float64, len(ours))
	for i := range ratios {
		ratios[i] = ours[i] / theirs[i]
	}
	return median(ratios)
}

// proxyCache sets nginx up as a caching proxy, with all that helps it: no access log, files kept open, and connections
// that last. Its arguments are a file with the certificate and key, the origin's URL, and any more directives.
const proxyCache = `
	proxy_cache_path cache keys_zone=tiles:10m max_size=1g;
	open_file_cache max=1000; open_file_cache_valid 1h; %[3]s keepalive_requests 100000000;
	server {
		listen ADDR ssl; ssl_certificate "%[1]s"; ssl_certificate_key "%[1]s";
		ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;
		location /v/ { proxy_pass %[2]s/; proxy_cache tiles; proxy_cache_valid 1h; ` +
	`add_header X-Cache $upstream_cache_status; }
	}`

// largeBuffers has nginx read and write a tile at once. Its malloc must then be told to keep such blocks.
const largeBuffers = "output_buffers 1 128k; ssl_buffer_size 128k;"

// keepBlocks is a launcher that makes glibc's malloc keep large blocks, and not return each to the system.
var keepBlocks = []string{"env", "MALLOC_TRIM_THRESHOLD_=268435456", "MALLOC_MMAP_THRESHOLD_=16777216"}

// wrkScript asks for the paths in turn.
const wrkScript = `
	local paths, requests, i = {"/v%s"}, {}, 0
	function init() for n, path in ipairs(paths) do requests[n] = wrk.format("GET", path) end end
	function request() i = i %% #requests + 1; return requests[i] end`

// BenchmarkHTTPS has the edge and nginx serve the same cached tiles from the first
// processor, in turn, to wrk on the second. Each figure is the median of the rounds,
// and the ratios are against the better of two ways to set nginx up.
func BenchmarkHTTPS(b *testing.B) {
	if _, err := exec.LookPath("wrk"); err != nil || runtime.NumCPU() < 2 {
		b.Fatal("this needs wrk and two processors: run make bench-edge")
	}
	const rounds, connections = 5, "32"
	for _, size := range []int{5_000, 25_000, 100_000} {
		b.Run(fmt.Sprintf("%dKB", size/1000), func(b *testing.B) {
			o := startOrigin(b, testenv.VideoSpec{
				Grid: sphere.Grid{Rows: 4, Cols: 8}, Segments: 20, Qualities: 1,
				TileBytes: size, BaseBytes: size, Silent: true,
			})
			dir, pinned := b.TempDir(), []string{"taskset", "-c", "0"}
			_, err := cert.LoadOrCreate(dir, []string{"127.0.0.1"}, time.Now())
			check(b, err)
			pem, script := filepath.Join(dir, cert.FileName), filepath.Join(dir, "paths.lua")
			check(b, os.WriteFile(script, fmt.Appendf(nil, wrkScript, strings.Join(o.media, `", "/v`)), 0o600))
			e := startEdge(b, pinned, "--origin", o.URL, "--tls-cert", pem, "--tls-key", pem)
			stock := testenv.StartNginx(b, fmt.Sprintf(proxyCache, pem, o.URL, ""), pinned...)
			tuned := testenv.StartNginx(b, fmt.Sprintf(proxyCache, pem, o.URL, largeBuffers),
				slices.Concat(keepBlocks, pinned)...)
			servers := []struct {
				addr         string
				pid          int
				rate, perCPU []float64
			}{
				{addr: e.addr, pid: e.process.Process.Pid},
				{addr: stock.Addr, pid: stock.PID()},
				{addr: tuned.Addr, pid: tuned.PID()},
			}
			isHit := func(r *http.Response) bool {
				return r.Header.Get("X-Cache") == "HIT" && r.TLS.CipherSuite == tls.TLS_AES_128_GCM_SHA256
			}
			for _, s := range servers {
				eventually(b, "every tile is a hit", func() bool {
					client := keepAlive(&tls.Config{InsecureSkipVerify: true})
					return o.fetchAll(client, "https://"+s.addr, o.media, isHit) == 0
				})
			}
			misses := e.status().Misses
			for b.Loop() {
				for i := range len(servers) * rounds {
					s := &servers[i%len(servers)]
					before := cpuSeconds(b, s.pid)
					wrk := exec.Command("taskset", "-c", "1",
						"wrk", "-t1", "-c"+connections, "-d2s", "-s", script, "https://"+s.addr)
					out, err := wrk.CombinedOutput()
					if err != nil || strings.Contains(string(out), "Non-2xx") ||
						strings.Contains(string(out), "Socket errors") {
						b.Fatalf("%v: %s", err, out)
					}
					rate := number(b, string(out), "Requests/sec:")
					s.rate, s.perCPU = append(s.rate, rate), append(s.perCPU, 2*rate/(cpuSeconds(b, s.pid)-before))
				}
			}
			if e.status().Misses != misses {
				b.Error("some were misses")
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(servers[0].rate), "edge-tiles/s")
			b.ReportMetric(median(servers[1].rate), "nginx-tiles/s")
			b.ReportMetric(median(servers[2].rate), "tuned-nginx-tiles/s")
			b.ReportMetric(min(ratio(servers[0].rate, servers[1].rate), ratio(servers[0].rate, servers[2].rate)),
				"ratio")
			b.ReportMetric(
				min(ratio(servers[0].perCPU, servers[1].perCPU), ratio(servers[0].perCPU, servers[2].perCPU)),
				"ratio-by-CPU",
			)
		})
	}
}

// BenchmarkMemory reads 1.9 GB of tiles of 3 to 130 KB at random, twice over, through
// a full cache above a disk tier, and takes the process's highest resident size.
func BenchmarkMemory(b *testing.B) {
	var specs []testenv.VideoSpec
	for i, size := range []int{3000, 5300, 8200, 12_500, 17_000, 33_000} {
		specs = append(specs, testenv.VideoSpec{
			ID: fmt.Sprint("v", i), Grid: sphere.Grid{Rows: 4, Cols: 8}, Segments: 75, PageSegments: 8,
			Qualities: 4, TileBytes: size,
		})
	}
	o := startOrigin(b, specs...)
	for _, c := range []struct {
		name string
		mib  int
		gogc string
	}{{"64MiB", 64, ""}, {"256MiB", 256, ""}, {"1GiB", 1024, ""}, {"1GiB-Go's-default", 1024, "100"}} {
		b.Run(c.name, func(b *testing.B) {
			b.Setenv("GOGC", c.gogc)
			e := startEdge(b, nil, "--origin", o.URL, "--cache-size", fmt.Sprint(c.mib, "MiB"), "--disk-cache",
				b.TempDir(), "--disk-size", "1GiB")
			for b.Loop() {
				paths := slices.Concat(o.media, o.media)
				random := rand.New(rand.NewPCG(1, 1))
				random.Shuffle(len(paths), func(i, j int) { paths[i], paths[j] = paths[j], paths[i] })
				if bad := o.fetchAll(keepAlive(nil), e.url, paths, nil); bad > 0 {
					b.Fatalf("%d files were wrong", bad)
				}
			}
			if s := e.status(); s.CacheBytes < s.CacheCapacity*95/100 {
				b.Errorf("the cache is not full: %+v", s)
			}
			text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", e.process.Process.Pid))
			check(b, err)
			peak := number(b, string(text), "VmHWM:") / 1024
			stated := 1.25*float64(c.mib) + 150 // as in docs/guides/operations.md
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(peak, "peak-MiB")
			b.ReportMetric(peak/stated, "peak/stated")
		})
	}
}

// BenchmarkMisses counts the tiles that cross a backhaul of 200 ms with room to spare, with 512 asked for at a time.
func BenchmarkMisses(b *testing.B) {
	o := startOrigin(b, testenv.VideoSpec{
		Grid: sphere.Grid{Rows: 4, Cols: 8}, Segments: 120, PageSegments: 120, Qualities: 1, TileBytes: 5000,
	})
	o.setFault(func(w http.ResponseWriter, _ *http.Request, data []byte) {
		time.Sleep(200 * time.Millisecond)
		_, _ = w.Write(data)
	})
	for name, c := range map[string]struct {
		args  []string
		tiles int
	}{"32-at-once": {[]string{"--origin-fetches", "32"}, 1024}, "default": {nil, 4000}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				e, began := startEdge(b, nil, append(c.args, "--origin", o.URL)...), time.Now()
				var readers sync.WaitGroup
				for share := range slices.Chunk(o.media[:c.tiles], c.tiles/32) {
					readers.Go(func() {
						if bad := o.fetchAll(keepAlive(nil), e.url, share, nil); bad > 0 {
							b.Errorf("%d files were wrong", bad)
						}
					})
				}
				readers.Wait()
				b.ReportMetric(float64(c.tiles)/time.Since(began).Seconds(), "tiles/s")
			}
		})
	}
}
