// Package triggers holds the functions that Pub/Sub calls. An error asks for redelivery.
package triggers

import (
	"context"
	"errors"
	"time"

	"github.com/cloudevents/sdk-go/v2/event"
	"github.com/googleapis/gax-go/v2"

	"github.com/governor/governor/internal/instance"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger/outbox"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/receipts/archive"
	"github.com/governor/governor/internal/receipts/signer"
)

const (
	signTimeout = 50 * time.Second
	// lateAfter is longer than a lost publish delays a receipt.
	lateAfter = 5 * time.Minute

	// earlyPatience is how long after an early message its batch may still appear. A slower commit publishes again.
	earlyPatience   = 500 * time.Millisecond
	firstEarlyPause = 20 * time.Millisecond
)

// SignEvidence signs the receipts of the outbox batch that a message names, into a pack that concurrent messages share.
// It acknowledges a message only when its batch is stored and indexed, or is not in the outbox.
func SignEvidence(in *instance.Instance) func(context.Context, event.Event) error {
	rounds := newGatherer(func(ctx context.Context, batchIDs []string) signer.Outcomes {
		s, err := signerOf(in)
		if err != nil {
			return allFailed(batchIDs, err)
		}
		return s.Sign(ctx, batchIDs)
	})
	return func(ctx context.Context, e event.Event) error {
		m, wellFormed := messageOf(ctx, in, e)
		batchID := string(m.Data)
		if !wellFormed || !names.IsID("", batchID) {
			return nil
		}
		switch err := signBatch(ctx, rounds, batchID, m.Attributes.Early == "1"); {
		case errors.Is(err, signer.ErrDamaged):
			// Redelivery would not help. The batch stays in the outbox, where sweep finds it once it is mended.
			in.Logger.ErrorContext(ctx, "A receipt cannot be signed or stored", "batch", batchID, "error", err)
		case err != nil:
			in.Logger.ErrorContext(ctx, "Signing failed; it will be tried again", "batch", batchID, "error", err)
			return err
		}
		return nil
	}
}

// signBatch looks again for the batch of an early message, whose commit may be on its way or may never land.
func signBatch(ctx context.Context, rounds *gatherer, batchID string, early bool) error {
	lastLook := time.Now().Add(earlyPatience)
	for pause := firstEarlyPause; ; pause *= 4 {
		result := rounds.join(ctx, batchID)
		if !result.absent || !early || !result.began.Before(lastLook) {
			return result.err
		}
		if err := gax.Sleep(ctx, min(pause, time.Until(lastLook))); err != nil {
			return err
		}
	}
}

func signerOf(in *instance.Instance) (signer.Signer, error) {
	if in.Config.Keyring == nil {
		return signer.Signer{}, errors.New(config.SigningKeyFileVar + " is not set")
	}
	book, err := in.Ledger()
	if err != nil {
		return signer.Signer{}, err
	}
	bucket, err := in.Bucket()
	return signer.Signer{Ring: *in.Config.Keyring, Bucket: archive.New(bucket), Outbox: book.Outbox, Catalog: book.Catalog}, err
}

// reportBacklog gives operators a log line to alert on.
func reportBacklog(ctx context.Context, in *instance.Instance, waiting outbox.Outbox) error {
	age, _, err := waiting.OldestUnsigned(ctx)
	if age >= lateAfter {
		in.Logger.WarnContext(ctx, "Receipts are waiting to be signed", "oldest_unsigned_age_ms", age.Milliseconds())
	}
	return err
}
