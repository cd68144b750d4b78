# Each case is a list of calls against some policies; an allowed call counts against the next ones.
# Unless it says otherwise, a policy is active and matches tenant:acme, and a call is an email by the agent
# bot at the time of the call before, or at 2026-03-10T12:00:00Z. A call with no `want` must be allowed.
# `warnings` lists the calls, from 0, that cross a threshold.

- name: lists are exact, and blind to case
  policies: [{ policy_id: pol_a, denied_action_kinds: [Code.Exec] }]
  calls:
    - { kind: code.exec, want: ACTION_KIND_DENIED, by: pol_a, scope: "tenant:acme" }
    - { kind: " CODE.EXEC ", want: ACTION_KIND_DENIED }
    - { kind: code.exec.shell }

- name: an allow list denies the rest
  policies: [{ allowed_action_kinds: [web.search] }]
  calls: [{ kind: web.search }, { kind: never.heard.of, want: ACTION_KIND_NOT_ALLOWED }]

- name: only the highest priority applies, and nothing is merged
  policies:
    - { policy_id: pol_low, denied_action_kinds: [web.search] }
    - { policy_id: pol_high, priority: 5, scope_pattern: "agent:bot", denied_action_kinds: [file.read] }
    - { policy_id: pol_off, priority: 9, status: DISABLED }
  calls:
    - { kind: web.search }
    - { kind: file.read, want: ACTION_KIND_DENIED, by: pol_high }
    - { kind: web.search, subject: { agent: other }, want: ACTION_KIND_DENIED, by: pol_low }

- name: every key applies, and within a key the highest priority
  policies:
    - { policy_id: pol_deny, denied_action_kinds: [code.exec] }
    - { policy_id: pol_rate, operator_key: rate, priority: 5, scope_pattern: "agent:bot", rate_limits: { max_reservations_per_minute: 1 } }
    - { policy_id: pol_slow, operator_key: rate, denied_action_kinds: [web.search] }
  calls:
    - { kind: code.exec, want: ACTION_KIND_DENIED, by: pol_deny }
    - { kind: web.search }
    - { kind: web.search, want: LIMIT_EXCEEDED, by: pol_rate }
    - { kind: web.search, subject: { agent: other }, want: ACTION_KIND_DENIED, by: pol_slow }

- name: an owner's rule set cannot hide the operator's policy by taking its key
  owned: true
  policies:
    - { policy_id: pol_a, operator_key: safety, denied_action_kinds: [web.search] }
    - { key: safety, priority: 9, scope_pattern: "tenant:acme/agent:bot" }
  calls: [{ kind: web.search, want: ACTION_KIND_DENIED, by: pol_a }]

- name: a tie goes to the more specific pattern, then to the older policy
  policies:
    - { policy_id: pol_wide, scope_pattern: "tenant:acme/*", denied_action_kinds: [web.search] }
    - { policy_id: pol_old, scope_pattern: "tenant:acme/agent:bot", denied_action_kinds: [web.search] }
    - { policy_id: pol_new, scope_pattern: "tenant:acme/agent:bot", denied_action_kinds: [web.search] }
  calls: [{ kind: web.search, want: ACTION_KIND_DENIED, by: pol_old }]

- name: a policy starts at effective_from and has ended at effective_until
  policies: [{ effective_from: "2026-03-11T01:00:00+01:00", effective_until: "2026-03-12T00:00:00Z", denied_action_kinds: [message.email.send] }]
  calls:
    - { at: "2026-03-10T23:59:59.999Z" }
    - { at: "2026-03-11T00:00:00Z", want: ACTION_KIND_DENIED }
    - { at: "2026-03-11T23:59:59.999Z", want: ACTION_KIND_DENIED }
    - { at: "2026-03-12T00:00:00Z" }

