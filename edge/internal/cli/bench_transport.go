package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/panotile/panotile/edge/internal/network/shaper"
	"github.com/panotile/panotile/edge/internal/offline/linkbench"
)

type transportFlags struct {
	rtt, queue, duration time.Duration
	loss                 float64
	rate                 bitrate
	receiver, sender     string
}

func benchTransportCommand() *cobra.Command {
	flags := transportFlags{rate: 100e6}
	cmd := &cobra.Command{
		Use:   "transport",
		Short: "Compare the edge's transport with stock pion on a bad link",
		Long: "Compare the edge's transport with stock pion. Each sends flat out through a link with a round trip, loss,\n" +
			"a rate and a finite queue, and then with no link, to measure its processor time. All of it stays on loopback.",
		Example: "  panotile bench transport\n  panotile bench transport --rate 3Mbit --loss 0 --receiver chromium",
		Args:    cobra.NoArgs,
		RunE:    flags.run,
	}
	f := cmd.Flags()
	f.DurationVar(&flags.rtt, "rtt", 50*time.Millisecond, "the link's round trip, up to 2s")
	f.Float64Var(&flags.loss, "loss", 0.01, "the share of packets lost at random in each direction, up to 0.3")
	f.Var(&flags.rate, "rate", "the link's rate, from 200kbit")
	f.DurationVar(&flags.queue, "queue", 100*time.Millisecond, "the longest wait in the link's queue before packets are dropped")
	f.StringVar(&flags.receiver, "receiver", linkbench.Go, "go or chromium")
	f.DurationVar(&flags.duration, "duration", 10*time.Second, "how long each is measured on the link; the run takes about 3.5 times that")
	f.StringVar(&flags.sender, "sender", "", "be one of the two senders")
	_ = f.MarkHidden("sender") // it was just defined
	return cmd
}

func (flags *transportFlags) check() (err error) {
	switch {
	case flags.rtt < 0 || flags.rtt > 2*time.Second:
		err = errors.New("--rtt takes a time from 0 to 2s, like 50ms")
	case !(flags.loss >= 0 && flags.loss <= 0.3):
		err = errors.New("--loss takes a share from 0 to 0.3: 0.01 is 1%")
	case flags.rate < 200e3:
		err = errors.New("--rate takes 200kbit or more, like 100Mbit")
	case flags.queue < time.Millisecond || flags.queue > 10*time.Second:
		err = errors.New("--queue takes a time from 1ms to 10s")
	case flags.duration < 500*time.Millisecond || flags.duration > 10*time.Minute:
		err = errors.New("--duration takes a time from 500ms to 10m")
	case flags.receiver == linkbench.Chromium:
		_, err = linkbench.FindChromium()
	case flags.receiver != linkbench.Go:
		err = fmt.Errorf("--receiver takes go or chromium, not %q", flags.receiver)
	}
	return err
}

func (flags *transportFlags) run(cmd *cobra.Command, _ []string) error {
	if flags.sender != "" {
		return linkbench.Send(flags.sender, cmd.InOrStdin(), cmd.OutOrStdout())
	}
	if err := flags.check(); err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("cannot find this program, to start the senders: %w", err)
	}
	stock, tuned, err := linkbench.Run(cmd.Context(), linkbench.Config{
		Link:     shaper.Link{Delay: flags.rtt / 2, Rate: float64(flags.rate), Loss: flags.loss, Queue: flags.queue},
		Receiver: flags.receiver, Duration: flags.duration, Command: []string{self, "bench", "transport", "--sender"},
		Progress: func(what string) { fmt.Fprintln(cmd.ErrOrStderr(), what) },
	})
	if cmd.Context().Err() != nil {
		return errors.New("interrupted before both senders were measured")
	} else if err != nil {
		return err
	}
	return flags.printResult(cmd, stock, tuned)
}

func (flags *transportFlags) printResult(cmd *cobra.Command, stock, tuned linkbench.Figures) error {
	ms := func(d time.Duration) float64 { return d.Seconds() * 1000 }
	rows := []struct {
		key, label   string
		stock, tuned float64
	}{
		{"mbit_s", "Goodput, Mbit/s", stock.Goodput / 1e6, tuned.Goodput / 1e6},
		{"delay_ms", "Wait in the queue, mean ms", ms(stock.Wait), ms(tuned.Wait)},
		{"delay_p95_ms", "Wait in the queue, 95th percentile", ms(stock.Wait95), ms(tuned.Wait95)},
		{"overflow_percent", "Packets that found it full, %", 100 * stock.Overflow, 100 * tuned.Overflow},
		{"mbit_per_cpu_s", "Mbit a CPU-second, with no link", stock.PerCPU / 1e6, tuned.PerCPU / 1e6},
	}
	result := map[string]any{
		"rtt_ms": ms(flags.rtt), "loss": flags.loss, "rate_mbit_s": float64(flags.rate) / 1e6, "queue_ms": ms(flags.queue), "receiver": flags.receiver,
	}
	for _, row := range rows {
		result["stock_"+row.key], result["tuned_"+row.key] = row.stock, row.tuned
	}
	return printResult(cmd, result, func(w io.Writer) {
		fmt.Fprintf(w, "%g Mbit/s, %v round trip, %.3g%% loss, %v queue; received by %s\n", float64(flags.rate)/1e6, flags.rtt, 100*flags.loss, flags.queue, flags.receiver)
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "\t   Stock\t   Tuned")
		for _, row := range rows {
			fmt.Fprintf(table, "%s\t%8.2f\t%8.2f\n", row.label, row.stock, row.tuned)
		}
		_ = table.Flush() // as any other printing
	})
}
