package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/governor/governor/internal/localstack/loopback"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/httpcall"
)

// A door is the call that a workload repeats. Each call has an idempotency key and takes a cent from one budget.
type door string

const (
	reserve door = "reserve"
	meter   door = "meter"
)

// workload is one tenant on a stack of its own.
type workload struct {
	*rig
	receipts bool
	tenantID string
	path     string
	body     string // with %q for the idempotency key
	caller   httpcall.Client
	secret   string // the caller's API key, if it has one
	sent     atomic.Int64
	allowed  atomic.Int64
}

func (b *bench) newWorkload(ctx context.Context, d door, receipts bool) (*workload, error) {
	r, err := b.newRig(ctx, receipts)
	w := &workload{rig: r, receipts: receipts}
	if err != nil {
		return nil, err
	}
	if d == reserve {
		err = w.prepareReserve(ctx)
	} else {
		err = w.prepareMeter(ctx)
	}
	if err == nil {
		err = w.addBudget(ctx, w.URL, w.tenantID, "")
	}
	if err != nil {
		return nil, errors.Join(err, w.Stop())
	}
	return w, nil
}

func reserveBody(tenantID string) string {
	return `{"idempotency_key":%q,"subject":{"tenant":"` + tenantID + `","agent":"bot"},"ttl_ms":3600000,` +
		`"action":{"kind":"llm.completion","name":"model"},"estimate":{"unit":"USD_MICROCENTS","amount":1000000}}`
}

func (w *workload) prepareReserve(ctx context.Context) (err error) {
	w.tenantID, w.path = "bench", "/v1/reservations"
	w.body = reserveBody(w.tenantID)
	w.secret, err = w.addTenant(ctx, w.URL, w.tenantID)
	w.caller = withKey(w.secret)
	return err
}

func (w *workload) prepareMeter(ctx context.Context) error {
	const uid = "bench"
	w.tenantID, w.path = names.OwnerTenant(uid), "/meter"
	w.body = `{"data":{"idempotencyKey":%q,"agentId":"` + names.Agent(w.tenantID, "bot") + `","action":"postbox.send","cents":1}}`
	token, err := w.SignIn(ctx, uid)
	if err != nil {
		return err
	}
	w.caller = loopback.Caller.With("Authorization", "Bearer "+token)
	return errors.Join(
		w.caller.Do(ctx, http.MethodPost, w.URL+"/agentsCreate", `{"data":{"name":"bot"}}`, nil),
		w.Subscribe(ctx, uid, "scale", time.Now().AddDate(1, 0, 0)))
}

func (w *workload) admin(ctx context.Context, method, url, body string, reply any) error {
	return loopback.Caller.With("X-Admin-API-Key", w.AdminKey).Do(ctx, method, url, body, reply)
}

func withKey(secret string) httpcall.Client { return loopback.Caller.With("X-Cycles-API-Key", secret) }

// addTenant returns the new tenant's key.
func (w *workload) addTenant(ctx context.Context, url, tenantID string) (string, error) {
	body := fmt.Sprintf(`{"tenant_id":%q,"name":"Benchmark"}`, tenantID)
	var key struct {
		Secret string `json:"key_secret"`
	}
	err := errors.Join(
		w.admin(ctx, http.MethodPost, url+"/v1/admin/tenants", body, nil),
		w.admin(ctx, http.MethodPost, url+"/v1/admin/api-keys", body, &key))
	return key.Secret, err
}

func (w *workload) addBudget(ctx context.Context, url, tenantID, subScope string) error {
	return w.admin(ctx, http.MethodPost, url+"/v1/admin/budgets", fmt.Sprintf(
		`{"tenant_id":%q,"scope":"tenant:%s%s","unit":"USD_MICROCENTS","allocated":{"unit":"USD_MICROCENTS","amount":1000000000000000}}`,
		tenantID, tenantID, subScope), nil)
}

// decide makes one call to the instance at url.
func (w *workload) decide(ctx context.Context, url string) error {
	key := fmt.Sprint("call-", w.sent.Add(1))
	err := w.caller.Do(ctx, http.MethodPost, url+w.path, fmt.Sprintf(w.body, key), nil)
	if err == nil {
		w.allowed.Add(1)
	}
	return err
}

// checkLedger compares the budget, the decision log and the receipts with the answers that the clients got.
func (w *workload) checkLedger(ctx context.Context) error {
	var budget admin.BudgetLedger
	if err := w.admin(ctx, http.MethodGet, w.URL+"/v1/admin/budgets/lookup?unit=USD_MICROCENTS&scope=tenant:"+w.tenantID, "", &budget); err != nil {
		return err
	}
	client, err := w.Firestore.Client(ctx, w.Project)
	if err != nil {
		return err
	}
	defer client.Close()
	decisions, err := client.Collection("tenants/" + w.tenantID + "/decisions").Select().Documents(ctx).GetAll()
	if err != nil {
		return err
	}
	stored, err := w.bucket()
	if err != nil {
		return err
	}
	charged := (budget.Reserved.Amount + budget.Spent.Amount) / cycles.MicrocentsPerCent
	// A call that failed may have been charged all the same, but only once.
	if charged < w.allowed.Load() || charged > w.sent.Load() || int64(len(decisions)) != charged || w.receipts && stored.receipts != charged {
		return fmt.Errorf("the ledger is wrong: %d calls sent, %d allowed, %d charged, %d decisions, %d receipts",
			w.sent.Load(), w.allowed.Load(), charged, len(decisions), stored.receipts)
	}
	return nil
}
