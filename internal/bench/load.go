package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// result is what a load measured.
type result struct {
	elapsed   time.Duration
	latencies []time.Duration // of the calls that succeeded, sorted
	byClient  []int           // successes
	errors    int
	firstErr  error
	traffic   traffic
}

// drive runs closed-loop clients: each sends its next call when the last is answered, for as long as more says.
func drive(ctx context.Context, clients int, more func(sent int) bool, call func(ctx context.Context, client int) error) result {
	r := result{byClient: make([]int, clients)}
	var mu sync.Mutex
	var running sync.WaitGroup
	started := time.Now()
	for client := range clients {
		running.Go(func() {
			for sent := 0; more(sent) && ctx.Err() == nil; sent++ {
				before := time.Now()
				err := call(ctx, client)
				took := time.Since(before)
				mu.Lock()
				if err != nil {
					r.errors, r.firstErr = r.errors+1, cmp.Or(r.firstErr, err)
				} else {
					r.latencies = append(r.latencies, took)
					r.byClient[client]++
				}
				mu.Unlock()
			}
		})
	}
	running.Wait()
	r.elapsed = time.Since(started)
	slices.Sort(r.latencies)
	return r
}

func during(duration time.Duration) func(int) bool {
	end := time.Now().Add(duration)
	return func(int) bool { return time.Now().Before(end) }
}

func times(n int) func(int) bool { return func(sent int) bool { return sent < n } }

func (r result) rate() float64 { return float64(len(r.latencies)) / r.elapsed.Seconds() }

// millis returns a percentile of the latency.
func (r result) millis(percentile int) float64 {
	if len(r.latencies) == 0 {
		return 0
	}
	return r.latencies[(len(r.latencies)-1)*percentile/100].Seconds() * 1000
}

func (r result) perDecision(count int64) float64 {
	return float64(count) / float64(max(len(r.latencies), 1))
}

// leastShare is the smallest fraction of the successes that one instance served. Clients are dealt out in turn.
func (r result) leastShare(instances int) float64 {
	served := make([]int, instances)
	for client, successes := range r.byClient {
		served[client%instances] += successes
	}
	return r.perDecision(int64(slices.Min(served)))
}

// median returns the run with the middle rate, and the errors of all.
func median(runs []result) result {
	slices.SortFunc(runs, func(a, b result) int { return cmp.Compare(a.rate(), b.rate()) })
	middle := runs[len(runs)/2]
	middle.errors = 0
	for _, run := range runs {
		middle.errors += run.errors
	}
	return middle
}

// dollars is what a million decisions cost in Firestore's and Storage's operations, at us-central1's list prices.
func (r result) dollars() float64 {
	t := r.traffic
	return 0.30*r.perDecision(t.reads) + 0.90*r.perDecision(t.writes) + 0.10*r.perDecision(t.deletes) + 5*r.perDecision(t.uploads)
}

const resultHeader = "Calls/s | p50 ms | p99 ms | Errors | Round trips | Reads | Writes | Deletes | Uploads | $ a million |\n" +
	"|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|"

func (r result) String() string {
	t, each := r.traffic, r.perDecision
	return fmt.Sprintf("%.0f | %.0f | %.0f | %d | %.2f | %.2f | %.2f | %.2f | %.3f | %.2f |", r.rate(), r.millis(50), r.millis(99), r.errors,
		each(t.trips), each(t.reads), each(t.writes), each(t.deletes), each(t.uploads), r.dollars())
}
