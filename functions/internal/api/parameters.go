package api

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

const (
	defaultListLimit, maxListLimit = 50, 100
	maxSearchLength                = 128
	maxParameterBytes              = 1000
	maxListMembers                 = 25
)

// parameters reads a query string and keeps the first fault, so that a handler checks once.
// An empty parameter counts as absent, and an unknown one is ignored, as the protocol asks.
type parameters struct {
	values url.Values
	err    error
}

func (r *request) parameters() *parameters {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		err = cycles.Errorf(cycles.InvalidRequest, "the query string is malformed: %v", err)
	}
	return &parameters{values, err}
}

func (p *parameters) check(err error) { p.err = cmp.Or(p.err, err) }

// anyText is for a parameter whose length the caller checks.
func (p *parameters) anyText(name string) string {
	value := p.values.Get(name)
	if len(p.values[name]) > 1 {
		p.check(cycles.Invalid(name, "must be given only once"))
	}
	if !utf8.ValidString(value) {
		p.check(cycles.Invalid(name, "must be UTF-8 text"))
	}
	return value
}

func (p *parameters) text(name string) string {
	value := p.anyText(name)
	if len(value) > maxParameterBytes {
		p.check(cycles.Invalid(name, "must be at most %d bytes", maxParameterBytes))
	}
	return value
}

func (p *parameters) search() string {
	p.check(cycles.MaxLength("search", p.anyText("search"), maxSearchLength))
	return p.values.Get("search")
}

func (p *parameters) tenantID(name string) string {
	id := p.text(name)
	if id != "" {
		p.check(admin.CheckTenantID(name, id))
	}
	return id
}

func choice[T ~string](p *parameters, name string, allowed ...T) T {
	value := T(p.text(name))
	if value != "" {
		p.check(cycles.OneOf(name, value, allowed...))
	}
	return value
}

// list takes members both between commas and in repeated parameters.
func (p *parameters) list(name string) []string { return p.listUpTo(name, maxListMembers) }

func (p *parameters) listUpTo(name string, most int) []string {
	members := strings.FieldsFunc(strings.Join(p.values[name], ","), func(r rune) bool { return r == ',' })
	if len(members) > most {
		p.check(cycles.Invalid(name, "must have at most %d members", most))
	}
	return members
}

// number returns 0 if the parameter is absent.
func (p *parameters) number(name string, low, high int) int {
	text := p.text(name)
	value, err := strconv.Atoi(text)
	if text != "" && (err != nil || value < low || value > high) {
		p.check(cycles.Invalid(name, "must be a whole number from %d to %d", low, high))
	}
	return value
}

func (p *parameters) fraction(name string) *float64 {
	if p.text(name) == "" {
		return nil
	}
	value, err := strconv.ParseFloat(p.text(name), 64)
	if inRange := value >= 0 && value <= 1; err != nil || !inRange {
		p.check(cycles.Invalid(name, "must be a number from 0 to 1"))
	}
	return &value
}

func (p *parameters) flag(name string) *bool {
	if value := choice(p, name, "true", "false"); value != "" {
		return new(value == "true")
	}
	return nil
}

func (p *parameters) time(name string) time.Time {
	text := p.text(name)
	value, err := time.Parse(time.RFC3339, text)
	if text != "" && err != nil {
		p.check(cycles.Invalid(name, "must be an RFC 3339 time, such as 2026-01-31T09:00:00Z; write a + as %%2B"))
	}
	return value
}

// limit returns the size of a page. One that is too large gets the largest.
func (p *parameters) limit(largest int) int {
	text := cmp.Or(p.text("limit"), strconv.Itoa(defaultListLimit))
	value, err := strconv.Atoi(text)
	if value < 1 || err != nil && !errors.Is(err, strconv.ErrRange) {
		p.check(cycles.Invalid("limit", "must be a whole number, 1 or more"))
	}
	return min(value, largest)
}

func (p *parameters) paging() store.Paging {
	return store.Paging{
		SortBy: p.text("sort_by"), Ascending: choice(p, "sort_dir", "asc", "desc") == "asc",
		Cursor: p.anyText("cursor"), Limit: p.limit(maxListLimit),
	}
}

func (p *parameters) logFilter() admin.LogFilter {
	filter := admin.LogFilter{
		TenantID: p.text("tenant_id"), TraceID: p.text("trace_id"), RequestID: p.text("request_id"),
		Search: p.search(), From: p.time("from"), To: p.time("to"),
	}
	if filter.TraceID != "" && !names.IsID("", filter.TraceID) {
		p.check(cycles.Invalid("trace_id", "must be 32 lower-case hex digits"))
	}
	if !filter.To.IsZero() && filter.To.Before(filter.From) {
		p.check(cycles.Invalid("from", "must not be after to"))
	}
	return filter
}

// listed answers with a page, under the name that the route gives its items.
func listed[T any](name string, page store.Page[T], err error) (response, error) {
	return ok(struct {
		Items      map[string][]T `json:",embed"`
		NextCursor string         `json:"next_cursor,omitzero"`
		HasMore    bool           `json:"has_more"`
	}{map[string][]T{name: page.Items}, page.NextCursor, page.NextCursor != ""}), err
}

// listing serves a list whose filter comes from the query string.
func listing[F, T any](name string, filterOf func(*parameters) F, list func(context.Context, *auth.Caller, F, store.Paging) (store.Page[T], error)) callerHandler {
	return func(r *request, caller *auth.Caller) (response, error) {
		p := r.parameters()
		filter, paging := filterOf(p), p.paging()
		if p.err != nil {
			return response{}, p.err
		}
		page, err := list(r.Context(), caller, filter, paging)
		return listed(name, page, err)
	}
}

// window reads the parameters from and to, with a prefix.
func (p *parameters) window(prefix string) store.Window {
	window := store.Window{From: p.time(prefix + "from").UTC(), To: p.time(prefix + "to").UTC()}
	if !window.To.IsZero() && window.To.Before(window.From) {
		p.check(cycles.Invalid(prefix+"from", "must not be after %sto", prefix))
	}
	return window
}
