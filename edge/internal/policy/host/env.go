package host

import (
	"bytes"
	"log/slog"
	"maps"
	"math"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/time/rate"

	"github.com/panotile/panotile/edge/internal/support/models"
)

// The limits that keep a plugin from flooding the edge's log or its metrics.
const (
	maxLineBytes      = 1000    // of one line in the log
	logLinesPerSecond = 10      // in the long run
	logBurstLines     = 100     // at once
	maxOutputBytes    = 4 << 10 // of stdout and stderr in one call
	maxGauges         = 32
	maxGaugeNameBytes = 64
)

// gaugeNameAlphabet holds the characters that a gauge's name may have.
const gaugeNameAlphabet = "abcdefghijklmnopqrstuvwxyz0123456789_"

// crashPrefixes are how Go's runtime begins its report of a crash.
var crashPrefixes = []string{"panic: ", "fatal error: ", "runtime: "}

// hostEnv is all that one running plugin can reach of the edge: a log, stdout and
// stderr, gauges and models, each within limits. Apart from the gauges, it belongs
// to the goroutine that calls the plugin.
type hostEnv struct {
	models.Service

	log          *slog.Logger
	logLimiter   *rate.Limiter
	droppedLines int // over the rate limit, since the last line that was logged

	output   []byte // what the guest has printed during the current call; reused
	crashing bool   // whether output is Go's report of a crash

	gaugesMu sync.Mutex
	gauges   map[string]float64
}

// newHostEnv returns the environment for one run of a plugin. log may be nil, and modelsDir "".
func newHostEnv(log *slog.Logger, modelsDir string) *hostEnv {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &hostEnv{
		Service:    models.Service{Folder: modelsDir},
		log:        log,
		logLimiter: rate.NewLimiter(logLinesPerSecond, logBurstLines),
		gauges:     map[string]float64{},
	}
}

// Log logs a plugin's line, or counts it as dropped if it is over the rate limit. It implements abi.Host.
func (e *hostEnv) Log(text string) {
	allowed := e.logLimiter.Allow()
	if !allowed {
		e.droppedLines++
		return
	}

	attrs := []any{"text", printable(text, maxLineBytes)}
	if e.droppedLines > 0 {
		attrs = append(attrs, "lines_dropped", e.droppedLines)
		e.droppedLines = 0
	}
	e.log.Info("plugin says", attrs...)
}

// Gauge publishes a plugin's figure, or logs that it breaks a rule. It implements abi.Host.
func (e *hostEnv) Gauge(name string, value float64) {
	accepted := e.setGauge(name, value)
	if !accepted {
		e.Log("gauge " + name + " was ignored: a plugin has up to 32, " +
			"with finite values and names of up to 64 of a-z, 0-9 and _")
	}
}

// setGauge stores a gauge's value if the rules allow it, and reports whether it did.
func (e *hostEnv) setGauge(name string, value float64) bool {
	e.gaugesMu.Lock()
	defer e.gaugesMu.Unlock()

	if math.IsNaN(value) || math.IsInf(value, 0) {
		return false
	}
	_, exists := e.gauges[name]
	if !exists && (len(e.gauges) >= maxGauges || !isValidGaugeName(name)) {
		return false
	}
	e.gauges[name] = value
	return true
}

func isValidGaugeName(name string) bool {
	if name == "" || len(name) > maxGaugeNameBytes {
		return false
	}
	return strings.Trim(name, gaugeNameAlphabet) == ""
}

// copyGauges returns the gauges' latest values. Any goroutine may call it.
func (e *hostEnv) copyGauges() map[string]float64 {
	e.gaugesMu.Lock()
	defer e.gaugesMu.Unlock()
	return maps.Clone(e.gauges)
}

// Write takes the guest's stdout and stderr, up to maxOutputBytes in a call. The
// output is held until the call ends, because if the guest crashes, it belongs in
// the error and not in the log.
func (e *hostEnv) Write(data []byte) (int, error) {
	if !e.crashing && startsCrashReport(data) {
		e.flushOutput() // so that earlier output leaves room for the report
		e.crashing = true
	}

	room := maxOutputBytes - len(e.output)
	e.output = append(e.output, data[:min(len(data), room)]...)
	return len(data), nil
}

func startsCrashReport(data []byte) bool {
	for _, prefix := range crashPrefixes {
		if bytes.HasPrefix(data, []byte(prefix)) {
			return true
		}
	}
	return false
}

// flushOutput logs what the guest has printed, a line at a time.
func (e *hostEnv) flushOutput() {
	for line := range bytes.Lines(e.output) {
		e.Log(string(bytes.TrimRight(line, "\r\n")))
	}
	e.output = e.output[:0]
	e.crashing = false
}

// printable cuts a guest's text to maxBytes, and replaces the characters that are not safe for a terminal.
func printable(text string, maxBytes int) string {
	text = text[:min(len(text), maxBytes)]
	text = strings.TrimSpace(text)
	return strings.Map(func(r rune) rune {
		if r == '\n' || r == '\t' || unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}
