package main

import (
	"context"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
)

// traffic counts requests to Firestore, and what is billed. A failed commit is not.
type traffic struct {
	trips, reads, writes int64
	// deletes include the one that a TTL policy will make of each document that has an expiry.
	deletes                int64
	uploads, uploadedBytes int64
	// keptBytes is the encoded size of the documents that stay, without their indexes.
	keptBytes int64
}

// tap watches the connections to Firestore, and can slow them.
type tap struct {
	mu      sync.Mutex
	traffic traffic
	delay   time.Duration
	// expiring has the documents whose TTL delete is counted.
	expiring map[string]bool
	// commits are kept only while keep is set.
	keep    bool
	commits []*firestorepb.CommitRequest
}

func (t *tap) dialOptions() []grpc.DialOption {
	return []grpc.DialOption{grpc.WithChainUnaryInterceptor(t.unary), grpc.WithChainStreamInterceptor(t.stream)}
}

func (t *tap) locked(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
}

// take returns the traffic since the last take.
func (t *tap) take() (taken traffic) {
	t.locked(func() { taken, t.traffic, t.expiring = t.traffic, traffic{}, nil })
	return taken
}

func (t *tap) trip() {
	var delay time.Duration
	t.locked(func() { t.traffic.trips++; delay = t.delay })
	time.Sleep(delay)
}

func (t *tap) unary(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	t.trip()
	err := invoke(ctx, method, request, reply, conn, opts...)
	if commit, ok := request.(*firestorepb.CommitRequest); ok && err == nil {
		t.locked(func() {
			for _, write := range commit.GetWrites() {
				t.count(write)
			}
			if t.keep {
				t.commits = append(t.commits, commit)
			}
		})
	}
	return err
}

func (t *tap) count(write *firestorepb.Write) {
	doc := write.GetUpdate()
	if doc == nil {
		t.traffic.deletes++
		return
	}
	t.traffic.writes++
	if slices.Contains([]string{"decisions", "reservations", "receiptPacks"}, path.Base(path.Dir(doc.Name))) {
		t.traffic.keptBytes += int64(proto.Size(doc))
	}
	// A reservation gets its expiry when it ends.
	expires := doc.Fields["expireAt"] != nil || strings.Contains(doc.Name, "/reservations/")
	if expires && !t.expiring[doc.Name] {
		if t.expiring == nil {
			t.expiring = map[string]bool{}
		}
		t.expiring[doc.Name] = true
		t.traffic.deletes++
	}
}

// publish slows a request to Pub/Sub as much as one to Firestore.
func (t *tap) publish(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	var delay time.Duration
	t.locked(func() { delay = t.delay })
	time.Sleep(delay)
	return invoke(ctx, method, request, reply, conn, opts...)
}

func (t *tap) stream(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	t.trip()
	stream, err := open(ctx, desc, conn, method, opts...)
	return countedStream{stream, t}, err
}

// countedStream counts each reply as a read. Firestore bills a missing document and an empty query so too.
type countedStream struct {
	grpc.ClientStream
	tap *tap
}

func (s countedStream) RecvMsg(message any) error {
	err := s.ClientStream.RecvMsg(message)
	if err == nil {
		s.tap.locked(func() { s.tap.traffic.reads++ })
	}
	return err
}
