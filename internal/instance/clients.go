package instance

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"cloud.google.com/go/pubsub/v2"
	"cloud.google.com/go/storage"
	firebase "firebase.google.com/go/v4"
	"firebase.google.com/go/v4/auth"
	"google.golang.org/api/option"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/governor/governor/internal/billing/revenuecat"
	"github.com/governor/governor/internal/instance/config"
	"github.com/governor/governor/internal/ledger"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/wire/webhooks"
)

// Ledger returns the instance's ledger.
func (in *Instance) Ledger() (*ledger.Ledger, error) {
	return in.ledger.get(func() (*ledger.Ledger, error) {
		cfg, dial := in.Config, append([]grpc.DialOption{grpc.WithPerRPCCredentials(emulatorOwner{})}, in.FirestoreDial...)
		options, err := in.grpcOptions(cfg.Emulators.Firestore, dial...)
		if err != nil {
			return nil, err
		}
		var customers *revenuecat.Client
		if cfg.Billing.APIKey != "" {
			customers = &revenuecat.Client{URL: cfg.Billing.APIURL, Key: cfg.Billing.APIKey, Now: in.Now}
		}
		book, err := ledger.Open(ledger.Config{
			Project: cfg.Project, Database: cmp.Or(cfg.Database, config.DefaultDatabase), ClientOptions: options,
			Engine: txn.Config{Now: in.Now, Logger: in.Logger, Announce: in.announcer(nil), Foretell: in.announcer(early), Limits: in.Limits},
			Plans:  cfg.Plans, LacksPlanFile: cfg.LacksPlanFile, Kinds: cfg.Kinds, Issuer: cfg.Issuer,
			UserIsActive: in.userIsActive, RevenueCat: customers, Sandbox: cfg.Billing.Sandbox,
			WebhookGuard: webhooks.Guard{Security: webhooks.DefaultSecurity(cfg.Emulators.Local()), Network: in.Network},
		})
		if err == nil {
			in.closeLater(book)
			in.warmUp(book.Subscriptions)
		}
		return book, err
	})
}

// Auth returns the Admin SDK's client, which verifies ID tokens.
func (in *Instance) Auth() (*auth.Client, error) {
	return in.auth.get(func() (*auth.Client, error) {
		return viaVariable(in, config.AuthHostVar, in.Config.Emulators.Auth, func() (*auth.Client, error) {
			app, err := firebase.NewApp(context.Background(), &firebase.Config{ProjectID: in.Config.Project})
			if err != nil {
				return nil, err
			}
			return app.Auth(context.Background())
		})
	})
}

// Bucket returns the bucket that holds signed receipts.
func (in *Instance) Bucket() (*storage.BucketHandle, error) {
	client, err := in.storage.get(func() (*storage.Client, error) {
		return viaVariable(in, config.StorageHostVar, in.Config.Emulators.Storage, func() (*storage.Client, error) {
			client, err := storage.NewClient(context.Background(), storage.WithJSONReads(), option.WithTelemetryDisabled())
			if err == nil {
				in.closeLater(client)
			}
			return client, err
		})
	})
	if err != nil {
		return nil, err
	}
	return client.Bucket(in.Config.ReceiptsBucket), nil
}

func (in *Instance) pubsubClient() (*pubsub.Client, error) {
	return in.pubsub.get(func() (*pubsub.Client, error) {
		if in.Config.Emulators.Local() && in.Config.Emulators.PubSub == "" {
			return nil, errNoEmulator(config.PubSubHostVar)
		}
		options, err := in.grpcOptions(in.Config.Emulators.PubSub, slices.Clone(in.PubSubDial)...)
		if err != nil {
			return nil, err
		}
		if !in.Config.Emulators.Local() {
			options = append(options, option.WithGRPCConnectionPool(1)) // so that publishes use the one that warmUp opens
		}
		client, err := pubsub.NewClient(context.Background(), in.Config.Project, options...)
		if err == nil {
			in.closeLater(client)
		}
		return client, err
	})
}

// viaVariable builds a client that looks for Google's credentials unless its emulator's variable is set.
func viaVariable[T any](in *Instance, name, host string, build func() (T, error)) (T, error) {
	switch {
	case !in.Config.Emulators.Local():
		return build()
	case host == "":
		var none T
		return none, errNoEmulator(name)
	}
	return config.WithVariable(name, host, build)
}

func errNoEmulator(name string) error {
	return fmt.Errorf("%s must be set when %s is", name, config.FirestoreHostVar)
}

// grpcOptions hands a client its connection to an emulator, so that it looks for no credentials.
func (in *Instance) grpcOptions(emulatorHost string, dial ...grpc.DialOption) ([]option.ClientOption, error) {
	if !in.Config.Emulators.Local() {
		return nil, nil
	}
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = 100*time.Millisecond, time.Second
	conn, err := grpc.NewClient("passthrough:///"+emulatorHost, append(dial,
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithNoProxy(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 20 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
	)...)
	if err != nil {
		return nil, fmt.Errorf("emulator at %s: %w", emulatorHost, err)
	}
	return []option.ClientOption{option.WithGRPCConn(conn), option.WithoutAuthentication(), option.WithTelemetryDisabled()}, nil
}

// emulatorOwner lets the server past the security rules on the emulator, as IAM does in production.
type emulatorOwner struct{}

func (emulatorOwner) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer owner"}, nil
}

func (emulatorOwner) RequireTransportSecurity() bool { return false }
