package instance

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cloud.google.com/go/pubsub/v2/apiv1/pubsubpb"

	"github.com/governor/governor/internal/ledger/txn"
)

// announceTimeout is the most that a failing Pub/Sub adds to a call.
const announceTimeout = time.Second

// Publish tells each batch's topic of it. A message's data is the batch's id and nothing more.
func (in *Instance) Publish(ctx context.Context, batches []txn.BatchRef) error {
	return in.publish(ctx, batches, nil)
}

func (in *Instance) publish(ctx context.Context, batches []txn.BatchRef, attributes map[string]string) error {
	client, err := in.pubsubClient()
	if err != nil {
		return err
	}
	byTopic := map[string][]*pubsubpb.PubsubMessage{}
	for _, batch := range batches {
		byTopic[batch.Topic] = append(byTopic[batch.Topic], &pubsubpb.PubsubMessage{Data: []byte(batch.ID), Attributes: attributes})
	}
	for topic, messages := range byTopic {
		// The client's Publisher would batch on a timer, which a function's CPU does not outlive.
		_, failure := client.TopicAdminClient.Publish(ctx, &pubsubpb.PublishRequest{
			Topic: in.topicName(topic), Messages: messages,
		})
		err = errors.Join(err, failure)
	}
	return err
}

func (in *Instance) topicName(topic string) string {
	return fmt.Sprintf("projects/%s/topics/%s", in.Config.Project, topic)
}

// early marks a message that may arrive before its batch is committed.
var early = map[string]string{"early": "1"}

func (in *Instance) announcer(attributes map[string]string) func(context.Context, []txn.BatchRef) {
	return func(ctx context.Context, batches []txn.BatchRef) {
		ctx, cancel := context.WithTimeout(ctx, announceTimeout)
		defer cancel()
		if err := in.publish(ctx, batches, attributes); err != nil {
			in.Logger.WarnContext(ctx, "Publish failed; sweep will repeat it", "error", err)
		}
	}
}