- name: a rule set adds to the operator's policy and cannot loosen it
  owned: true
  policies:
    - { policy_id: pol_a, denied_action_kinds: [code.exec], action_quotas: [{ action_kind: web.search, max_calls: 1, window: per_day_tumbling }] }
    - key: mine
      priority: 99
      allowed_tools: [code.exec]
      allowed_action_kinds: [code.exec, web.search]
      action_quotas: [{ action_kind: web.search, max_calls: 9, window: per_day_tumbling }]
  calls:
    - { kind: code.exec, want: ACTION_KIND_DENIED, by: pol_a }
    - { kind: file.read, want: ACTION_KIND_NOT_ALLOWED, by: mine }
    - { kind: web.search }
    - { kind: web.search, want: ACTION_QUOTA_EXCEEDED, by: pol_a, used: 1 }

- name: an owner's agent is the same agent under any workspace or toolset
  owned: true
  policies: [{ scope_pattern: "tenant:acme/*", action_quotas: [{ action_kind: message.email.send, max_calls: 1, window: per_day_tumbling }] }]
  calls:
    - {}
    - { subject: { workspace: new, agent: bot, toolset: new }, want: ACTION_QUOTA_EXCEEDED, scope: "tenant:acme/agent:bot" }

- name: a custom kind must be declared, and any other unknown kind is a side effect
  policies: [{ risk_class_quotas: [{ risk_class: side_effect, max_calls: 2, window: per_day_tumbling }] }]
  calls:
    - { kind: custom.acme.thing, want: INVALID_REQUEST }
    - { kind: acme.thing }
    - { kind: llm.completion }
    - { kind: db.write, want: ACTION_QUOTA_EXCEEDED, used: 2 }
    - { kind: db.query }

- name: the tool gate is shut without a policy
  owned: true
  calls:
    - { kind: code.exec, want: TOOL_NOT_ALLOWED, by: "builtin:tool_gate" }
    - { kind: code.exec.shell, want: TOOL_NOT_ALLOWED }
    - { kind: "Payment.Charge:card", want: TOOL_NOT_ALLOWED }
    - { kind: custom.acme.wire, want: TOOL_NOT_ALLOWED }
    - { kind: code.exec, subject: {}, want: TOOL_NOT_ALLOWED }
    - { kind: code.executive }
    - { kind: code.lint }

- name: the tool gate opens only for the kind that is listed
  owned: true
  policies: [{ key: a, allowed_tools: [code.exec] }, { key: b, allowed_tools: [code.deploy.staging] }]
  calls:
    - { kind: code.exec }
    - { kind: code.deploy.staging }
    - { kind: code.exec.shell, want: TOOL_NOT_ALLOWED }
    - { kind: code.deploy, want: TOOL_NOT_ALLOWED }

- name: an operator's tenant has no tool gate
  calls: [{ kind: code.exec }]

- name: every domain list must hold the host
  owned: true
  policies: [{ key: a, allowed_domains: ["*.Example.COM", example.org] }, { key: b, allowed_domains: ["*.example.com."] }]
  calls:
    - { keys: { host: "API.example.com.:443" } }
    - { keys: { host: example.com }, want: DOMAIN_NOT_ALLOWED, by: a }
    - { keys: { host: example.org }, want: DOMAIN_NOT_ALLOWED, by: b }
    - { keys: { host: "other.test/.example.com" }, want: DOMAIN_NOT_ALLOWED }
    - { kind: web.search, keys: { host: other.test }, want: DOMAIN_NOT_ALLOWED }
    - { kind: web.search }
    - { kind: llm.completion, want: DOMAIN_NOT_ALLOWED }
    - { kind: LLM.anything, want: DOMAIN_NOT_ALLOWED }

- name: an empty domain list allows no host
  owned: true
  policies: [{ key: a, allowed_domains: [] }]
  calls: [{ keys: { host: example.com }, want: DOMAIN_NOT_ALLOWED }, { kind: file.read }]

