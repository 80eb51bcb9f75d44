package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/offline/linkbench"
)

// These are the ranges of the flags of panotile bench transport. Its help and its errors spell them out too.
const (
	maxLinkRTT       = 2 * time.Second
	maxLinkLoss      = 0.3
	minLinkRate      = 200e3 // bits a second
	minLinkQueue     = time.Millisecond
	maxLinkQueue     = 10 * time.Second
	minBenchDuration = 500 * time.Millisecond
	maxBenchDuration = 10 * time.Minute
)

// benchTransportFlags holds the flags of panotile bench transport.
type benchTransportFlags struct {
	rtt      time.Duration
	loss     float64 // the share of packets lost, in each direction
	rate     bitrate
	queue    time.Duration // the longest wait in the link's queue
	duration time.Duration // of each sender's measurement on the link
	receiver string        // linkbench.Go or linkbench.Chromium

	// sender is a hidden flag. The benchmark runs each sender as a child process, which is this same command with
	// --sender and the sender's name.
	sender string
}

// benchTransportCommand returns panotile bench transport.
func benchTransportCommand() *cobra.Command {
	flags := benchTransportFlags{rate: 100 * bitsPerMbit}
	cmd := &cobra.Command{
		Use:   "transport",
		Short: "Compare the edge's transport with stock pion on a bad link",
		Long: `Compare the edge's transport with stock pion. Each sends flat out through a link with a round trip, loss,
a rate and a finite queue, and then with no link, to measure its processor time. All of it stays on loopback.`,
		Example: examples(
			"panotile bench transport",
			"panotile bench transport --rate 3Mbit --loss 0 --receiver chromium",
		),
		Args: cobra.NoArgs,
		RunE: flags.run,
	}

	f := cmd.Flags()
	f.DurationVar(&flags.rtt, "rtt", 50*time.Millisecond, "the link's round trip, up to 2s")
	f.Float64Var(&flags.loss, "loss", 0.01, "the share of packets lost at random in each direction, up to 0.3")
	f.Var(&flags.rate, "rate", "the link's rate, from 200kbit")
	f.DurationVar(&flags.queue, "queue", 100*time.Millisecond,
		"the longest wait in the link's queue before packets are dropped")
	f.StringVar(&flags.receiver, "receiver", linkbench.Go, "go or chromium")
	f.DurationVar(&flags.duration, "duration", 10*time.Second,
		"how long each is measured on the link; the run takes about 3.5 times that")

	f.StringVar(&flags.sender, "sender", "", "be one of the two senders")
	_ = f.MarkHidden("sender") // it fails only for a flag that is not defined
	return cmd
}

func (flags *benchTransportFlags) run(cmd *cobra.Command, _ []string) error {
	if flags.sender != "" {
		return linkbench.RunSender(flags.sender, cmd.InOrStdin(), cmd.OutOrStdout())
	}

	if err := flags.checkRanges(); err != nil {
		return err
	}
	if err := flags.checkReceiver(); err != nil {
		return err
	}
	executable, err := os.Executable()
	if err != nil {
		return fmt.Errorf("cannot find this program, to start the senders: %w", err)
	}

	stock, tuned, err := linkbench.Run(cmd.Context(), linkbench.Config{
		Link: shaper.Link{
			Delay: flags.rtt / 2,
			Rate:  float64(flags.rate),
			Loss:  flags.loss,
			Queue: flags.queue,
		},
		Receiver: flags.receiver,
		Duration: flags.duration,
		Command:  []string{executable, "bench", "transport", "--sender"},
		Progress: stderrPrinter(cmd),
	})
	if cmd.Context().Err() != nil {
		return errors.New("interrupted before both senders were measured")
	}
	if err != nil {
		return err
	}

	metrics := compareTransports(stock, tuned)
	return printResult(cmd, flags.jsonResult(metrics), func(w io.Writer) { flags.printMetrics(w, metrics) })
}

