package decide

import (
	"cmp"
	"strings"

	"github.com/governor/governor/internal/ledger/auth"
	"github.com/governor/governor/internal/ledger/store"
	"github.com/governor/governor/internal/ledger/txn"
	"github.com/governor/governor/internal/names"
	"github.com/governor/governor/internal/rules"
	"github.com/governor/governor/internal/rules/backtest"
	"github.com/governor/governor/internal/rules/budget"
	"github.com/governor/governor/internal/wire/admin"
	"github.com/governor/governor/internal/wire/cycles"
)

// These bound each free-form object that is kept of a request. A longer one is kept as its digest.
const (
	maxObjectBytes      = 64 << 10
	maxOwnerObjectBytes = 4 << 10
)

func objectLimit(c *auth.Caller) int {
	if store.IsOwnerTenant(c.TenantID) {
		return maxOwnerObjectBytes
	}
	return maxObjectBytes
}

// ask is a request in the rules' terms, whichever door it came through.
type ask struct {
	rules.Request
	// ownerUID is empty for an operator's tenant. agentID is empty if no agent of the owner is named.
	ownerUID, agentID string
	// agentName is set where a request names its agent and not the id. The agent is made on its first debit.
	agentName string
	// governed are the owner's agents whose rule sets apply. The first one's daily spend counts.
	governed []string
	// ungoverned requests pass no policy.
	ungoverned bool
	// forbidden says that the caller may not speak for the subject, and noAgent that agentID is not the owner's.
	// Both count only once the first batch is read.
	forbidden, noAgent error
}

// askByID restates the request of a door that names an owner's agent by id. It guesses the name until that is read.
func (t trip) askByID(r MeterRequest, pricing rules.Pricing) ask {
	a := ask{Request: r.forRules(t.tx.TenantID(), pricing), ownerUID: r.OwnerUID, agentID: r.AgentID, ungoverned: r.Own}
	if r.ForOwner {
		return a
	}
	if admin.MeteredAgent(r.AgentID).IsDefault() {
		a.agentName = rules.DefaultAgent
		a.findAgents(t.tx)
		a.Subject.Agent = a.agentName
		return a
	}
	agent, err := store.OwnAgent(t.tx, a.agentID)
	if err == nil {
		t.agentNames.Add(a.agentID, agent.Name)
	}
	a.noAgent, a.governed = err, []string{a.agentID}
	if a.Subject.Agent = cmp.Or(agent.Name, t.agentNames.Recall(a.agentID)); a.Subject.Agent != "" {
		a.findAgents(t.tx)
	}
	return a
}

// askBySubject restates a request of the runtime protocol. An owner's scopes always start at the tenant:
// an owner needs no budget, so leaving the tenant out would otherwise be a way round the ones there are.
func (t trip) askBySubject(subject cycles.Subject, action cycles.Action, amount cycles.Amount) ask {
	a := ask{Request: rules.Request{Subject: subject, Action: action, Estimate: amount, Pricing: rules.InChosenUnit}, ownerUID: t.access.OwnerUID}
	if a.ownerUID != "" {
		a.Subject.Tenant, a.Units, a.Guest = t.tx.TenantID(), 1, t.access.IsGuest()
		if pinned := t.access.PinnedAgent(); subject.Agent == "" || strings.EqualFold(subject.Agent, pinned) {
			a.Subject.Agent = pinned // in its own spelling, since another agent may have the other
		}
		a.agentName = rules.AgentFor(t.db.Plans, a.Subject.Agent, action.Kind)
		a.findAgents(t.tx)
	}
	if a.forbidden = t.access.CheckScope(a.Subject.ScopePath()); !admin.Is(subject.Tenant, t.tx.TenantID()) {
		a.forbidden = cycles.Errorf(cycles.Forbidden, "subject.tenant: the API key belongs to the tenant %s", t.tx.TenantID())
	}
	return a
}

