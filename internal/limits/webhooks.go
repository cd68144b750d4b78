package limits

import (
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/textfile"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
	"github.com/governor/governor/internal/wire/webhooks"
)

type webhookEntry struct {
	at place
	// label is the URL as the file writes it, so that a part from the environment is not shown.
	label   string
	request webhookRequest
}

// webhookRequest states every setting, so that one which the file leaves out takes its default. What is omitted stays.
// It is not webhooks.Patch, whose JSON masks the headers.
type webhookRequest struct {
	URL          string               `json:"url,omitzero"`
	Name         string               `json:"name"`
	Description  string               `json:"description"`
	Types        []admin.EventType    `json:"event_types"`
	Categories   []admin.Category     `json:"event_categories"`
	Scope        policy.Pattern       `json:"scope_filter"`
	Thresholds   webhooks.Thresholds  `json:"thresholds"`
	Retry        webhooks.RetryPolicy `json:"retry_policy"`
	DisableAfter int64                `json:"disable_after_failures"`
	Metadata     cycles.Object        `json:"metadata,omitzero"`
	Secret       string               `json:"signing_secret,omitzero"`
	Headers      map[string]string    `json:"headers,omitzero"`
	Status       webhooks.Status      `json:"status,omitzero"`
}

// settingsOf has no secret, and no URL, which may hold one.
func settingsOf(s webhooks.Subscription) webhookRequest {
	return webhookRequest{
		Name: s.Name, Description: s.Description, Types: s.Types, Categories: s.Categories, Scope: s.Scope,
		Thresholds: s.Thresholds, Retry: s.Retry, DisableAfter: s.DisableAfter, Metadata: s.Metadata, Status: s.Status,
	}
}

func (r *reader) webhooks(tenantID string, entries []place) (hooks []webhookEntry) {
	seen := firstLines{}
	for i, at := range entries {
		if i == webhooks.MaxSubscriptions {
			r.addf(at, "a tenant can have at most %d webhooks", webhooks.MaxSubscriptions)
		}
		entry := r.webhook(tenantID, at)
		r.once(seen, entry.request.URL, at.at("url"), "webhook URL")
		hooks = append(hooks, entry)
	}
	return hooks
}

func (r *reader) webhook(tenantID string, at place) webhookEntry {
	var fields struct {
		TenantID string `json:"tenant_id"`
		webhooks.Patch
	}
	before := len(r.problems)
	r.decode(at, &fields)
	r.checkOwner(at, fields.TenantID, tenantID)
	entry := webhookEntry{at: at}
	if fields.URL != nil {
		entry.label, *fields.URL = *fields.URL, r.expand(at.at("url"), *fields.URL)
	}
	if fields.Secret != nil {
		*fields.Secret = r.expand(at.at("signing_secret"), *fields.Secret)
	}
	for _, name := range slices.Sorted(maps.Keys(fields.Headers)) {
		fields.Headers[name] = r.expand(at.at("headers").step(name), fields.Headers[name])
	}
	if len(r.problems) > before {
		return entry
	}
	create := webhooks.Create{Fields: fields.Fields}
	wanted, err := create.Subscription("", tenantID, "", time.Time{})
	r.add(at, cmp.Or(create.Validate(), fields.Validate(), err))
	entry.request = settingsOf(wanted)
	entry.request.URL, entry.request.Secret, entry.request.Headers = wanted.URL, wanted.Secret, fields.Headers
	entry.request.Status = *cmp.Or(fields.Status, new(webhooks.Status))
	return entry
}

var (
	variable = regexp.MustCompile(`\$\{[A-Za-z_]\w*\}`)
	// nearVariable would otherwise become a secret that anyone who reads the file knows.
	nearVariable = regexp.MustCompile(`\$\{|(^|\s)\$[A-Z_][A-Z\d_]*$`)
)

// expand replaces each ${NAME} with that variable of the environment.
func (r *reader) expand(at place, text string) string {
	if nearVariable.MatchString(variable.ReplaceAllString(text, "x")) {
		r.addf(at, `write a variable of the environment as "${NAME}"`)
	}
	return variable.ReplaceAllStringFunc(text, func(reference string) string {
		name := strings.Trim(reference, "${}")
		value := strings.TrimRight(r.getenv(name), "\r\n")
		if value == "" {
			r.addf(at, "the variable %s is not set, or is empty", textfile.Clip(name))
		}
		return value
	})
}

