# Each case is a tenant's policies, oldest first, and its warnings in short: the code, the policy, and then the other
# policy, the kinds to add or the kind that was meant. Unless it says otherwise, a policy matches tenant:acme and has the shared key.

- name: a rate limit for one agent hides the deny list
  policies:
    - { name: deny, denied_action_kinds: [web.search] }
    - { name: rate, scope_pattern: "tenant:acme/agent:bot", rate_limits: { max_reservations_per_minute: 5 } }
  want: [hides_policy rate deny]
  says: from calls in scopes such as tenant:acme/agent:bot

- name: a key of its own hides nothing
  policies: [{ name: deny }, { name: rate, operator_key: rate, scope_pattern: "agent:bot" }]

- name: the older of two equals hides the other from every call
  policies: [{ name: old }, { name: new }]
  want: [hides_policy old new]
  says: from every call

- name: patterns that no call matches together
  policies:
    - { name: a, scope_pattern: "agent:a" }
    - { name: b, scope_pattern: "agent:B" }
    - { name: direct, operator_key: k, scope_pattern: "tenant:acme/agent:a" }
    - { name: eng, operator_key: k, scope_pattern: "tenant:acme/workspace:eng" }

- name: but an owner's agent is the same agent in any workspace
  owned: true
  policies: [{ name: direct, scope_pattern: "tenant:acme/agent:a" }, { name: eng, scope_pattern: "tenant:acme/workspace:eng" }]
  want: [hides_policy direct eng]

- name: patterns on different levels meet
  policies: [{ name: eng, scope_pattern: "workspace:eng" }, { name: bots, priority: 1, scope_pattern: "agent:*" }]
  want: [hides_policy bots eng]
  says: tenant:acme/workspace:eng/agent:…

- name: policies that are never in force together, and one that a filtered key added
  policies:
    - { name: until, effective_until: "2026-04-01T00:00:00Z" }
    - { name: from, effective_from: "2026-04-01T00:00:00Z" }
    - { name: disabled, status: DISABLED, denied_action_kinds: [shel] }
    - { name: over, effective_until: "2026-03-01T00:00:00Z" }
    - { name: added, added_by: key_1 }

- name: an exception under another key cannot work
  policies:
    - { name: deny, operator_key: a, denied_action_kinds: [payment.refund] }
    - { name: refunds, operator_key: b, priority: 9, scope_pattern: "agent:billing", allowed_action_kinds: [payment.refund, web.search] }
  want: [overruled refunds deny]

- name: nor can a higher limit
  policies:
    - name: all
      operator_key: a
      rate_limits: { max_reservations_per_minute: 10 }
      action_quotas: [{ action_kind: web.search, max_calls: 5, window: per_run }]
      risk_class_quotas: [{ risk_class: high_risk, max_calls: 5, window: per_run }]
    - { name: rate, operator_key: b, scope_pattern: "agent:a", rate_limits: { max_reservations_per_minute: 11 } }
    - { name: kind, operator_key: c, scope_pattern: "agent:b", action_quotas: [{ action_kind: web.search, max_calls: 6, window: per_run }] }
    - { name: risk, operator_key: d, scope_pattern: "agent:c", risk_class_quotas: [{ risk_class: high_risk, max_calls: 6, window: per_run }] }
    - { name: daily, operator_key: e, scope_pattern: "agent:d", action_quotas: [{ action_kind: web.search, max_calls: 6, window: per_day_tumbling }] }
  want: [overruled rate all, overruled kind all, overruled risk all]
  says: no call can reach

- name: a total above the limit for each scope can be reached, but one agent's own limit cannot
  policies:
    - { name: each, operator_key: a, scope_pattern: "*", rate_limits: { max_reservations_per_minute: 10 } }
    - { name: total, operator_key: b, rate_limits: { max_reservations_per_minute: 100 } }
    - { name: tool, operator_key: c, scope_pattern: "toolset:web", rate_limits: { max_reservations_per_minute: 50 } }
  want: [overruled tool each]

- name: a policy with no rules exempts nobody from another key
  policies:
    - { name: deny, operator_key: a, denied_action_kinds: [web.search] }
    - { name: exempt, operator_key: b, priority: 9, scope_pattern: "agent:bot", denied_action_kinds: [] }
  want: [overruled exempt deny]

- name: a narrower deny list is no mistake in a wider allow list
  policies:
    - { name: allow, operator_key: a, allowed_action_kinds: [payment.refund] }
    - { name: deny, operator_key: b, scope_pattern: "agent:bot", denied_action_kinds: [payment.refund] }

- name: unknown kinds, in each field
  policies:
    - { name: a, operator_key: a, denied_action_kinds: [shel, code.exec.shel, chat, zzzzzz] }
    - { name: b, operator_key: b, allowed_action_kinds: [web.serch], action_quotas: [{ action_kind: email, max_calls: 1, window: per_run }] }
  used: [chat]
  want: [unknown_kind a code.exec.shell, unknown_kind a code.exec.shell, unknown_kind a, unknown_kind b web.search, unknown_kind b message.email.send]

- name: a denied kind leaves those beneath it open
  policies: [{ name: deny, denied_action_kinds: [code.exec] }]
  used: [code.exec.python, code.executive]
  want: [open_beneath deny code.exec.python code.exec.shell]

- name: the first words of kinds are no kind
  policies: [{ name: deny, denied_action_kinds: [payment] }]
  want: [unknown_kind deny, open_beneath deny payment.charge payment.refund]

- name: another policy closes them only if it always applies
  policies:
    - { name: deny, operator_key: a, denied_action_kinds: [code.exec] }
    - { name: shell, operator_key: b, denied_action_kinds: [code.exec.shell] }
    - { name: python, operator_key: c, scope_pattern: "agent:bot", denied_action_kinds: [code.exec.python] }
  used: [code.exec.python]
  want: [open_beneath deny code.exec.python]
