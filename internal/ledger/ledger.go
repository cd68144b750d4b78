// Package ledger opens Firestore and hands out the jobs that work on it. Only this package and those beneath it talk to Firestore.
//
// Each operation reads, calls a rule and writes, inside a transaction that it shares with its tenant's other calls.
// Its error is a *cycles.Error if the caller is at fault, and txn.ErrOverloaded or txn.ErrUnavailable if trying
// again may help. A refusal is a result, not an error.
package ledger

import (
	"context"
	"io"

	"cloud.google.com/go/firestore"
	"google.golang.org/api/option"

	"github.com/governor/governor/internal/billing/revenuecat"
	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/catalog"
	"github.com/governor/governor/internal/ledger/decide"
	"github.com/governor/governor/internal/ledger/deliver"
	"github.com/governor/governor/internal/ledger/erase"
	"github.com/governor/governor/internal/ledger/manage"
	"github.com/governor/governor/internal/ledger/outbox"
	"github.com/governor/governor/internal/ledger/report"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/subscribe"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/receipts/envelope"
	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/wire/webhooks"
	"github.com/governor/governor/plans"
)

// Config is what a ledger needs.
type Config struct {
	Project, Database string
	ClientOptions     []option.ClientOption
	// Engine gets its Client from Open.
	Engine txn.Config
	Plans  *plans.Table
	Kinds  actions.Registry
	// LacksPlanFile says that Plans are only the built-in fallback. Sandbox lets test purchases grant them.
	LacksPlanFile, Sandbox bool
	// Without an Issuer the ledger decides as usual, and issues no receipts.
	Issuer       *envelope.Issuer
	UserIsActive auth.UserIsActive
	// RevenueCat is optional.
	RevenueCat *revenuecat.Client
	// WebhookGuard holds until the operator sets a rule for targets.
	WebhookGuard webhooks.Guard
}

// Ledger has one of each job, and does nothing itself. A door takes those that it needs. All are safe for concurrent use.
type Ledger struct {
	io.Closer
	Callers *auth.Checker
	Decider *decide.Decider

	Tenants  manage.Tenants
	Budgets  manage.Budgets
	Keys     manage.Keys
	Policies manage.Policies
	Agents   manage.Agents

	Summaries report.Summaries
	Logs      report.Logs
	Usage     report.Usage

	Subscriptions subscribe.Subscriptions
	Eraser        erase.Eraser
	Webhooks      deliver.Webhooks
	Queues        deliver.Queues
	Outbox        outbox.Outbox
	Catalog       catalog.Catalog
}

// Open returns a ledger, for the caller to close.
func Open(c Config) (_ *Ledger, err error) {
	if c.Engine.Client, err = firestore.NewClientWithDatabase(context.Background(), c.Project, c.Database, c.ClientOptions...); err != nil {
		return nil, txn.Unavailable(err)
	}
	db := store.New(c.Engine, c.Plans, c.Kinds)
	l := &Ledger{Closer: db.Client, Callers: auth.New(db, c.UserIsActive), Subscriptions: subscribe.New(db, c.RevenueCat, c.Sandbox), Outbox: outbox.New(db)}
	l.Decider = decide.New(db, l.Callers, c.Issuer, c.LacksPlanFile)
	l.Tenants, l.Budgets, l.Keys, l.Policies, l.Agents = manage.New(db, l.Callers)
	l.Summaries, l.Logs, l.Usage = report.New(db, l.Callers)
	l.Webhooks, l.Queues = deliver.New(db, l.Callers, c.WebhookGuard)
	l.Eraser = erase.New(db, l.Subscriptions.Forget)
	l.Catalog = catalog.New(db)
	return l, nil
}