- name: the edge of a minute
  policies: [{ action_quotas: [{ action_kind: message.email.send, max_calls: 1, window: per_minute_tumbling }] }]
  calls:
    - { at: "2026-03-10T12:00:00Z" }
    - { at: "2026-03-10T12:00:59.999Z", want: ACTION_QUOTA_EXCEEDED, windowKey: "2026-03-10T12:00", retryMs: 1 }
    - { at: "2026-03-10T12:01:00Z" }

- name: the edge of an hour
  policies: [{ risk_class_quotas: [{ risk_class: external_side_effect, max_calls: 1, window: per_hour_tumbling }] }]
  calls:
    - { at: "2026-03-10T12:00:00Z" }
    - { at: "2026-03-10T18:29:59.999+05:30", kind: http.post, want: ACTION_QUOTA_EXCEEDED, windowKey: "2026-03-10T12", retryMs: 1 }
    - { at: "2026-03-10T13:00:00Z" }

- name: the edge of a day, for each agent
  policies: [{ scope_pattern: "agent:*", action_quotas: [{ action_kind: message.email.send, max_calls: 1, window: per_day_tumbling }] }]
  calls:
    - { at: "2026-12-31T00:00:00Z" }
    - { subject: { agent: other } }
    - { subject: { agent: bot, toolset: new }, want: ACTION_QUOTA_EXCEEDED, scope: "tenant:acme/agent:bot" }
    - { at: "2027-01-01T00:59:59.999+01:00", want: ACTION_QUOTA_EXCEEDED, windowKey: "2026-12-31", retryMs: 1 }
    - { at: "2027-01-01T00:00:00Z" }

- name: the edge of a tenant's day
  policies: [{ scope_pattern: "agent:*", action_quotas: [{ action_kind: message.email.send, max_calls: 1, window: per_tenant_per_day }] }]
  calls:
    - { at: "2026-03-10T00:00:00Z" }
    - { at: "2026-03-10T23:59:59.999Z", subject: { agent: other }, want: ACTION_QUOTA_EXCEEDED, scope: "tenant:acme", retryMs: 1 }
    - { at: "2026-03-11T00:00:00Z" }

- name: the edge of a run, whose time to live starts again with each call
  policies: [{ action_quotas: [{ action_kind: message.email.send, max_calls: 2, window: per_run, per_run_counter_ttl_ms: 60000 }] }]
  calls:
    - { want: INVALID_REQUEST }
    - { kind: web.search }
    - { run: r1 }
    - { run: r1, at: "2026-03-10T12:00:30Z" }
    - { run: r2 }
    - { run: r1, at: "2026-03-10T12:01:29.999Z", want: ACTION_QUOTA_EXCEEDED, windowKey: r1, used: 2 }
    - { run: r1, at: "2026-03-10T12:01:30Z" }
    - { run: r1 }
    - { run: r1, want: ACTION_QUOTA_EXCEEDED }

- name: a call counts against both quotas, and a refused one against neither
  policies:
    - risk_class_quotas: [{ risk_class: external_side_effect, max_calls: 2, window: per_day_tumbling }]
      action_quotas: [{ action_kind: message.email.send, max_calls: 1, window: per_day_tumbling }]
  calls:
    - {}
    - { want: ACTION_QUOTA_EXCEEDED, used: 1 }
    - { kind: http.post }
    - { kind: http.post, want: ACTION_QUOTA_EXCEEDED, used: 2 }

- name: two rules on one counter count a call once
  owned: true
  policies:
    - { key: a, action_quotas: [{ action_kind: message.email.send, max_calls: 3, window: per_day_tumbling }] }
    - { key: b, action_quotas: [{ action_kind: message.email.send, max_calls: 2, window: per_day_tumbling }] }
  calls: [{}, {}, { want: ACTION_QUOTA_EXCEEDED, by: b, used: 2 }]

