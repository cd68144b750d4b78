// Package pubsubemu is Pub/Sub with Eventarc's push delivery: real clients publish to it, and triggers
// get each message as a CloudEvent over HTTP, again and again until they accept it.
package pubsubemu

import (
	"context"
	"log/slog"
	"strconv"
	"sync"
	"time"

	"cloud.google.com/go/pubsub/v2/apiv1/pubsubpb"
	"cloud.google.com/go/pubsub/v2/pstest"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"
)

const (
	workers = 8
	// Past either bound a publish is refused, which leaves its work to the sweeper.
	maxBacklog      = 50_000
	maxBacklogBytes = 64 << 20

	maxAttempts  = 20
	firstBackoff = 100 * time.Millisecond
	maxBackoff   = 10 * time.Second
)

// Mode is what becomes of published messages.
type Mode int

const (
	Deliver Mode = iota
	Hold         // accepted, and delivered once the mode changes
	Drop         // accepted and lost, with all that were held
	Refuse       // the publish fails
	Twice        // delivered twice over
)

// Trigger is a function that receives a topic's messages.
type Trigger struct {
	Name, Topic, URL string
	// AtOnce, if set, is how many calls it takes at once. They may wait long, and so do not occupy the workers.
	AtOnce int

	calls chan struct{} // holds a token for each of those
}

// Broker is a running Pub/Sub.
type Broker struct {
	Host string // host:port

	project string
	logger  *slog.Logger
	server  *pstest.Server
	cancel  context.CancelFunc
	running sync.WaitGroup
	closed  sync.Once
	backoff func(failures int) time.Duration

	mu           sync.Mutex
	changed      *sync.Cond
	triggers     map[string][]Trigger // by the topic's full name
	mode         Mode
	observe      func(topic string, data []byte)
	ready        []*delivery
	backlog      int // ready, in flight or backing off
	backlogBytes int
	lastID       int64
}

type delivery struct {
	trigger  Trigger
	message  *pubsubpb.PubsubMessage
	failures int
}

// Start runs a broker for one project on a free loopback port.
func Start(project string, logger *slog.Logger) *Broker {
	ctx, cancel := context.WithCancel(context.Background())
	b := &Broker{project: project, logger: logger, cancel: cancel, triggers: map[string][]Trigger{}}
	b.backoff = func(failures int) time.Duration { return min(firstBackoff<<(failures-1), maxBackoff) }
	b.changed = sync.NewCond(&b.mu)
	// pstest keeps every message for ever, so those for triggers are taken before it sees them.
	b.server = pstest.NewServerWithAddress("127.0.0.1:0", pstest.ServerReactorOption{FuncName: "Publish", Reactor: publishReactor{b}})
	b.Host = b.server.Addr
	for range workers {
		b.running.Go(func() { b.work(ctx) })
	}
	return b
}

// Stop ends deliveries and the server. Messages not yet delivered are lost.
func (b *Broker) Stop() {
	b.change(b.cancel)
	b.running.Wait()
	b.closed.Do(func() { _ = b.server.Close() })
}

// Subscribe creates the trigger's topic and delivers its messages from now on.
func (b *Broker) Subscribe(ctx context.Context, trigger Trigger) error {
	topic := b.topicName(trigger.Topic)
	if _, err := b.server.GServer.CreateTopic(ctx, &pubsubpb.Topic{Name: topic}); err != nil && status.Code(err) != codes.AlreadyExists {
		return err
	}
	trigger.calls = make(chan struct{}, trigger.AtOnce)
	b.change(func() { b.triggers[topic] = append(b.triggers[topic], trigger) })
	return nil
}

// SetMode changes what becomes of messages.
func (b *Broker) SetMode(mode Mode) {
	b.change(func() {
		if b.mode = mode; mode == Drop {
			for _, d := range b.ready {
				b.settle(d)
			}
			b.ready = nil
		}
	})
}

// Observe calls observe, which must not call the broker, for each message accepted from now on.
func (b *Broker) Observe(observe func(topic string, data []byte)) {
	b.change(func() { b.observe = observe })
}

// Backlog returns how many messages await a successful delivery.
func (b *Broker) Backlog() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.backlog
}

// Drain waits until the backlog is empty.
func (b *Broker) Drain(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { b.change(func() {}) })()
	b.mu.Lock()
	defer b.mu.Unlock()
	for b.backlog > 0 {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		b.changed.Wait()
	}
	return nil
}

func (b *Broker) change(apply func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	apply()
	b.changed.Broadcast()
}

func (b *Broker) topicName(topic string) string { return "projects/" + b.project + "/topics/" + topic }

type publishReactor struct{ *Broker }

func (b publishReactor) React(request any) (handled bool, response any, err error) {
	publish := request.(*pubsubpb.PublishRequest)
	b.mu.Lock()
	defer b.mu.Unlock()
	triggers := b.triggers[publish.Topic]
	switch {
	case len(triggers) == 0:
		return false, nil, nil
	case b.mode == Refuse:
		return true, nil, status.Error(codes.Unavailable, "Pub/Sub is set to refuse")
	case b.backlog >= maxBacklog || b.backlogBytes >= maxBacklogBytes:
		return true, nil, status.Error(codes.FailedPrecondition, "the local Pub/Sub backlog is full")
	}
	accepted := new(pubsubpb.PublishResponse)
	for _, message := range publish.Messages {
		b.stamp(message)
		accepted.MessageIds = append(accepted.MessageIds, message.MessageId)
		if b.observe != nil {
			b.observe(triggers[0].Topic, message.Data)
		}
		for _, trigger := range triggers {
			b.enqueue(trigger, message)
			if b.mode == Twice {
				b.enqueue(trigger, message)
			}
		}
	}
	b.changed.Broadcast()
	return true, accepted, nil
}

func (b *Broker) stamp(message *pubsubpb.PubsubMessage) {
	b.lastID++
	message.MessageId, message.PublishTime = strconv.FormatInt(b.lastID, 10), timestamppb.Now()
}

func (b *Broker) enqueue(trigger Trigger, message *pubsubpb.PubsubMessage) {
	if b.mode == Drop {
		return
	}
	b.ready = append(b.ready, &delivery{trigger: trigger, message: message})
	b.backlog++
	b.backlogBytes += proto.Size(message)
}

func (b *Broker) settle(d *delivery) {
	b.backlog--
	b.backlogBytes -= proto.Size(d.message)
}