// checkRanges returns an error for the first number that is out of range.
func (flags *benchTransportFlags) checkRanges() error {
	lossInRange := flags.loss >= 0 && flags.loss <= maxLinkLoss // false for NaN too

	switch {
	case flags.rtt < 0 || flags.rtt > maxLinkRTT:
		return errors.New("--rtt takes a time from 0 to 2s, like 50ms")
	case !lossInRange:
		return errors.New("--loss takes a share from 0 to 0.3: 0.01 is 1%")
	case flags.rate < minLinkRate:
		return errors.New("--rate takes 200kbit or more, like 100Mbit")
	case flags.queue < minLinkQueue || flags.queue > maxLinkQueue:
		return errors.New("--queue takes a time from 1ms to 10s")
	case flags.duration < minBenchDuration || flags.duration > maxBenchDuration:
		return errors.New("--duration takes a time from 500ms to 10m")
	default:
		return nil
	}
}

// checkReceiver returns an error if --receiver is unknown, or is a browser that is not installed.
func (flags *benchTransportFlags) checkReceiver() error {
	switch flags.receiver {
	case linkbench.Go:
		return nil
	case linkbench.Chromium:
		_, err := linkbench.FindChromium()
		return err
	default:
		return fmt.Errorf("--receiver takes go or chromium, not %q", flags.receiver)
	}
}

// transportMetric is one figure, measured for both senders.
type transportMetric struct {
	jsonKey string  // follows "stock_" and "tuned_" in the JSON
	label   string  // of its row in the table
	stock   float64 // for pion with its default settings
	tuned   float64 // for the edge's transport
}

// compareTransports pairs the two senders' figures, in the units in which they are printed.
func compareTransports(stock, tuned linkbench.Figures) []transportMetric {
	return []transportMetric{
		{
			jsonKey: "mbit_s",
			label:   "Goodput, Mbit/s",
			stock:   stock.Goodput / bitsPerMbit,
			tuned:   tuned.Goodput / bitsPerMbit,
		},
		{
			jsonKey: "delay_ms",
			label:   "Wait in the queue, mean ms",
			stock:   milliseconds(stock.QueueDelay),
			tuned:   milliseconds(tuned.QueueDelay),
		},
		{
			jsonKey: "delay_p95_ms",
			label:   "Wait in the queue, 95th percentile",
			stock:   milliseconds(stock.QueueDelayP95),
			tuned:   milliseconds(tuned.QueueDelayP95),
		},
		{
			jsonKey: "overflow_percent",
			label:   "Packets that found it full, %",
			stock:   100 * stock.Overflow,
			tuned:   100 * tuned.Overflow,
		},
		{
			jsonKey: "mbit_per_cpu_s",
			label:   "Mbit a CPU-second, with no link",
			stock:   stock.BitsPerCPUSecond / bitsPerMbit,
			tuned:   tuned.BitsPerCPUSecond / bitsPerMbit,
		},
	}
}

// jsonResult returns what --json prints: one flat object with the link's settings and every figure.
func (flags *benchTransportFlags) jsonResult(metrics []transportMetric) map[string]any {
	result := map[string]any{
		"rtt_ms":      milliseconds(flags.rtt),
		"loss":        flags.loss,
		"rate_mbit_s": float64(flags.rate) / bitsPerMbit,
		"queue_ms":    milliseconds(flags.queue),
		"receiver":    flags.receiver,
	}
	for _, metric := range metrics {
		result["stock_"+metric.jsonKey] = metric.stock
		result["tuned_"+metric.jsonKey] = metric.tuned
	}
	return result
}

// printMetrics prints the link's settings, and a table with a column for each sender.
func (flags *benchTransportFlags) printMetrics(w io.Writer, metrics []transportMetric) {
	fmt.Fprintf(w, "%g Mbit/s, %v round trip, %.3g%% loss, %v queue; received by %s\n",
		float64(flags.rate)/bitsPerMbit, flags.rtt, 100*flags.loss, flags.queue, flags.receiver)

	table := newTable(w)
	fmt.Fprintln(table, "\t   Stock\t   Tuned")
	for _, metric := range metrics {
		fmt.Fprintf(table, "%s\t%8.2f\t%8.2f\n", metric.label, metric.stock, metric.tuned)
	}
	table.flush()
}

// milliseconds is Duration.Milliseconds with the fraction kept.
func milliseconds(d time.Duration) float64 {
	return d.Seconds() * 1000
}
