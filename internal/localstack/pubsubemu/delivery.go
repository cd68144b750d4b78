package pubsubemu

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"cloud.google.com/go/pubsub/v2/apiv1/pubsubpb"
	"github.com/go-json-experiment/json"

	"github.com/governor/governor/internal/localstack/loopback"
)

const (
	deliveryTimeout = 9 * time.Minute
	maxEventBytes   = 512 << 10 // Eventarc's limit
)

// DeliverNow gives a message to the topic's triggers once, whatever the mode, and returns their errors.
func (b *Broker) DeliverNow(ctx context.Context, topic string, data []byte) error {
	message := &pubsubpb.PubsubMessage{Data: data}
	var triggers []Trigger
	b.change(func() {
		b.stamp(message)
		triggers = b.triggers[b.topicName(topic)]
	})
	if len(triggers) == 0 {
		return fmt.Errorf("no function is triggered by topic %q", topic)
	}
	var errs []error
	for _, trigger := range triggers {
		errs = append(errs, b.push(ctx, trigger, message))
	}
	return errors.Join(errs...)
}

func (b *Broker) work(ctx context.Context) {
	for d := b.next(ctx); d != nil; d = b.next(ctx) {
		if d.trigger.AtOnce == 0 {
			b.attempt(ctx, d)
			continue
		}
		d.trigger.calls <- struct{}{}
		b.running.Go(func() {
			b.attempt(ctx, d)
			<-d.trigger.calls
		})
	}
}

func (b *Broker) attempt(ctx context.Context, d *delivery) {
	err := b.push(ctx, d.trigger, d.message)
	if ctx.Err() != nil {
		return
	}
	if err != nil {
		if d.failures++; d.failures < maxAttempts {
			b.logger.Warn("a trigger failed and will get the message again", "attempt", d.failures, "error", err)
			time.AfterFunc(b.backoff(d.failures), func() { b.change(func() { b.ready = append(b.ready, d) }) })
			return
		}
		b.logger.Error("a trigger kept failing, so its message is dropped", "attempts", d.failures, "error", err)
	}
	b.change(func() { b.settle(d) })
}

// next waits for a delivery that is due. It returns nil once the broker stops.
func (b *Broker) next(ctx context.Context) *delivery {
	b.mu.Lock()
	defer b.mu.Unlock()
	for ctx.Err() == nil {
		if len(b.ready) > 0 && b.mode != Hold {
			d := b.ready[0]
			b.ready[0], b.ready = nil, b.ready[1:]
			return d
		}
		b.changed.Wait()
	}
	return nil
}

// messagePublished is the data of a google.cloud.pubsub.topic.v1.messagePublished event.
type messagePublished struct {
	Subscription string `json:"subscription"`
	Message      struct {
		Data        []byte            `json:"data,omitempty"`
		Attributes  map[string]string `json:"attributes,omitempty"`
		MessageID   string            `json:"messageId"`
		PublishTime time.Time         `json:"publishTime"`
		OrderingKey string            `json:"orderingKey,omitempty"`
	} `json:"message"`
}

// push sends a message in CloudEvents' binary mode, as Eventarc does.
func (b *Broker) push(ctx context.Context, trigger Trigger, message *pubsubpb.PubsubMessage) error {
	data := messagePublished{Subscription: "projects/" + b.project + "/subscriptions/" + trigger.Name}
	m := &data.Message
	m.Data, m.Attributes, m.OrderingKey = message.Data, message.Attributes, message.OrderingKey
	m.MessageID, m.PublishTime = message.MessageId, message.PublishTime.AsTime()
	body, err := json.Marshal(data)
	if err != nil {
		return err
	}
	if len(body) > maxEventBytes {
		return fmt.Errorf("%s: the event has %d bytes, and Eventarc carries at most %d", trigger.Name, len(body), maxEventBytes)
	}
	ctx, cancel := context.WithTimeout(ctx, deliveryTimeout)
	defer cancel()
	caller := loopback.Caller
	caller.Header = http.Header{
		"Ce-Specversion": {"1.0"},
		"Ce-Type":        {"google.cloud.pubsub.topic.v1.messagePublished"},
		"Ce-Source":      {"//pubsub.googleapis.com/" + b.topicName(trigger.Topic)},
		"Ce-Id":          {m.MessageID},
		"Ce-Time":        {m.PublishTime.Format(time.RFC3339Nano)},
	}
	if err := caller.Do(ctx, http.MethodPost, trigger.URL, string(body), nil); err != nil {
		return fmt.Errorf("%s: %w", trigger.Name, err)
	}
	return nil
}