// stored returns the oldest subscription to the entry's URL, or nil. The server lists the newest first.
func (e webhookEntry) stored(among []webhooks.Subscription) *webhooks.Subscription {
	for _, s := range slices.Backward(among) {
		if s.URL == e.request.URL {
			return &s
		}
	}
	return nil
}

// patch leaves out the URL, which a later rule for targets does not bind.
func (e webhookEntry) patch() webhookRequest {
	e.request.URL = ""
	return e.request
}

func (d *differ) webhooks() {
	unlisted, count := slices.Clone(d.has.webhooks), len(d.has.webhooks)
	for i, entry := range d.wants.webhooks {
		checked := d.has.webhookChecks[i]
		if checked.Refusal != "" {
			d.addMessage(entry.at, checked.Refusal)
		}
		if stored := entry.stored(d.has.webhooks); stored != nil {
			d.changeWebhook(entry, *stored, checked.Fields)
			unlisted = slices.DeleteFunc(unlisted, func(s webhooks.Subscription) bool { return s.ID == stored.ID })
		} else {
			d.newWebhook(entry)
			count++
		}
	}
	phase := removingWebhooks // after the new ones exist, so that a changed URL misses no event
	if count > webhooks.MaxSubscriptions {
		if phase = makingRoom; !d.prune {
			d.addf(d.wants.at.at("webhooks"), "with the %d that the file does not list, the tenant would have over %d; remove those with --prune",
				len(unlisted), webhooks.MaxSubscriptions)
		}
	}
	for _, s := range unlisted {
		name := s.ID + " to " + withoutPath(s.URL)
		if d.prune {
			d.write(phase, http.MethodDelete, "/admin/webhooks/"+s.ID, nil, d.change(remove, webhookKind, name, nil))
		} else {
			d.note(webhookKind, name, "is not in the file, and stays. --prune would remove it.")
		}
	}
}

var urlPath = regexp.MustCompile(`^(\w+://[^/?#]+)[/?#].+`)

// withoutPath hides the part in which receivers such as Slack keep their secret.
func withoutPath(url string) string { return urlPath.ReplaceAllString(url, "$1/…") }

func (d *differ) newWebhook(entry webhookEntry) {
	blank, _ := webhooks.Create{}.Subscription("", "", "", time.Time{}) // for its defaults
	shown := entry.patch()
	shown.Secret, shown.Headers, shown.Status = "", nil, cmp.Or(shown.Status, webhooks.Active)
	fields := d.statedFields(settingsOf(blank), shown)
	if len(entry.request.Headers) > 0 {
		fields = append(fields, Field{Name: "headers", Secret: true})
	}
	change := d.change(create, webhookKind, entry.label, fields)
	if entry.request.Secret != "" {
		change.Fields = append(change.Fields, Field{Name: "signing_secret", Secret: true})
	}
	d.steps = append(d.steps, step{changingWebhooks, []*Change{change}, createWebhook(entry.request, change)})
}

func (d *differ) changeWebhook(entry webhookEntry, stored webhooks.Subscription, differing []string) {
	if entry.request.Status == "" && stored.Status != webhooks.Active {
		d.note(webhookKind, entry.label, "is "+strings.ToLower(string(stored.Status))+", and stays so. To lift that, write status: ACTIVE.")
	}
	after := entry.patch()
	after.Secret, after.Headers = "", nil
	after.Status, after.Metadata = cmp.Or(after.Status, stored.Status), cmp.Or(after.Metadata, stored.Metadata)
	fields := d.changedFields(settingsOf(stored), after)
	for _, name := range []string{"headers", "signing_secret"} {
		if slices.Contains(differing, name) {
			fields = append(fields, Field{Name: name, Secret: true})
		}
	}
	if len(fields) > 0 {
		d.write(changingWebhooks, http.MethodPatch, "/admin/webhooks/"+stored.ID, entry.patch(), d.change(update, webhookKind, entry.label, fields))
	}
}
