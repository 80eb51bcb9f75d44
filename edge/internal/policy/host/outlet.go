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

const (
	maxLineBytes   = 1000
	linesPerSecond = 10
	lineBurst      = 100
	maxOutputBytes = 4 << 10 // of stdout and stderr in one call
	maxGauges      = 32
	maxGaugeName   = 64
)

// outlet takes what a plugin logs, prints and publishes, within limits, and holds its models.
type outlet struct {
	models.Service
	log      *slog.Logger
	limit    *rate.Limiter
	dropped  int
	printed  []byte // during the current call
	crashing bool

	mu     sync.Mutex
	gauges map[string]float64
}

func newOutlet(log *slog.Logger) *outlet {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &outlet{log: log, limit: rate.NewLimiter(linesPerSecond, lineBurst), gauges: map[string]float64{}}
}

// Log implements abi.Host.
func (o *outlet) Log(text string) {
	if !o.limit.Allow() {
		o.dropped++
		return
	}
	fields := []any{"text", printable(text, maxLineBytes)}
	if o.dropped > 0 {
		fields, o.dropped = append(fields, "lines_dropped", o.dropped), 0
	}
	o.log.Info("plugin says", fields...)
}

// Gauge implements abi.Host.
func (o *outlet) Gauge(name string, value float64) {
	o.mu.Lock()
	_, known := o.gauges[name]
	ok := (known || len(o.gauges) < maxGauges && validGauge(name)) && !math.IsNaN(value) && !math.IsInf(value, 0)
	if ok {
		o.gauges[name] = value
	}
	o.mu.Unlock()
	if !ok {
		o.Log("gauge " + name + " was ignored: a plugin has up to 32, with finite values and names of up to 64 of a-z, 0-9 and _")
	}
}

func validGauge(name string) bool {
	return name != "" && len(name) <= maxGaugeName && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
}

func (o *outlet) snapshot() map[string]float64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return maps.Clone(o.gauges)
}

// Write takes stdout and stderr. They are held until the call ends, since they
// may turn out to be the guest's last words.
func (o *outlet) Write(b []byte) (int, error) {
	for _, opening := range []string{"panic: ", "fatal error: ", "runtime: "} {
		if !o.crashing && bytes.HasPrefix(b, []byte(opening)) {
			o.flush() // so that earlier chatter leaves room
			o.crashing = true
		}
	}
	o.printed = append(o.printed, b[:min(len(b), maxOutputBytes-len(o.printed))]...)
	return len(b), nil
}

// flush logs what was printed.
func (o *outlet) flush() {
	for line := range bytes.Lines(o.printed) {
		o.Log(string(bytes.TrimRight(line, "\r\n")))
	}
	o.printed, o.crashing = o.printed[:0], false
}

// printable cuts a guest's text short and makes it safe for a terminal.
func printable(text string, limit int) string {
	return strings.Map(func(r rune) rune {
		if r == '\n' || r == '\t' || unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, strings.TrimSpace(text[:min(len(text), limit)]))
}
