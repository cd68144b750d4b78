# Budgets and policies for the agents that you run yourself. Your app's users get their limits from plans.yaml.
#
#   See what would change:  governor apply --dry-run limits.yaml
#   Make the changes:       governor apply limits.yaml
#
# Applying it again is safe, and never resets what is spent.

tenants:
  # A tenant is a team or a customer, with its own API keys and limits.
  - tenant_id: acme
    name: Acme

    # A call must fit every budget that covers it.
    budgets:
      - scope: tenant:acme # all of the tenant's agents together
        allocated: "$100.00"
        renewal: MONTHLY # or DAILY or WEEKLY; leave it out for a budget that never refills
      - scope: tenant:acme/agent:support-bot # one agent
        allocated: "$5.00"
        renewal: DAILY

    # A call must pass every policy that covers it.
    policies:
      - name: No payments or deploys
        scope_pattern: tenant:acme # every call
        denied_action_kinds: [payment.charge, payment.refund, code.deploy]
      - name: Stop runaway loops
        scope_pattern: agent:* # each agent, counted apart
        rate_limits: { max_reservations_per_minute: 60 }

    # To hear of a budget before it runs out, remove the # from these lines.
    # webhooks:
    #   - url: https://example.com/governor
    #     event_types: [budget.threshold_crossed, budget.exhausted]
    #     signing_secret: "${WEBHOOK_SECRET}" # read from the environment
