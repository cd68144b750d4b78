// Command bench measures Governor on the Firestore emulator, beside its baselines, and prints Markdown tables.
// docs/performance.md explains the method. Run it from the module's root.
package main

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"runtime/pprof"
	"time"

	"github.com/governor/governor/internal/localstack/firestoreemu"
)

type bench struct {
	emulator *firestoreemu.Emulator
	duration time.Duration
	rounds   int
	earlier  string
	logger   *slog.Logger
	targets  []string
}

func main() {
	b := &bench{logger: slog.New(slog.NewTextHandler(os.Stderr, nil))}
	flag.DurationVar(&b.duration, "duration", 5*time.Second, "how long each load runs")
	flag.IntVar(&b.rounds, "rounds", 3, "how often each load runs; the median is reported")
	flag.StringVar(&b.earlier, "earlier", "6df7cbb", "the `COMMIT` that the section spread compares with")
	only := flag.String("only", "", "run the sections whose names match: app, spread, reserve, meter, idle, growth, process, gateway")
	profile := flag.String("cpuprofile", "", "write a CPU profile to `FILE`")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := b.run(ctx, *only, *profile)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(ctx context.Context, only, profile string) error {
	chosen, err := regexp.Compile(only)
	if err != nil {
		return fmt.Errorf("-only: %w", err)
	}
	if b.rounds < 1 || b.duration <= 0 {
		return fmt.Errorf("-rounds and -duration must be positive")
	}
	if profile != "" {
		file, err := os.Create(profile)
		if err != nil {
			return err
		}
		defer file.Close()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	fmt.Printf("%s, %s/%s, %d cores; the median of %d runs of %s\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), b.rounds, b.duration)
	sections := []struct {
		name string
		run  func(context.Context) error
	}{
		{"app", b.appSpeed},
		{"spread", func(ctx context.Context) error { return withFunction(ctx, b.spread) }},
		{"reserve", func(ctx context.Context) error { return b.speed(ctx, reserve) }},
		{"meter", func(ctx context.Context) error { return b.speed(ctx, meter) }},
		{"idle", b.idle},
		{"growth", b.growth},
		{"process", func(ctx context.Context) error { return withFunction(ctx, b.process) }},
		{"gateway", func(ctx context.Context) error { return withFunction(ctx, b.gateway) }},
	}
	for _, section := range sections {
		if chosen.MatchString(section.name) {
			if err := b.onOwnEmulator(ctx, section.run); err != nil {
				return fmt.Errorf("%s: %w", section.name, err)
			}
		}
	}
	fmt.Print("\n| Case | Target | Measured | |\n|---|---|---|---|\n")
	for _, row := range b.targets {
		fmt.Println(row)
	}
	return nil
}

// onOwnEmulator keeps a section from inheriting a full heap, on which the emulator pauses for seconds.
func (b *bench) onOwnEmulator(ctx context.Context, section func(context.Context) error) (err error) {
	if b.emulator, err = firestoreemu.Open(ctx, os.Stderr); err != nil {
		return err
	}
	defer b.emulator.Stop()
	return section(ctx)
}

// judge notes how a measurement stands to its target. A miss is a result, not a failure of the run.
func (b *bench) judge(name, target string, met bool, format string, args ...any) {
	verdict := map[bool]string{true: "met", false: "**missed**"}[met]
	b.targets = append(b.targets, fmt.Sprintf("| %s | %s | %s | %s |", name, target, fmt.Sprintf(format, args...), verdict))
}
