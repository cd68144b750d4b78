package limits

import (
	"context"
	"fmt"
	"net/http"

	"github.com/governor/governor/internal/wire/httpcall"
	"github.com/governor/governor/internal/wire/webhooks"
)

// sender makes one step's write.
type sender func(context.Context, httpcall.Client) error

func request(method, path string, body any) sender {
	return func(ctx context.Context, api httpcall.Client) error { return api.Do(ctx, method, path, body, nil) }
}

// createWebhook keeps a secret that the server made, even if pausing then fails: the API makes every subscription active.
func createWebhook(wanted webhookRequest, change *Change) sender {
	return func(ctx context.Context, api httpcall.Client) error {
		body := wanted
		body.Status = ""
		var created webhooks.Created
		if err := api.Do(ctx, http.MethodPost, "/admin/webhooks?tenant_id="+change.TenantID, body, &created); err != nil {
			return err
		}
		if wanted.Secret == "" {
			change.SigningSecret = created.Secret
		}
		if wanted.Status != webhooks.Paused {
			return nil
		}
		return api.Do(ctx, http.MethodPatch, "/admin/webhooks/"+created.Subscription.ID, `{"status": "PAUSED"}`, nil)
	}
}

// Apply makes the changes, marks each as done, and stops at the first that fails.
func (p *Plan) Apply(ctx context.Context, api httpcall.Client) error {
	done := 0
	for _, step := range p.steps {
		if err := step.send(ctx, api); err != nil {
			return fmt.Errorf("%w\nMade %d of %s. It is safe to run the command again, which makes the rest", step.failure(err), done, count(len(p.Changes), "change"))
		}
		for _, change := range step.changes {
			change.Done = true
			done++
		}
	}
	return nil
}

func (s step) failure(err error) error {
	first := s.changes[0]
	what := fmt.Sprintf("%s %s", first.Verb, first.describe())
	if len(s.changes) > 1 {
		what = "change the policies"
	}
	failure := fmt.Errorf("in %s, could not %s: %w", first.TenantID, what, explain(err))
	if status := httpcall.RefusalIn(err).Status; status > 0 && status < http.StatusInternalServerError {
		return failure
	}
	if first.Kind == webhookKind && first.Verb == create && first.SigningSecret == "" {
		return fmt.Errorf("%w\nThe webhook may exist all the same. Give it a signing_secret, since one that the server made cannot be shown again", failure)
	}
	return fmt.Errorf("%w\nThat request may have taken effect all the same", failure)
}
