package main

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/localstack"
	"github.com/governor/governor/internal/receipts/archive"
)

// rig is a stack of its own, with a tap on its connections.
type rig struct {
	*localstack.Stack
	tap *tap
	// minutesAhead is how far its clock has been put forward.
	minutesAhead atomic.Int64
}

func (b *bench) newRig(ctx context.Context, receipts bool) (_ *rig, err error) {
	r := &rig{tap: &tap{}}
	r.Stack, err = localstack.Start(ctx, localstack.Options{
		Firestore: b.emulator, NoReceipts: !receipts, Logger: b.logger, FirestoreDial: r.tap.dialOptions(),
		Now:      func() time.Time { return time.Now().Add(time.Duration(r.minutesAhead.Load()) * time.Minute) },
		Instance: instance.Options{PubSubDial: []grpc.DialOption{grpc.WithChainUnaryInterceptor(r.tap.publish)}},
	})
	return r, err
}

// observe runs a load with a delay on each round trip, and counts its traffic. The clock runs
// until the last receipt is signed, so a signer that falls behind lowers the rate.
func (r *rig) observe(ctx context.Context, delay time.Duration, load func() result) (result, error) {
	err := r.PubSub.Drain(ctx)
	before, listErr := r.bucket()
	r.tap.take()
	r.tap.locked(func() { r.tap.delay = delay })
	started := time.Now()
	measured := load()
	err = errors.Join(err, listErr, r.PubSub.Drain(ctx))
	measured.elapsed, measured.traffic = time.Since(started), r.tap.take()
	r.tap.locked(func() { r.tap.delay = 0 })
	after, listErr := r.bucket()
	measured.traffic.uploads, measured.traffic.uploadedBytes = after.objects-before.objects, after.bytes-before.bytes
	return measured, errors.Join(err, listErr)
}

type stored struct{ objects, bytes, receipts int64 }

// bucket counts each receipt once, though it may be in two packs.
func (r *rig) bucket() (s stored, _ error) {
	objects, err := r.Storage.Objects()
	ids := map[string]bool{}
	for _, object := range objects {
		s.objects, s.bytes = s.objects+1, s.bytes+int64(len(object.Content))
		if strings.HasPrefix(object.Name, "packs/") {
			receipts, damage := archive.ReceiptsIn(object.Content)
			for _, receipt := range receipts {
				ids[receipt.ID] = true
			}
			err = errors.Join(err, damage)
		}
	}
	s.receipts = int64(len(ids))
	return s, err
}