- name: of two full quotas the longer one is named
  policies:
    - action_quotas:
        - { action_kind: message.email.send, max_calls: 1, window: per_minute_tumbling }
        - { action_kind: message.email.send, max_calls: 1, window: per_day_tumbling }
  calls: [{}, { want: ACTION_QUOTA_EXCEEDED, windowKey: "2026-03-10" }]

- name: a filter selects the calls that count, and each filter counts alone
  policies:
    - action_quotas:
        - { action_kind: message.email.send, max_calls: 1, window: per_day_tumbling, recipient_domain_allowlist: [Example.com] }
        - { action_kind: message.email.send, max_calls: 1, window: per_day_tumbling, recipient_domain_allowlist: [example.org] }
        - { action_kind: llm.completion, max_calls: 1, window: per_day_tumbling, host_allowlist: [example.com] }
        - { action_kind: db.write, max_calls: 1, window: per_run, resource_type_allowlist: [users] }
  calls:
    - { keys: { recipient_domain: example.com } }
    - { keys: { recipient_domain: example.org } }
    - { keys: { recipient_domain: EXAMPLE.com. }, want: ACTION_QUOTA_EXCEEDED }
    - { keys: { recipient_domain: "example.com\\" }, want: ACTION_QUOTA_EXCEEDED }
    - { keys: { recipient_domain: other.test } }
    - { keys: { host: example.com } }
    - { kind: llm.completion, keys: { host: example.com } }
    - { kind: llm.completion, keys: { host: example.com }, want: ACTION_QUOTA_EXCEEDED }
    - { kind: db.write, keys: { resource_type: orders } }
    - { kind: db.write, keys: { resource_type: users }, want: INVALID_REQUEST }

- name: a threshold is reported once a window
  policies: [{ action_quotas: [{ action_kind: message.email.send, max_calls: 5, window: per_minute_tumbling }] }]
  calls: [{}, {}, {}, {}, {}, { at: "2026-03-10T12:01:00Z" }, {}, {}, {}]
  warnings: [3, 8]

- name: a release gives back only a run's count, and the threshold is not reported again
  policies:
    - action_quotas:
        - { action_kind: message.email.send, max_calls: 1, window: per_run }
        - { action_kind: message.email.send, max_calls: 2, window: per_day_tumbling, threshold_pct: 0.5 }
  warnings: [0]
  calls:
    - { run: r1, released: true }
    - { run: r1, released: true }
    - { run: r1, want: ACTION_QUOTA_EXCEEDED, windowKey: "2026-03-10" }

- name: the edge of a rate limit, which counts all kinds
  policies: [{ policy_id: pol_a, rate_limits: { max_reservations_per_minute: 2 } }]
  calls:
    - {}
    - { kind: web.search }
    - { at: "2026-03-10T12:00:59Z", want: LIMIT_EXCEEDED, by: pol_a, retryMs: 1000 }
    - { at: "2026-03-10T12:01:00Z" }

- name: the spend cap rolls, and is late by up to five minutes, never early
  owned: true
  policies: [{ key: loose, daily_spend_cap_cents: 500 }, { key: tight, daily_spend_cap_cents: 100 }]
  calls:
    - { cents: 101, want: SPEND_CAP_EXCEEDED, by: tight }
    - { cents: 60, at: "2026-03-10T12:04:59.999Z" }
    - { cents: 40, at: "2026-03-10T12:05:00Z" }
    - { cents: 0 }
    - { cents: 1, at: "2026-03-11T00:00:00Z", want: SPEND_CAP_EXCEEDED }
    - { cents: 1, at: "2026-03-11T12:04:59.999Z", want: SPEND_CAP_EXCEEDED }
    - { cents: 61, at: "2026-03-11T12:05:00Z", want: SPEND_CAP_EXCEEDED }
    - { cents: 60 }

- name: a cap of 0 blocks
  owned: true
  policies: [{ key: stop, daily_spend_cap_cents: 0 }]
  calls: [{ want: SPEND_CAP_EXCEEDED }]
