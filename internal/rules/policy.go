package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/governor/governor/internal/rules/actions"
	"github.com/governor/governor/internal/rules/hosts"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
)

// toolGate stands in a refusal where no policy does. No rule set can have it as its key.
const toolGate = "builtin:tool_gate"

// Governance is what the policies have to say about one request. Its zero value refuses nothing.
// Govern makes it, and the caller then loads the Counters that its Claims name, and the Spend.
type Governance struct {
	Kind     actions.Kind
	Policies policy.Selection
	Claims   policy.Claims
	Counters policy.Counters
	Spend    policy.Spend

	all     []policy.Policy
	request Request
	now     time.Time
	kindErr error
	gated   bool
}

// Govern finds the policies that govern a request, whose subject must name its tenant.
// The tool gate stands only before the agents of a tenant that is owned.
func Govern(kinds actions.Registry, policies []policy.Policy, owned bool, request Request, now time.Time) Governance {
	g := Governance{all: policies, request: request, now: now, gated: owned && kinds.IsGated(request.Action.Kind)}
	g.Kind, g.kindErr = kinds.Resolve("action.kind", request.Action.Kind)
	g.Policies = policy.Select(policies, request.Subject, owned, now)
	g.Claims = g.Policies.Claims(g.Kind, request.Action.PolicyKeys, request.Subject.Dimensions["run_id"], now)
	return g
}

// Microcents is the money that an amount stands for: none, if it is in another unit.
func Microcents(amount cycles.Amount) int64 {
	if amount.Unit != cycles.USDMicrocents {
		return 0
	}
	return amount.Amount
}

func refuseBy(a policy.Applied, reason cycles.Code, message, fix string) *Refusal {
	refusal := refuse(reason, message)
	refusal.BlockedByPolicy, refusal.BlockedByScope, refusal.SuggestedFix = a.Label(), a.Scope, fix
	return refusal
}

// Rule names the step that refused, in the words of the field that configures it.
func (r *Refusal) Rule() string {
	if r.QuotaViolation != nil && r.QuotaViolation.RiskClass != "" {
		return "risk_class_quotas"
	}
	if strings.HasPrefix(r.BlockedByPolicy, "plan:") {
		return "plan"
	}
	return cmp.Or(ruleNames[r.ReasonCode], "budget")
}

var ruleNames = map[cycles.Code]string{
	cycles.TenantSuspended: "tenant_status", cycles.TenantClosed: "tenant_status",
	cycles.ActionKindDenied: "denied_action_kinds", cycles.ActionKindNotAllowed: "allowed_action_kinds",
	cycles.ToolNotAllowed: "allowed_tools", cycles.DomainNotAllowed: "allowed_domains",
	cycles.ActionQuotaExceeded: "action_quotas", cycles.LimitExceeded: "rate_limits",
	cycles.SpendCapExceeded: "daily_spend_cap_cents",
}

func (g *Governance) registered() *Refusal {
	if g.kindErr != nil {
		return refuse(cycles.InvalidRequest, g.kindErr.Error())
	}
	return nil
}

func (g *Governance) kindLists() *Refusal {
	kind := g.Kind.Name
	for _, a := range g.Policies {
		if slices.Contains(a.DeniedKinds, kind) {
			return refuseBy(a, cycles.ActionKindDenied, fmt.Sprintf("Policy %s denies %s.", a.Label(), kind),
				fmt.Sprintf("Take %s off the denied action kinds of policy %s.", kind, a.Label()))
		}
	}
	for _, a := range g.Policies {
		if len(a.AllowedKinds) > 0 && !slices.Contains(a.AllowedKinds, kind) {
			return refuseBy(a, cycles.ActionKindNotAllowed, fmt.Sprintf("Policy %s does not allow %s.", a.Label(), kind),
				fmt.Sprintf("Add %s to the allowed action kinds of policy %s.", kind, a.Label()))
		}
	}
	return nil
}

func (g *Governance) tools() *Refusal {
	kind := g.Kind.Name
	if !g.gated || slices.ContainsFunc(g.Policies, func(a policy.Applied) bool { return slices.Contains(a.AllowedTools, kind) }) {
		return nil
	}
	refusal := refuse(cycles.ToolNotAllowed, fmt.Sprintf("%s is a high-risk tool, and no policy of the agent allows it.", kind))
	refusal.BlockedByPolicy, refusal.BlockedByScope = toolGate, g.request.Subject.ScopePath()
	refusal.SuggestedFix = fmt.Sprintf("Give the agent a policy whose allowedTools lists %s.", kind)
	return refusal
}

func (g *Governance) domains() *Refusal {
	var target string
	if keys := g.request.Action.PolicyKeys; keys != nil {
		target = keys.Host
	}
	for _, a := range g.Policies {
		if a.AllowedDomains == nil || target == "" && !g.Kind.IsModelCall() {
			continue
		}
		host, err := hosts.Normalize(target)
		if err != nil {
			return refuseBy(a, cycles.DomainNotAllowed, fmt.Sprintf("Policy %s allows only some hosts, and the call names none that can be checked.", a.Label()),
				"Say where the call goes: url in a callable, or a plain host name as action.policy_keys.host on /v1.")
		}
		if !hosts.Match(a.AllowedDomains, host) {
			return refuseBy(a, cycles.DomainNotAllowed, fmt.Sprintf("Policy %s does not allow calls to %s.", a.Label(), host),
				fmt.Sprintf("Add %s to the allowedDomains of policy %s.", host, a.Label()))
		}
	}
	return nil
}

func (g *Governance) spendCap() *Refusal {
	a, capped := g.Policies.SpendCap()
	if !capped || g.Spend.Admits(Microcents(g.request.Estimate), *a.DailySpendCapCents, g.now) {
		return nil
	}
	return refuseBy(a, cycles.SpendCapExceeded,
		fmt.Sprintf("The call would pass the cap of %s in 24 hours that policy %s sets; %s is spent or reserved.",
			cycles.Dollars(*a.DailySpendCapCents*cycles.MicrocentsPerCent), a.Label(), cycles.Dollars(g.Spend.Total(g.now))),
		fmt.Sprintf("Raise the dailySpendCapCents of policy %s, or wait until earlier spending is a day old.", a.Label()))
}
