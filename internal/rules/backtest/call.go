// Package backtest replays a tenant's recorded decisions under a draft of its policies, through the rules that made them. It is pure.
package backtest

import (
	"strings"
	"time"

	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/policy"
	"github.com/governor/governor/internal/wire/cycles"
)

// Facts are what a decision keeps only so that it can be replayed.
type Facts struct {
	Run             string `firestore:"run,omitempty"`
	Host            string `firestore:"host,omitempty"`
	RecipientDomain string `firestore:"recipientDomain,omitempty"`
	ResourceType    string `firestore:"resourceType,omitempty"`
	// Exempt calls passed no policy, and NoRuleSets calls only the operator's.
	Exempt     bool `firestore:"exempt,omitempty"`
	NoRuleSets bool `firestore:"noRuleSets,omitempty"`
	// DeadlineMs is when the call's reservation runs out.
	DeadlineMs int64 `firestore:"deadlineMs,omitempty"`
}

// Step says what a call is to policies.
type Step int

const (
	// Other calls report money that is spent, which no policy refuses.
	Other Step = iota
	// Asks is judged, and counts against nothing.
	Asks
	// Acts is judged, and counted if it is allowed.
	Acts
	Commits
	Releases
	Extends
)

// Call is one recorded decision.
type Call struct {
	DecisionID, ReservationID string
	At                        time.Time
	Step                      Step
	Subject                   cycles.Subject
	Kind                      string
	// Facts is nil where an earlier release decided.
	Facts *Facts
	// ToModel marks a call through the gateway. Its hold is charged when it runs out, and no rate limits its commit.
	ToModel bool
	// Reason is empty for an allow. RefusedBy is the label of the policy or the plan that refused.
	Reason    cycles.Code
	RefusedBy string
	// RuleSets are the agent's, as they are today.
	RuleSets []policy.Policy
}

func (c Call) facts() Facts {
	if c.Facts == nil {
		return Facts{Run: c.DecisionID} // a run of its own fills no quota
	}
	return *c.Facts
}

func (c Call) request() rules.Request {
	f := c.facts()
	keys := cycles.PolicyKeys{Host: f.Host, RecipientDomain: f.RecipientDomain, ResourceType: f.ResourceType}
	c.Subject.Dimensions = map[string]string{"run_id": f.Run}
	return rules.Request{Subject: c.Subject, Action: cycles.Action{Kind: c.Kind, PolicyKeys: &keys}}
}

// refusedElsewhere reports whether something that no policy can lift refused the call.
func (c Call) refusedElsewhere() bool {
	switch c.Reason {
	case "", cycles.ActionKindDenied, cycles.ToolNotAllowed, cycles.DomainNotAllowed, cycles.ActionQuotaExceeded, cycles.LimitExceeded:
		return false
	}
	return c.Reason != cycles.ActionKindNotAllowed || strings.HasPrefix(c.RefusedBy, "plan:")
}

// lackedRoom reports whether the call might have passed if less had been spent before it.
func (c Call) lackedRoom() bool {
	switch c.Reason {
	case cycles.BudgetExceeded, cycles.DebtOutstanding, cycles.OverdraftLimitExceeded, cycles.PlanQuotaExceeded, cycles.SpendCapExceeded:
		return true
	}
	return false
}