// check finds the faults that do not stop a replay. An owner's own subject is bounded here, as rules read it and it is kept whole.
func (a ask) check() error {
	if a.ownerUID != "" && a.Pricing == rules.InChosenUnit && len(store.ObjectOf(a.attempted())) > maxOwnerObjectBytes {
		return cycles.Invalid("subject", "with the action and the scope path, must be at most %d bytes of JSON in an owner's tenant", maxOwnerObjectBytes)
	}
	return a.noAgent
}

// ownersAgent is the name that an owner's request goes by. One that names no agent is the default agent's,
// so that leaving the name out is no way round a limit on all agents.
func (a ask) ownersAgent() string { return cmp.Or(a.Subject.Agent, rules.DefaultAgent) }

// findAgents fills in the agents that an owner's request means, whatever letter case it names them in.
func (a *ask) findAgents(tx *txn.Tx) {
	name := a.ownersAgent()
	found := store.AgentsNamed(tx, name)
	if len(found) == 0 {
		found = []store.Agent{{ID: names.Agent(tx.TenantID(), name), Name: name}}
	}
	if a.agentName != "" {
		a.agentID, a.agentName = found[0].ID, found[0].Name
	}
	a.governed = nil
	for _, agent := range found {
		a.governed = append(a.governed, agent.ID)
	}
}

// governedAgent is the owner's agent whose daily spend counts, and empty in an operator's tenant.
func (a ask) governedAgent() string {
	if len(a.governed) == 0 {
		return ""
	}
	return a.governed[0]
}

func (a ask) isNewAgent(tx *txn.Tx) bool {
	if a.agentName == "" {
		return false
	}
	_, exists := store.AgentDoc(a.agentID).Get(tx)
	return !exists
}

// scopes are those whose budgets bind the request.
func (a ask) scopes() []string {
	if a.ownerUID == "" {
		return a.Subject.Scopes()
	}
	a.Subject.Agent = a.ownersAgent()
	return a.Subject.OwnedScopes()
}

func (a ask) budgets(tx *txn.Tx) []budget.Budget {
	return store.LoadBudgets(tx, store.SpellingsOf(tx, a.scopes()...)...)
}

// newDecision describes a verdict. The road adds its id and receipt.
func newDecision(operation string, a ask, verdict rules.Verdict) store.Decision {
	d := store.Decision{
		OwnerUID: a.ownerUID, AgentID: a.agentID, Agent: cmp.Or(a.agentName, a.Subject.Agent),
		Operation: operation, Action: a.Action.Kind, Verdict: store.Allow, Policy: strings.Join(verdict.Policies.Labels(), ","), Facts: a.facts(),
	}
	if d.Scope = a.Subject.ScopePath(); a.Pricing != rules.Unpriced || a.Estimate.Amount > 0 {
		d.Unit, d.Amount = a.Estimate.Unit, a.Estimate.Amount
	}
	if a.Model != nil {
		d.Model = a.Model.Name
	}
	if a.ownerUID != "" && (a.Model == nil || a.Units > 0) {
		d.Use = &verdict.Plan
	}
	if refusal := verdict.Refusal; refusal != nil {
		d.Verdict, d.Reason, d.Policy, d.Message = store.Deny, refusal.ReasonCode, refusal.BlockedByPolicy, refusal.Message
		d.BlockedScope = refusal.BlockedByScope
	}
	return d
}

// facts are what policies look at beyond the scope and the kind.
func (a ask) facts() *backtest.Facts {
	keys := cmp.Or(a.Action.PolicyKeys, &cycles.PolicyKeys{})
	return &backtest.Facts{
		Run: a.Subject.Dimensions["run_id"], Host: keys.Host, RecipientDomain: keys.RecipientDomain, ResourceType: keys.ResourceType,
		Exempt: a.ungoverned, NoRuleSets: a.ownerUID != "" && len(a.governed) == 0,
	}
}
