package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// buildEarlier builds the functions of another commit of this repository, beside today's binary.
func buildEarlier(ctx context.Context, commit, dir string) (binary string, _ error) {
	source, bundle := filepath.Join(dir, "earlier"), filepath.Join(dir, "earlier.tar")
	binary = filepath.Join(dir, "earlier-function")
	if err := os.Mkdir(source, 0o700); err != nil {
		return "", err
	}
	for _, words := range [][]string{
		{"git", "archive", "--output", bundle, "--end-of-options", commit},
		{"tar", "-xf", bundle, "-C", source},
		{"go", "-C", source, "build", "-o", binary, "./internal/bench/function"},
	} {
		if output, err := exec.CommandContext(ctx, words[0], words[1:]...).CombinedOutput(); err != nil {
			return "", fmt.Errorf("build %s: %w\n%s", commit, err, output)
		}
	}
	return binary, nil
}

// spread sends an app's calls to four processes at random, where remembering an owner is of little use.
// It compares today's with an earlier release's, and then mixes them, as a deploy does. All have today's signer.
func (b *bench) spread(ctx context.Context, binary string) (err error) {
	earlier, err := buildEarlier(ctx, b.earlier, filepath.Dir(binary))
	if err != nil {
		return err
	}
	a, err := b.newApp(ctx, appOwners)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.Stop()) }()
	var urls []string
	for _, program := range slices.Repeat([]string{earlier, binary}, manyInstances) {
		f, err := startFunction(ctx, program, "meter", a.Env(), func(ctx context.Context, url string) error { return a.meterAt(url)(ctx, 0) })
		if err != nil {
			return err
		}
		defer f.stop()
		urls = append(urls, f.url)
	}
	over := func(name string, chosen ...int) *series {
		var some []string
		for _, i := range chosen {
			some = append(some, urls[i])
		}
		return &series{name: name, prepare: func() func() result {
			return func() result { return inTurn(ctx, appOwners, appCalls, during(b.duration), a.meterAt(some...)) }
		}}
	}
	then, now, mixed := over(b.earlier, 0, 2, 4, 6), over("Today", 1, 3, 5, 7), over("Two of each", 0, 1, 2, 3)
	then.prepare()() // warms the JVM
	now.prepare()()
	if err := b.runSeries(ctx, a, "500 owners over 4 processes; only the signer's traffic is counted", then, now, mixed); err != nil {
		return err
	}
	ratio := median(now.runs).rate() / median(then.runs).rate()
	b.judge("500 owners at random over 4 instances", "no slower than "+b.earlier, ratio >= 1, "%.2f of its rate", ratio)
	return nil
}
