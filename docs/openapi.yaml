# The tests check each answer on these routes, and each request that is accepted, against this file.
openapi: 3.1.0
info:
  title: Governor
  version: '1'
  description: |
    The routes that are Governor's own. The rest of /v1, such as reservations, tenants and webhooks, follows the Cycles
    protocol, whose OpenAPI files are at https://github.com/runcycles/cycles-protocol.

    - In a request, an optional field that is null counts as absent. So does an empty query parameter.
    - A field whose name ends in `AtMs` or `at_ms` is a time in Unix milliseconds.
    - Callables and /server speak Firebase's callable protocol: they take `{"data": ...}` and answer `{"result": ...}`.
      There an integer may also be written as Firebase's Android and iOS clients write it, as an Int64Value with `@type`
      and `value`. An answer does that only for an integer above 2^53.
    - A later release may add fields to an answer, so let your client ignore those that it does not know.
servers:
  - url: http://127.0.0.1:5001
    description: governor dev, which serves every route
  - url: https://{region}-{project}.cloudfunctions.net/api
    description: The deployed api function, which serves all but the gateway
    variables: {region: {default: us-central1}, project: {default: my-app}}
  - url: https://{region}-{project}.cloudfunctions.net
    description: The deployed functions of the callables, RevenueCat's webhook and the gateway
    variables: {region: {default: us-central1}, project: {default: my-app}}
security: [{adminKey: []}]
tags:
  - {name: Customers, description: "For operators: find a customer, and change what they have"}
  - {name: Limits, description: "For operators: policies, drafts of them, budgets and webhooks"}
  - {name: Reports, description: "For operators: decisions, spend and health"}
  - {name: Receipts, description: What governor export and governor reindex call}
  - {name: Callables, description: "For an app, as the user who is signed in"}
  - {name: Server, description: "For an app's backend, as any user"}
  - {name: Billing, description: For RevenueCat}
  - {name: Gateway, description: "Calls to models, each held and charged against the caller's limits"}

paths:
  # Customers. An owner is one Firebase user.
  /v1/x-governor/customers:
    get:
      operationId: listCustomers
      tags: [Customers]
      summary: List customers, the newest first
      parameters:
        - {name: search, in: query, schema: {type: string}, description: "An email address, a tenant id, a uid or a part of one"}
        - {$ref: '#/components/parameters/limit'}
        - {$ref: '#/components/parameters/cursor'}
      responses:
        '200': {description: A page, content: {application/json: {schema: {$ref: '#/components/schemas/CustomerList'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/customers/names:
    get:
      operationId: nameCustomers
      tags: [Customers]
      summary: Find the uids and emails behind tenants' ids
      parameters:
        - {name: tenant_id, in: query, required: true, schema: {type: string}, description: "Up to 100 ids, between commas"}
      responses:
        '200': {description: The owners among those tenants, content: {application/json: {schema: {$ref: '#/components/schemas/OwnerNames'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/owners:
    get:
      operationId: findOwners
      tags: [Customers]
      summary: Find an owner by email
      parameters:
        - {name: email, in: query, required: true, schema: {type: string}, description: The whole address}
      responses:
        '200': {description: "One owner, or none", content: {application/json: {schema: {$ref: '#/components/schemas/OwnerList'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/owners/{uid}:
    parameters: [{$ref: '#/components/parameters/uid'}, {$ref: '#/components/parameters/uidInQuery'}]
    get:
      operationId: getOwner
      tags: [Customers]
      summary: Show an owner's plan, purchases and usage
      responses:
        '200': {description: The owner, content: {application/json: {schema: {$ref: '#/components/schemas/Owner'}}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updateOwner
      tags: [Customers]
      summary: Suspend or resume an owner
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/OwnerPatch'}}}}
      responses:
        '200': {description: The owner's tenant, content: {application/json: {schema: {$ref: '#/components/schemas/Tenant'}}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: eraseOwner
      tags: [Customers]
      summary: Erase an owner for good
      parameters:
        - {$ref: '#/components/parameters/reason'}
      requestBody: {$ref: '#/components/requestBodies/Reason'}
      responses:
        '200': {description: Erased, content: {application/json: {schema: {$ref: '#/components/schemas/Erasure'}}}}
        '202': {description: Begun; the sweep function does the rest, content: {application/json: {schema: {$ref: '#/components/schemas/Erasure'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/owners/{uid}/grants:
    parameters: [{$ref: '#/components/parameters/uid'}, {$ref: '#/components/parameters/uidInQuery'}]
    post:
      operationId: createGrant
      tags: [Customers]
      summary: Give an owner a plan, more units, or a limit of their own
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/GrantCreate'}}}}
      responses:
        '201': {description: The grant, content: {application/json: {schema: {$ref: '#/components/schemas/Grant'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/owners/{uid}/grants/{grant}:
    parameters: [{$ref: '#/components/parameters/uid'}, {$ref: '#/components/parameters/grant'}, {$ref: '#/components/parameters/uidInQuery'}]
    delete:
      operationId: revokeGrant
      tags: [Customers]
      summary: Revoke a grant
      parameters:
        - {$ref: '#/components/parameters/reason'}
      requestBody: {$ref: '#/components/requestBodies/Reason'}
      responses:
        '200': {description: The grant, content: {application/json: {schema: {$ref: '#/components/schemas/Grant'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/owners/{uid}/links:
    parameters: [{$ref: '#/components/parameters/uid'}, {$ref: '#/components/parameters/uidInQuery'}]
    post:
      operationId: linkOwner
      tags: [Customers]
      summary: Make a RevenueCat app user id stand for an owner
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/Link'}}}}
      responses:
        '200': {description: Linked, content: {application/json: {schema: {$ref: '#/components/schemas/Empty'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/owners/{uid}/links/{appUserId}:
    parameters: [{$ref: '#/components/parameters/uid'}, {$ref: '#/components/parameters/appUserId'}, {$ref: '#/components/parameters/uidInQuery'}]
    delete:
      operationId: unlinkOwner
      tags: [Customers]
      summary: Undo a link
      parameters:
        - {$ref: '#/components/parameters/reason'}
      requestBody: {$ref: '#/components/requestBodies/Reason'}
      responses:
        '200': {description: Unlinked, content: {application/json: {schema: {$ref: '#/components/schemas/Empty'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/tenants/{tenant}/usage:
    parameters: [{$ref: '#/components/parameters/tenant'}]
    get:
      operationId: getPlanUsage
      tags: [Customers]
      summary: Show what each of a tenant's agents has used of its plan
      parameters:
        - {$ref: '#/components/parameters/limit'}
        - {$ref: '#/components/parameters/cursor'}
      responses:
        '200': {description: A page of agents, content: {application/json: {schema: {$ref: '#/components/schemas/PlanUsage'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/plans:
    get:
      operationId: listPlans
      tags: [Customers]
      summary: List the plans and actions in the plan file
      responses:
        '200': {description: "The plans, beginning with the unpaid one", content: {application/json: {schema: {$ref: '#/components/schemas/PlanList'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/entitlements/unlisted:
    get:
      operationId: listUnlistedEntitlements
      tags: [Customers]
      summary: List the entitlements that were bought and that no plan lists
      responses:
        '200': {description: The entitlements, content: {application/json: {schema: {$ref: '#/components/schemas/EntitlementList'}}}}
        default: {$ref: '#/components/responses/Error'}

  # Policies and budgets
  /v1/admin/policies:
    post:
      operationId: createPolicy
      tags: [Limits]
      summary: Create a policy
      description: A Cycles route. Governor adds the field key.
      security: [{adminKey: []}, {apiKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/PolicyCreate'}}}}
      responses:
        '201': {description: The policy, content: {application/json: {schema: {$ref: '#/components/schemas/Policy'}}}}
        default: {$ref: '#/components/responses/Error'}
    get:
      operationId: listPolicies
      tags: [Limits]
      summary: List a tenant's policies
      description: A Cycles route. Governor adds the field key, and lists owners' rule sets too.
      security: [{adminKey: []}, {apiKey: []}]
      parameters:
        - {name: tenant_id, in: query, schema: {type: string}, description: Required with the admin key}
        - {name: scope_pattern, in: query, schema: {type: string}}
        - {name: status, in: query, schema: {enum: [ACTIVE, DISABLED]}}
        - {name: has_action_quotas, in: query, schema: {type: boolean}}
        - {name: references_action_kind, in: query, schema: {type: string}}
        - {name: sort_by, in: query, schema: {type: string}}
        - {$ref: '#/components/parameters/sort_dir'}
        - {$ref: '#/components/parameters/limit'}
        - {$ref: '#/components/parameters/cursor'}
      responses:
        '200': {description: A page, content: {application/json: {schema: {$ref: '#/components/schemas/PolicyList'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/admin/policies/{id}:
    parameters: [{$ref: '#/components/parameters/id'}]
    get:
      operationId: getPolicy
      tags: [Limits]
      summary: Show a policy
      security: [{adminKey: []}, {apiKey: []}]
      responses:
        '200': {description: The policy, content: {application/json: {schema: {$ref: '#/components/schemas/Policy'}}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updatePolicy
      tags: [Limits]
      summary: Change a policy
      description: A Cycles route. Governor adds the field key.
      security: [{adminKey: []}, {apiKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/PolicyPatch'}}}}
      responses:
        '200': {description: The policy, content: {application/json: {schema: {$ref: '#/components/schemas/Policy'}}}}
        default: {$ref: '#/components/responses/Error'}
    delete:
      operationId: deletePolicy
      tags: [Limits]
      summary: Delete a policy
      security: [{adminKey: []}, {apiKey: []}]
      responses:
        '204': {description: Deleted}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/tenants/{tenant}/policies/check:
    parameters: [{$ref: '#/components/parameters/tenant'}]
    post:
      operationId: checkPolicies
      tags: [Limits]
      summary: Show what a draft would change, and warn of rules that would do nothing
      description: It writes nothing, and the tenant need not exist yet.
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/Draft'}}}}
      responses:
        '200': {description: The changes and warnings, content: {application/json: {schema: {$ref: '#/components/schemas/Review'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/tenants/{tenant}/policies/apply:
    parameters: [{$ref: '#/components/parameters/tenant'}]
    post:
      operationId: applyPolicies
      tags: [Limits]
      summary: Make all of a draft's changes, or none
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/Draft'}}}}
      responses:
        '200': {description: The changes and warnings, content: {application/json: {schema: {$ref: '#/components/schemas/Review'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/tenants/{tenant}/policies/backtest:
    parameters: [{$ref: '#/components/parameters/tenant'}]
    post:
      operationId: backtestPolicies
      tags: [Limits]
      summary: Replay recorded decisions under a draft
      description: It writes nothing. Send the same request again with next_cursor as its cursor, until an answer has none.
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/BacktestRequest'}}}}
      responses:
        '200': {description: The totals so far, content: {application/json: {schema: {$ref: '#/components/schemas/Backtest'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/explain:
    post:
      operationId: explain
      tags: [Limits]
      summary: Ask what would be decided, and by which rule
      description: It takes nothing and records nothing.
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/Question'}}}}
      responses:
        '200': {description: The verdict and its reasons, content: {application/json: {schema: {$ref: '#/components/schemas/Explanation'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/action-kinds:
    get:
      operationId: listCustomActionKinds
      tags: [Limits]
      summary: List this deployment's own action kinds
      responses:
        '200': {description: The kinds, content: {application/json: {schema: {$ref: '#/components/schemas/ActionKindList'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/admin/budgets:
    post:
      operationId: createBudget
      tags: [Limits]
      summary: Create a budget
      description: A Cycles route. Governor adds the field renewal.
      security: [{adminKey: []}, {apiKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/BudgetAdditions'}}}}
      responses:
        '201': {description: The budget, content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}}
        default: {$ref: '#/components/responses/Error'}
    patch:
      operationId: updateBudget
      tags: [Limits]
      summary: Change a budget's terms
      description: A Cycles route. Governor adds the fields renewal and rollover_policy.
      parameters:
        - {name: scope, in: query, required: true, schema: {type: string}}
        - {name: unit, in: query, required: true, schema: {$ref: '#/components/schemas/Unit'}}
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/BudgetAdditions'}}}}
      responses:
        '200': {description: The budget, content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/budgets:
    get:
      operationId: listBudgetRecords
      tags: [Limits]
      summary: List a tenant's budgets with all their terms
      parameters:
        - {name: tenant_id, in: query, required: true, schema: {type: string}}
        - {name: include_removed, in: query, schema: {type: boolean}}
        - {name: sort_by, in: query, schema: {type: string}}
        - {$ref: '#/components/parameters/sort_dir'}
        - {$ref: '#/components/parameters/limit'}
        - {$ref: '#/components/parameters/cursor'}
      responses:
        '200': {description: A page, content: {application/json: {schema: {$ref: '#/components/schemas/BudgetRecordList'}}}}
        default: {$ref: '#/components/responses/Error'}
    put:
      operationId: putBudget
      tags: [Limits]
      summary: Create a budget, or replace its terms
      description: What is spent, held and owed stays. A term that is left out takes its default, but the status and the metadata stay.
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/BudgetPut'}}}}
      responses:
        '200': {description: The budget, content: {application/json: {schema: {$ref: '#/components/schemas/BudgetRecord'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/budgets/remove:
    post:
      operationId: removeBudget
      tags: [Limits]
      summary: Remove a budget, and keep what it has spent
      parameters:
        - {name: scope, in: query, required: true, schema: {type: string}}
        - {name: unit, in: query, required: true, schema: {$ref: '#/components/schemas/Unit'}}
      requestBody: {content: {application/json: {schema: {type: object, additionalProperties: false, properties: {reason: {type: string}, metadata: {$ref: '#/components/schemas/Metadata'}}}}}}
      responses:
        '200': {description: The budget, content: {application/json: {schema: {$ref: '#/components/schemas/Budget'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/webhooks/check:
    post:
      operationId: checkWebhookSubscription
      tags: [Limits]
      summary: Ask what creating or changing a webhook would do
      description: It writes nothing.
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/WebhookCheck'}}}}
      responses:
        '200': {description: "What would change, or why it would be refused", content: {application/json: {schema: {$ref: '#/components/schemas/WebhookChecked'}}}}
        default: {$ref: '#/components/responses/Error'}

  # Reports
  /v1/x-governor/decisions:
    get:
      operationId: listDecisions
      tags: [Reports]
      summary: Search the decisions, the newest first
      parameters:
        - {name: id, in: query, schema: {type: string}, description: "The id of a decision, a reservation or a receipt"}
        - {name: tenant_id, in: query, schema: {type: string}}
        - {name: agent, in: query, schema: {type: string}}
        - {name: action, in: query, schema: {type: string}}
        - {name: verdict, in: query, schema: {enum: [allow, deny, would_deny]}}
        - {name: reason_code, in: query, schema: {type: string}}
        - {name: from, in: query, schema: {type: string, format: date-time}}
        - {name: to, in: query, schema: {type: string, format: date-time}}
        - {$ref: '#/components/parameters/limit'}
        - {$ref: '#/components/parameters/cursor'}
      responses:
        '200': {description: A page, content: {application/json: {schema: {$ref: '#/components/schemas/DecisionList'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/tenants/{tenant}/decisions/{id}:
    parameters: [{$ref: '#/components/parameters/tenant'}, {$ref: '#/components/parameters/id'}]
    get:
      operationId: getDecision
      tags: [Reports]
      summary: Show a decision
      responses:
        '200': {description: The decision, content: {application/json: {schema: {$ref: '#/components/schemas/Decision'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/activity:
    get:
      operationId: getActivity
      tags: [Reports]
      summary: Count decisions and events over time
      parameters:
        - {name: range, in: query, schema: {enum: [hour, day, week], default: hour}}
      responses:
        '200': {description: The counts, content: {application/json: {schema: {$ref: '#/components/schemas/Activity'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/spend:
    get:
      operationId: getSpend
      tags: [Reports]
      summary: Show the money spent over time, with the top spenders and models
      parameters:
        - {name: range, in: query, schema: {enum: [hour, day, week, month], default: day}}
      responses:
        '200': {description: The spend, content: {application/json: {schema: {$ref: '#/components/schemas/Spend'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/budgets/near-limit:
    get:
      operationId: listBudgetsNearLimit
      tags: [Reports]
      summary: List the budgets that are nearly or wholly used
      responses:
        '200': {description: Both lists, content: {application/json: {schema: {$ref: '#/components/schemas/BudgetsNearLimit'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/diagnosis:
    get:
      operationId: getDiagnosis
      tags: [Reports]
      summary: Show what governor doctor reads
      responses:
        '200': {description: The state of the deployment, content: {application/json: {schema: {$ref: '#/components/schemas/Diagnosis'}}}}
        default: {$ref: '#/components/responses/Error'}
  /health:
    x-also-at: /healthz
    get:
      operationId: health
      tags: [Reports]
      summary: See that the api function runs
      description: The api function also serves it at /healthz.
      security: []
      responses:
        '200': {description: It runs, content: {text/plain: {schema: {type: string}}}}

  # Receipts
  /v1/x-governor/tenants/{tenant}/receipt-log:
    parameters: [{$ref: '#/components/parameters/tenant'}]
    get:
      operationId: getReceiptLog
      tags: [Receipts]
      summary: Read the ids of a tenant's receipts, with their signed checkpoints
      parameters:
        - {name: start, in: query, schema: {type: integer}, description: The position to read from}
      responses:
        '200': {description: The next segments, content: {application/json: {schema: {$ref: '#/components/schemas/ReceiptLog'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/receipts/status:
    get:
      operationId: getReceiptStatus
      tags: [Receipts]
      summary: See whether receipts are being signed
      responses:
        '200': {description: The status, content: {application/json: {schema: {$ref: '#/components/schemas/ReceiptStatus'}}}}
        default: {$ref: '#/components/responses/Error'}
  /v1/x-governor/receipts/reindex:
    post:
      operationId: reindexReceipts
      tags: [Receipts]
      summary: Rebuild one page of the index of receipts
      parameters:
        - {name: after, in: query, schema: {type: string}, description: The next of the last answer}
      responses:
        '200': {description: What was indexed, content: {application/json: {schema: {$ref: '#/components/schemas/Reindexed'}}}}
        default: {$ref: '#/components/responses/Error'}

  # Callables, for apps
  /meter:
    post:
      operationId: meter
      tags: [Callables]
      summary: Debit units of an action, or be refused
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {allOf: [{$ref: '#/components/schemas/ActionData'}, {$ref: '#/components/schemas/Attempt'}], unevaluatedProperties: false}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Debit'}
        default: {$ref: '#/components/responses/CallableError'}
  /check:
    post:
      operationId: check
      tags: [Callables]
      summary: Ask whether an action would be allowed, and debit nothing
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {allOf: [{$ref: '#/components/schemas/ActionData'}], unevaluatedProperties: false}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Verdict'}
        default: {$ref: '#/components/responses/CallableError'}
  /usageGet:
    post:
      operationId: usageGet
      tags: [Callables]
      summary: Show what is used and what is left of the plan
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/UsageData'}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Usage'}
        default: {$ref: '#/components/responses/CallableError'}
  /budgetCharge:
    x-also-at: /budget/charge
    post:
      operationId: budgetCharge
      tags: [Callables]
      summary: Record money that was spent
      description: The api function also serves it at /budget/charge.
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {allOf: [{$ref: '#/components/schemas/ChargeData'}], unevaluatedProperties: false}}}}}}
      responses:
        '200': {$ref: '#/components/responses/DailySpend'}
        default: {$ref: '#/components/responses/CallableError'}
  /agentsCreate:
    post:
      operationId: agentsCreate
      tags: [Callables]
      summary: Make an agent, or return the one with that name
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {type: object, additionalProperties: false, required: [name], properties: {name: {type: string}}}}}}}}
      responses:
        '200': {description: The agent, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/Agent'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}
  /agentsList:
    post:
      operationId: agentsList
      tags: [Callables]
      summary: List the agents by name
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/Paging'}}}}}}
      responses:
        '200': {description: A page, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/AgentList'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}
  /policyPut:
    x-also-at: /policy/put
    post:
      operationId: policyPut
      tags: [Callables]
      summary: Create or replace one of an agent's rule sets
      description: The api function also serves it at /policy/put.
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {type: object, additionalProperties: false, required: [agentId, key, rules], properties: {agentId: {type: string}, key: {type: string}, rules: {$ref: '#/components/schemas/Rules'}}}}}}}}
      responses:
        '200': {description: The rule set, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/SavedRuleSet'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}
  /policyList:
    x-also-at: /policy/list
    post:
      operationId: policyList
      tags: [Callables]
      summary: List an agent's rule sets
      description: The api function also serves it at /policy/list.
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {type: object, additionalProperties: false, required: [agentId], properties: {agentId: {type: string}}}}}}}}
      responses:
        '200': {description: The rule sets, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/RuleSetList'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}
  /policyDelete:
    post:
      operationId: policyDelete
      tags: [Callables]
      summary: Delete a rule set
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {type: object, additionalProperties: false, required: [agentId, key], properties: {agentId: {type: string}, key: {type: string}}}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/CallableError'}
  /decisionsList:
    x-also-at: /decisions/list
    post:
      operationId: decisionsList
      tags: [Callables]
      summary: List the user's decisions, the newest first
      description: The api function also serves it at /decisions/list.
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/DecisionsData'}}}}}}
      responses:
        '200': {description: A page, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/OwnDecisionList'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}
  /apiKeysCreate:
    post:
      operationId: apiKeysCreate
      tags: [Callables]
      summary: Make an API key that can spend and can change no limit
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {type: object, additionalProperties: false, required: [name], properties: {name: {type: string}, agentId: {type: string}}}}}}}}
      responses:
        '200': {description: "The key, whose secret is shown only now", content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/NewKey'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}
  /apiKeysList:
    post:
      operationId: apiKeysList
      tags: [Callables]
      summary: List the user's API keys
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/Paging'}}}}}}
      responses:
        '200': {description: A page, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/KeyList'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}
  /apiKeysRevoke:
    post:
      operationId: apiKeysRevoke
      tags: [Callables]
      summary: Revoke an API key
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {type: object, additionalProperties: false, required: [keyId], properties: {keyId: {type: string}}}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/CallableError'}
  /subscriptionRefresh:
    post:
      operationId: subscriptionRefresh
      tags: [Callables]
      summary: Read the user's purchases again
      security: [{idToken: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {type: [object, 'null'], additionalProperties: false}}}}}}
      responses:
        '200': {description: The plan, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/Subscription'}}}}}}
        default: {$ref: '#/components/responses/CallableError'}

  # The same and more for an app's backend, which names the owner
  /server/meter:
    post:
      operationId: serverMeter
      tags: [Server]
      summary: Debit units of an action, or be refused
      security: [{serverKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {allOf: [{$ref: '#/components/schemas/ForOwner'}, {$ref: '#/components/schemas/ActionData'}, {$ref: '#/components/schemas/Attempt'}], unevaluatedProperties: false}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Debit'}
        default: {$ref: '#/components/responses/CallableError'}
  /server/check:
    post:
      operationId: serverCheck
      tags: [Server]
      summary: Ask whether an action would be allowed, and debit nothing
      security: [{serverKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {allOf: [{$ref: '#/components/schemas/ForOwner'}, {$ref: '#/components/schemas/ActionData'}], unevaluatedProperties: false}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Verdict'}
        default: {$ref: '#/components/responses/CallableError'}
  /server/usageGet:
    post:
      operationId: serverUsageGet
      tags: [Server]
      summary: Show what is used and what is left of the plan
      security: [{serverKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/ForOwner', unevaluatedProperties: false, properties: {agentId: {type: string}}}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Usage'}
        default: {$ref: '#/components/responses/CallableError'}
  /server/budgetCharge:
    post:
      operationId: serverBudgetCharge
      tags: [Server]
      summary: Record money that was spent
      security: [{serverKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {allOf: [{$ref: '#/components/schemas/ForOwner'}, {$ref: '#/components/schemas/ChargeData'}], unevaluatedProperties: false}}}}}}
      responses:
        '200': {$ref: '#/components/responses/DailySpend'}
        default: {$ref: '#/components/responses/CallableError'}
  /server/credit:
    post:
      operationId: serverCredit
      tags: [Server]
      summary: Give a debit's units back
      security: [{serverKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/ForOwner', unevaluatedProperties: false, required: [decisionId], properties: {decisionId: {type: string}}}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/CallableError'}
  /server/ownerLink:
    post:
      operationId: serverOwnerLink
      tags: [Server]
      summary: Make a RevenueCat app user id stand for the owner
      security: [{serverKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/ForOwner', unevaluatedProperties: false, required: [appUserId], properties: {appUserId: {type: string}, reason: {type: string}}}}}}}}
      responses:
        '200': {$ref: '#/components/responses/Done'}
        default: {$ref: '#/components/responses/CallableError'}
  /server/ownerErase:
    post:
      operationId: serverOwnerErase
      tags: [Server]
      summary: Erase the owner for good
      security: [{serverKey: []}]
      requestBody: {required: true, content: {application/json: {schema: {required: [data], properties: {data: {$ref: '#/components/schemas/ForOwner', unevaluatedProperties: false, properties: {reason: {type: string}}}}}}}}
      responses:
        '200': {description: done is false if the sweep function has the rest to do, content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {type: object, additionalProperties: false, properties: {done: {const: false}}}}}}}}
        default: {$ref: '#/components/responses/CallableError'}

  # RevenueCat
  /revenuecatWebhook:
    post:
      operationId: revenuecatWebhook
      tags: [Billing]
      summary: Receive an event from RevenueCat
      description: RevenueCat repeats an event that gets any answer but 200. With a signing secret set, X-RevenueCat-Webhook-Signature is checked too.
      security: [{revenueCat: []}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: '#/components/schemas/RevenueCatWebhook'}}}}
      responses:
        '200': {description: The event is stored and applied, content: {application/json: {schema: {$ref: '#/components/schemas/Empty'}}}}
        default: {$ref: '#/components/responses/PlainError'}

  # The model gateway. Bodies are the providers' own.
  /gateway/openai/v1/chat/completions:
    post:
      operationId: openaiChat
      tags: [Gateway]
      summary: OpenAI's chat completions
      security: [{gatewayBearer: []}]
      parameters:
        - {$ref: '#/components/parameters/agent'}
        - {$ref: '#/components/parameters/run'}
        - {$ref: '#/components/parameters/beta'}
      requestBody: {$ref: '#/components/requestBodies/ProviderRequest'}
      responses:
        '200': {$ref: '#/components/responses/ProviderAnswer'}
        '402': {$ref: '#/components/responses/GatewayLimit'}
        default: {$ref: '#/components/responses/GatewayError'}
  /gateway/openai/v1/responses:
    post:
      operationId: openaiResponses
      tags: [Gateway]
      summary: OpenAI's responses
      security: [{gatewayBearer: []}]
      parameters:
        - {$ref: '#/components/parameters/agent'}
        - {$ref: '#/components/parameters/run'}
        - {$ref: '#/components/parameters/beta'}
      requestBody: {$ref: '#/components/requestBodies/ProviderRequest'}
      responses:
        '200': {$ref: '#/components/responses/ProviderAnswer'}
        '402': {$ref: '#/components/responses/GatewayLimit'}
        default: {$ref: '#/components/responses/GatewayError'}
  /gateway/openai/v1/embeddings:
    post:
      operationId: openaiEmbeddings
      tags: [Gateway]
      summary: OpenAI's embeddings
      security: [{gatewayBearer: []}]
      parameters:
        - {$ref: '#/components/parameters/agent'}
        - {$ref: '#/components/parameters/run'}
        - {$ref: '#/components/parameters/beta'}
      requestBody: {$ref: '#/components/requestBodies/ProviderRequest'}
      responses:
        '200': {$ref: '#/components/responses/ProviderAnswer'}
        '402': {$ref: '#/components/responses/GatewayLimit'}
        default: {$ref: '#/components/responses/GatewayError'}
  /gateway/anthropic/v1/messages:
    post:
      operationId: anthropicMessages
      tags: [Gateway]
      summary: Anthropic's messages
      security: [{gatewayBearer: []}, {gatewayAnthropicKey: []}]
      parameters:
        - {$ref: '#/components/parameters/agent'}
        - {$ref: '#/components/parameters/run'}
        - {$ref: '#/components/parameters/beta'}
      requestBody: {$ref: '#/components/requestBodies/ProviderRequest'}
      responses:
        '200': {$ref: '#/components/responses/ProviderAnswer'}
        '402': {$ref: '#/components/responses/GatewayLimit'}
        default: {$ref: '#/components/responses/GatewayError'}
  /gateway/anthropic/v1/messages/count_tokens:
    post:
      operationId: anthropicCountTokens
      tags: [Gateway]
      summary: Anthropic's token count, which is free
      security: [{gatewayBearer: []}, {gatewayAnthropicKey: []}]
      parameters:
        - {$ref: '#/components/parameters/agent'}
        - {$ref: '#/components/parameters/run'}
        - {$ref: '#/components/parameters/beta'}
      requestBody: {$ref: '#/components/requestBodies/ProviderRequest'}
      responses:
        '200': {$ref: '#/components/responses/ProviderAnswer'}
        '402': {$ref: '#/components/responses/GatewayLimit'}
        default: {$ref: '#/components/responses/GatewayError'}
  '/gateway/gemini/{version}/models/{model}:generateContent':
    parameters: [{$ref: '#/components/parameters/version'}, {$ref: '#/components/parameters/model'}]
    post:
      operationId: geminiGenerate
      tags: [Gateway]
      summary: Gemini's generateContent
      security: [{gatewayBearer: []}, {gatewayGoogleKey: []}]
      parameters:
        - {$ref: '#/components/parameters/agent'}
        - {$ref: '#/components/parameters/run'}
        - {name: alt, in: query, schema: {enum: [sse, json]}}
      requestBody: {$ref: '#/components/requestBodies/ProviderRequest'}
      responses:
        '200': {$ref: '#/components/responses/ProviderAnswer'}
        '402': {$ref: '#/components/responses/GatewayLimit'}
        default: {$ref: '#/components/responses/GatewayError'}
  '/gateway/gemini/{version}/models/{model}:streamGenerateContent':
    parameters: [{$ref: '#/components/parameters/version'}, {$ref: '#/components/parameters/model'}]
    post:
      operationId: geminiStream
      tags: [Gateway]
      summary: Gemini's streamGenerateContent
      security: [{gatewayBearer: []}, {gatewayGoogleKey: []}]
      parameters:
        - {$ref: '#/components/parameters/agent'}
        - {$ref: '#/components/parameters/run'}
        - {name: alt, in: query, schema: {enum: [sse, json]}}
      requestBody: {$ref: '#/components/requestBodies/ProviderRequest'}
      responses:
        '200': {$ref: '#/components/responses/ProviderAnswer'}
        '402': {$ref: '#/components/responses/GatewayLimit'}
        default: {$ref: '#/components/responses/GatewayError'}

components:
  securitySchemes:
    adminKey: {type: apiKey, in: header, name: X-Admin-API-Key, description: The deployment's admin key}
    apiKey: {type: apiKey, in: header, name: X-Cycles-API-Key, description: A tenant's API key with the permission that the route needs}
    idToken: {type: http, scheme: bearer, bearerFormat: JWT, description: "A Firebase ID token. If App Check is on, also send X-Firebase-AppCheck"}
    serverKey: {type: http, scheme: bearer, description: "The server key, which must never reach an app"}
    revenueCat: {type: apiKey, in: header, name: Authorization, description: The value of GOVERNOR_REVENUECAT_AUTHORIZATION}
    gatewayBearer: {type: http, scheme: bearer, description: A Firebase ID token or a Governor API key}
    gatewayAnthropicKey: {type: apiKey, in: header, name: X-Api-Key, description: "The same, where Anthropic's SDK puts it"}
    gatewayGoogleKey: {type: apiKey, in: header, name: X-Goog-Api-Key, description: "The same, where Google's SDK puts it"}

  parameters:
    tenant: {name: tenant, in: path, required: true, schema: {type: string}, description: The tenant's id}
    id: {name: id, in: path, required: true, schema: {type: string}}
    uid: {name: uid, in: path, required: true, schema: {type: string}, description: "A Firebase uid, or - to give it in the query"}
    uidInQuery: {name: uid, in: query, schema: {type: string}, description: "For a uid that no path can hold, such as .."}
    grant: {name: grant, in: path, required: true, schema: {type: string}}
    appUserId: {name: appUserId, in: path, required: true, schema: {type: string}}
    version: {name: version, in: path, required: true, schema: {enum: [v1beta, v1]}}
    model: {name: model, in: path, required: true, schema: {type: string}}
    limit: {name: limit, in: query, schema: {type: integer, minimum: 1, default: 50}, description: A page has at most 100 items}
    cursor: {name: cursor, in: query, schema: {type: string}, description: The next_cursor of the page before}
    sort_dir: {name: sort_dir, in: query, schema: {enum: [asc, desc]}}
    reason: {name: reason, in: query, schema: {type: string, maxLength: 512}, description: For the audit log}
    agent: {name: X-Governor-Agent, in: header, schema: {type: string}, description: "The agent's name, or an owner's agentId"}
    run: {name: X-Governor-Run, in: header, schema: {type: string}, description: The run that quotas per run count in}
    beta: {name: beta, in: query, schema: {const: true}}

  requestBodies:
    Reason:
      content: {application/json: {schema: {type: object, additionalProperties: false, properties: {reason: {type: string}}}}}
    ProviderRequest:
      description: As the provider documents it. Governor refuses what it cannot price.
      required: true
      content: {application/json: {schema: {type: object}}}

  responses:
    Error:
      description: A fault. After 429 or 503, wait for Retry-After and try again.
      content: {application/json: {schema: {$ref: '#/components/schemas/Error'}}}
    CallableError:
      description: A refusal or a fault. RESOURCE_EXHAUSTED (429) means that a limit is used up, and UNAVAILABLE (503) to try again.
      content: {application/json: {schema: {type: object, additionalProperties: false, required: [error], properties: {error: {$ref: '#/components/schemas/CallableError'}}}}}
    PlainError:
      description: A fault, in words for the person who reads RevenueCat's delivery log
      content: {text/plain: {schema: {type: string}}}
    Debit:
      description: The debit was made
      content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/Debit'}}}}}
    Verdict:
      description: The verdict, even if it is deny
      content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/Verdict'}}}}}
    Usage:
      description: The usage
      content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/Usage'}}}}}
    DailySpend:
      description: The spend of the last 24 hours
      content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/DailySpend'}}}}}
    Done:
      description: Done
      content: {application/json: {schema: {type: object, additionalProperties: false, required: [result], properties: {result: {$ref: '#/components/schemas/Empty'}}}}}
    ProviderAnswer:
      description: The provider's answer, as JSON or as a stream
      headers:
        X-Governor-Decision: {schema: {type: string}, description: The decision's id}
        X-Governor-Reservation: {schema: {type: string}, description: The id of the hold}
        X-Governor-Receipt: {schema: {type: string}, description: The receipt's URL}
    GatewayLimit:
      description: A limit is used up
      content: {application/json: {schema: {$ref: '#/components/schemas/GatewayRefusal'}}}
    GatewayError:
      description: A GatewayRefusal, or the provider's own error

  schemas:
    # Customers
    CustomerList:
      type: object
      additionalProperties: false
      required: [customers, has_more]
      properties:
        customers: {type: array, items: {$ref: '#/components/schemas/Customer'}}
        next_cursor: {type: string}
        has_more: {type: boolean}
        authUnavailable: {type: boolean, description: "Firebase Auth did not answer, so emails are missing"}
    Customer:
      description: An erased owner has no uid. One who has made no call has no status.
      type: object
      additionalProperties: false
      required: [tenantId]
      properties:
        tenantId: {type: string}
        ownerUid: {type: string}
        email: {type: string}
        erased: {type: boolean}
        status: {$ref: '#/components/schemas/TenantStatus'}
        firstSeenAtMs: {type: integer}
        plan: {type: string}
        source: {$ref: '#/components/schemas/PlanSource'}
    OwnerNames:
      type: object
      additionalProperties: false
      required: [owners]
      properties:
        owners: {type: array, items: {type: object, additionalProperties: false, required: [tenantId], properties: {tenantId: {type: string}, ownerUid: {type: string}, email: {type: string}, erased: {type: boolean}}}}
        authUnavailable: {type: boolean}
    OwnerList:
      type: object
      additionalProperties: false
      required: [owners]
      properties:
        owners: {type: array, items: {$ref: '#/components/schemas/Owner'}}
    Owner:
      type: object
      additionalProperties: false
      required: [ownerUid, tenantId, plan, source, trial, expiresAtMs, purchases, unlistedEntitlements, linkedAppUserIds, grants, packs, usage, spend, agents, hasMoreAgents]
      properties:
        ownerUid: {type: string}
        email: {type: string}
        tenantId: {type: string}
        status: {$ref: '#/components/schemas/TenantStatus'}
        plan: {type: string}
        source: {$ref: '#/components/schemas/PlanSource'}
        trial: {type: boolean}
        expiresAtMs: {type: [integer, 'null']}
        purchases: {type: array, items: {$ref: '#/components/schemas/Purchase'}}
        unlistedEntitlements: {type: array, items: {type: string}, description: "Bought and running, but in no plan"}
        linkedAppUserIds: {type: array, items: {type: string}}
        grants: {type: array, items: {$ref: '#/components/schemas/Grant'}}
        packs: {type: array, items: {$ref: '#/components/schemas/Pack'}}
        usage: {type: object, additionalProperties: {$ref: '#/components/schemas/ActionUsage'}, description: "The default agent's, by action"}
        spend: {$ref: '#/components/schemas/RecentSpend'}
        modelSpend: {$ref: '#/components/schemas/ModelSpend'}
        agents: {type: array, items: {$ref: '#/components/schemas/OwnersAgent'}, description: The first 50}
        hasMoreAgents: {type: boolean}
    TenantStatus: {enum: [ACTIVE, SUSPENDED, CLOSED]}
    PlanSource: {enum: [unpaid, purchase, leeway, grant, document], description: Why the owner has this plan}
    Purchase:
      type: object
      additionalProperties: false
      required: [product, store, entitlements, state, startedAtMs, expiresAtMs]
      properties:
        product: {type: string}
        store: {type: string}
        sandbox: {type: boolean}
        entitlements: {type: array, items: {type: string}}
        plan: {type: string, description: Absent if no plan lists the entitlements}
        state: {enum: [active, cancelled, expired, refunded]}
        trial: {type: boolean}
        startedAtMs: {type: integer}
        expiresAtMs: {type: [integer, 'null']}
    Pack:
      type: object
      additionalProperties: false
      required: [product, action, units, remaining, boughtAtMs]
      properties:
        product: {type: string}
        action: {type: string}
        units: {type: integer}
        remaining: {type: integer}
        boughtAtMs: {type: integer}
    RecentSpend:
      description: With what reservations hold.
      type: object
      additionalProperties: false
      required: [last24HoursMicrocents]
      properties:
        last24HoursMicrocents: {type: integer}
    OwnersAgent:
      type: object
      additionalProperties: false
      required: [agentId, name, usage, spend]
      properties:
        agentId: {type: string}
        name: {type: string}
        usage: {type: object, additionalProperties: {$ref: '#/components/schemas/ActionUsage'}}
        spend: {$ref: '#/components/schemas/RecentSpend'}
    OwnerPatch:
      type: object
      additionalProperties: false
      required: [status]
      properties:
        status: {enum: [ACTIVE, SUSPENDED]}
        reason: {type: string}
    Tenant:
      type: object
      additionalProperties: false
      required: [tenant_id, name, status, default_commit_overage_policy, default_reservation_ttl_ms, max_reservation_ttl_ms, max_reservation_extensions, reservation_expiry_policy, observe_mode, created_at, updated_at]
      properties:
        tenant_id: {type: string}
        name: {type: string}
        status: {$ref: '#/components/schemas/TenantStatus'}
        default_commit_overage_policy: {$ref: '#/components/schemas/OveragePolicy'}
        default_reservation_ttl_ms: {type: integer}
        max_reservation_ttl_ms: {type: integer}
        max_reservation_extensions: {type: integer}
        reservation_expiry_policy: {type: string}
        observe_mode: {$ref: '#/components/schemas/ObserveMode'}
        metadata: {type: object, additionalProperties: {type: string}}
        created_at: {type: string, format: date-time}
        updated_at: {type: string, format: date-time}
        suspended_at: {type: string, format: date-time}
    Erasure:
      type: object
      additionalProperties: false
      required: [tenantId, done]
      properties:
        tenantId: {type: string}
        done: {type: boolean}
    GrantCreate:
      description: Send plan with expiresAtMs, or action with units, or action with limit.
      type: object
      additionalProperties: false
      properties:
        plan: {type: string}
        action: {type: string}
        units: {type: integer}
        limit: {$ref: '#/components/schemas/OwnLimit'}
        expiresAtMs: {type: integer}
        idempotencyKey: {type: string}
        reason: {type: string}
    Grant:
      type: object
      additionalProperties: false
      required: [grantId, createdAtMs, expiresAtMs]
      properties:
        grantId: {type: string}
        plan: {type: string}
        action: {type: string}
        units: {type: integer}
        remaining: {type: integer}
        limit: {$ref: '#/components/schemas/OwnLimit'}
        createdAtMs: {type: integer}
        expiresAtMs: {type: [integer, 'null']}
    OwnLimit: {oneOf: [{type: integer, minimum: 0}, {const: unlimited}]}
    Link:
      type: object
      additionalProperties: false
      required: [appUserId]
      properties:
        appUserId: {type: string}
        reason: {type: string}
    PlanUsage:
      type: object
      additionalProperties: false
      required: [plan, month, agents, has_more]
      properties:
        plan: {oneOf: [{$ref: '#/components/schemas/PlanStanding'}, {type: 'null'}], description: Null for an operator's tenant}
        month: {type: string}
        agents: {type: array, items: {$ref: '#/components/schemas/AgentUsage'}}
        next_cursor: {type: string}
        has_more: {type: boolean}
    PlanStanding:
      type: object
      additionalProperties: false
      required: [name, owner_uid, expires_at_ms, agents, agent_limit]
      properties:
        name: {type: string}
        owner_uid: {type: string}
        expires_at_ms: {type: [integer, 'null']}
        agents: {type: integer}
        agent_limit: {type: [integer, 'null']}
    AgentUsage:
      type: object
      additionalProperties: false
      required: [agent_id, name, actions]
      properties:
        agent_id: {type: string}
        name: {type: string}
        actions: {type: array, items: {$ref: '#/components/schemas/AgentAction'}}
    AgentAction:
      type: object
      additionalProperties: false
      required: [action, used, limit, live, pooled]
      properties:
        action: {type: string}
        used: {type: integer}
        limit: {type: [integer, 'null']}
        live: {type: boolean}
        pooled: {type: boolean, description: All the agents of the owner share the count}
        window: {$ref: '#/components/schemas/PlanWindow', description: Absent for a monthly or a live count}
    PlanWindow: {enum: [day, week, month, lifetime, billing, live]}
    PlanList:
      type: object
      additionalProperties: false
      required: [plans, actions]
      properties:
        plans: {type: array, items: {type: object, additionalProperties: false, required: [name, entitlements], properties: {name: {type: string}, entitlements: {type: array, items: {type: string}}}}}
        actions: {type: array, items: {type: object, additionalProperties: false, required: [name, window], properties: {name: {type: string}, window: {$ref: '#/components/schemas/PlanWindow'}}}}
    EntitlementList:
      type: object
      additionalProperties: false
      required: [entitlements]
      properties:
        entitlements: {type: array, items: {$ref: '#/components/schemas/Entitlement'}}
    Entitlement:
      type: object
      additionalProperties: false
      required: [name, last_seen_at]
      properties:
        name: {type: string}
        last_seen_at: {type: string, format: date-time}

    # Policies and budgets
    PolicyFields:
      type: object
      properties:
        key: {type: string, description: "Within a key one policy applies, and every key applies. Policies without one share a key"}
        name: {type: string}
        description: {type: string}
        priority: {type: integer}
        status: {enum: [ACTIVE, DISABLED]}
        effective_from: {type: string, format: date-time}
        effective_until: {type: string, format: date-time}
        caps: {$ref: '#/components/schemas/Caps'}
        commit_overage_policy: {$ref: '#/components/schemas/OveragePolicy'}
        reservation_ttl_override: {type: object, additionalProperties: false, properties: {default_ttl_ms: {type: integer}, max_ttl_ms: {type: integer}, max_extensions: {type: integer}}}
        rate_limits: {type: object, additionalProperties: false, properties: {max_reservations_per_minute: {type: integer}, max_commits_per_minute: {type: integer}}}
        allowed_action_kinds: {type: array, items: {type: string}}
        denied_action_kinds: {type: array, items: {type: string}}
        action_quotas: {type: array, items: {$ref: '#/components/schemas/ActionQuota'}}
        risk_class_quotas: {type: array, items: {$ref: '#/components/schemas/RiskQuota'}}
    Policy:
      description: Only an owner's rule set has allowed_domains, allowed_tools or daily_spend_cap_cents.
      type: object
      allOf: [{$ref: '#/components/schemas/PolicyFields'}]
      unevaluatedProperties: false
      required: [policy_id, scope_pattern, created_at, updated_at]
      properties:
        policy_id: {type: string}
        scope_pattern: {type: string}
        added_by: {type: string, description: Set if an API key with a scope filter wrote it}
        allowed_domains: {type: array, items: {type: string}}
        allowed_tools: {type: array, items: {type: string}}
        daily_spend_cap_cents: {type: integer}
        created_at: {type: string, format: date-time}
        updated_at: {type: string, format: date-time}
    PolicyCreate:
      type: object
      allOf: [{$ref: '#/components/schemas/PolicyFields'}]
      unevaluatedProperties: false
      required: [name, scope_pattern]
      properties:
        tenant_id: {type: string, description: Required with the admin key}
        name: {type: string}
        scope_pattern: {type: string}
    PolicyPatch: {$ref: '#/components/schemas/PolicyFields', unevaluatedProperties: false}
    PolicyList:
      type: object
      additionalProperties: false
      required: [policies, has_more]
      properties:
        policies: {type: array, items: {$ref: '#/components/schemas/Policy'}}
        next_cursor: {type: string}
        has_more: {type: boolean}
    Caps:
      type: object
      additionalProperties: false
      properties:
        max_tokens: {type: integer}
        max_steps_remaining: {type: integer}
        tool_allowlist: {type: array, items: {type: string}}
        tool_denylist: {type: array, items: {type: string}}
        cooldown_ms: {type: integer}
    ActionQuota:
      type: object
      additionalProperties: false
      required: [action_kind, max_calls, window]
      properties:
        action_kind: {type: string}
        max_calls: {type: integer}
        window: {$ref: '#/components/schemas/QuotaWindow'}
        per_run_counter_ttl_ms: {type: integer}
        threshold_pct: {type: number}
        host_allowlist: {type: array, items: {type: string}}
        recipient_domain_allowlist: {type: array, items: {type: string}}
        resource_type_allowlist: {type: array, items: {type: string}}
    RiskQuota:
      type: object
      additionalProperties: false
      required: [risk_class, max_calls, window]
      properties:
        risk_class: {$ref: '#/components/schemas/RiskClass'}
        max_calls: {type: integer}
        window: {$ref: '#/components/schemas/QuotaWindow'}
        per_run_counter_ttl_ms: {type: integer}
        threshold_pct: {type: number}
    QuotaWindow: {enum: [per_run, per_minute_tumbling, per_hour_tumbling, per_day_tumbling, per_tenant_per_day]}
    RiskClass: {enum: [read_only, local_mutation, side_effect, external_side_effect, high_risk]}
    OveragePolicy: {enum: [REJECT, ALLOW_IF_AVAILABLE, ALLOW_WITH_OVERDRAFT]}
    ObserveMode: {enum: [DISABLED, OBSERVE, ENFORCE]}
    DraftFields:
      type: object
      properties:
        policies: {type: array, items: {$ref: '#/components/schemas/DraftedPolicy'}}
        remove: {type: array, items: {type: string}, description: The names of policies to remove}
    Draft: {$ref: '#/components/schemas/DraftFields', unevaluatedProperties: false}
    DraftedPolicy:
      description: A whole policy, which replaces the stored one of its name. Without key, it gets a key made from its name.
      type: object
      allOf: [{$ref: '#/components/schemas/PolicyFields'}]
      unevaluatedProperties: false
      required: [name, scope_pattern]
      properties:
        policy_id: {type: string, description: Needed only to rename a policy}
        name: {type: string}
        scope_pattern: {type: string}
    Review:
      type: object
      additionalProperties: false
      required: [changes, warnings]
      properties:
        changes: {type: array, items: {$ref: '#/components/schemas/PolicyChange'}}
        warnings: {type: array, items: {$ref: '#/components/schemas/PolicyWarning'}}
    PolicyChange:
      type: object
      additionalProperties: false
      required: [change, name]
      properties:
        change: {enum: [create, update, remove]}
        name: {type: string}
        fields: {type: array, items: {type: string}, description: The fields that an update changes}
        before: {$ref: '#/components/schemas/Policy'}
        after: {$ref: '#/components/schemas/Policy'}
    PolicyWarning:
      type: object
      additionalProperties: false
      required: [code, policy, field, message]
      properties:
        code: {enum: [hides_policy, overruled, unknown_kind, open_beneath]}
        policy: {type: string}
        other_policy: {type: string}
        field: {type: string}
        message: {type: string}
        add: {type: array, items: {type: string}, description: Kinds to add to the field}
        replace: {type: string}
        with: {type: string, description: The kind to write in the place of replace}
    BacktestRequest:
      type: object
      allOf: [{$ref: '#/components/schemas/DraftFields'}]
      unevaluatedProperties: false
      required: [last]
      properties:
        last: {type: string, description: "How far back to go, such as 7d"}
        limit: {type: integer, description: The most decisions to replay in this call}
        cursor: {type: string}
    Backtest:
      type: object
      additionalProperties: false
      required: [from, replayed, total, unchanged, newly_refused, newly_allowed, not_judged, changes, unknown]
      properties:
        from: {type: string, format: date-time}
        replayed: {type: integer, description: Counts up to total. Both include earlier decisions that only fill the counters}
        total: {type: integer}
        unchanged: {type: integer}
        newly_refused: {type: integer}
        newly_allowed: {type: integer}
        not_judged: {type: integer}
        changes: {type: array, items: {$ref: '#/components/schemas/BacktestGroup'}, description: The largest first}
        unknown: {type: array, items: {type: string}, description: Sentences on what the replay cannot know}
        next_cursor: {type: string}
    BacktestGroup:
      type: object
      additionalProperties: false
      required: [change, agent, action, rule, policy, count, example_decision_id]
      properties:
        change: {enum: [newly_refused, newly_allowed, not_judged]}
        agent: {type: string}
        action: {type: string}
        rule: {type: string}
        policy: {type: string}
        count: {type: integer}
        example_decision_id: {type: string}
    Question:
      type: object
      additionalProperties: false
      required: [subject, action]
      properties:
        subject: {$ref: '#/components/schemas/Subject'}
        action: {$ref: '#/components/schemas/Action'}
        estimate: {$ref: '#/components/schemas/Amount'}
        url: {type: string, description: Stands for action.policy_keys.host}
    Subject:
      type: object
      additionalProperties: false
      required: [tenant]
      properties:
        tenant: {type: string}
        workspace: {type: string}
        app: {type: string}
        workflow: {type: string}
        agent: {type: string}
        toolset: {type: string}
        dimensions: {type: object, additionalProperties: {type: string}}
    Action:
      type: object
      additionalProperties: false
      required: [kind]
      properties:
        kind: {type: string}
        name: {type: string}
        tags: {type: array, items: {type: string}}
        policy_keys: {type: object, additionalProperties: false, properties: {host: {type: string}, recipient_domain: {type: string}, resource_type: {type: string}, path_prefix: {type: string}, custom: {type: object, additionalProperties: {type: string}}}}
    Explanation:
      type: object
      additionalProperties: false
      required: [decision, risk_class, observe_mode, policies, quotas]
      properties:
        decision: {enum: [ALLOW, ALLOW_WITH_CAPS, DENY]}
        rule: {type: string, description: The step that refused}
        message: {type: string}
        deny_detail: {$ref: '#/components/schemas/DenyDetail'}
        caps: {$ref: '#/components/schemas/Caps'}
        risk_class: {$ref: '#/components/schemas/RiskClass'}
        observe_mode: {$ref: '#/components/schemas/ObserveMode'}
        policies: {type: array, items: {type: object, additionalProperties: false, required: [policy_id, name, scope], properties: {policy_id: {type: string}, name: {type: string}, scope: {type: string}}}}
        quotas: {type: array, items: {$ref: '#/components/schemas/QuotaStanding'}, description: Before the action counts}
    QuotaStanding:
      type: object
      additionalProperties: false
      required: [scope, action_kind, window, used, limit]
      properties:
        scope: {type: string}
        action_kind: {type: string}
        risk_class: {$ref: '#/components/schemas/RiskClass'}
        window: {type: string}
        window_key: {type: string}
        used: {type: integer}
        limit: {type: integer}
        policy_id: {type: string}
    DenyDetail:
      type: object
      additionalProperties: false
      required: [reason_code]
      properties:
        reason_code: {type: string}
        quota_violation: {$ref: '#/components/schemas/QuotaStanding'}
        blocked_by_scope: {type: string}
        blocked_by_policy: {type: string}
        suggested_fix: {type: string}
        budget_remaining: {type: integer}
    ActionKindList:
      type: object
      additionalProperties: false
      required: [version, kinds, has_more]
      properties:
        version: {type: string}
        kinds: {type: array, items: {$ref: '#/components/schemas/ActionKind'}}
        has_more: {type: boolean}
    ActionKind:
      type: object
      additionalProperties: false
      required: [kind, risk_class, mcp_tool_prefixes]
      properties:
        kind: {type: string}
        risk_class: {$ref: '#/components/schemas/RiskClass'}
        description: {type: string}
        mcp_tool_prefixes: {type: array, items: {type: string}}
        policy_key_spec: {type: object, additionalProperties: false, properties: {host: {type: boolean}, recipient_domain: {type: boolean}, resource_type: {type: boolean}, path_prefix: {type: boolean}}}
    BudgetAdditions:
      description: The Cycles admin spec has the other fields.
      type: object
      properties:
        renewal: {$ref: '#/components/schemas/Renewal'}
        rollover_policy: {$ref: '#/components/schemas/Rollover'}
    Renewal: {enum: [DAILY, WEEKLY, MONTHLY, NONE], description: How often the budget starts again}
    Rollover: {enum: [NONE, CARRY_FORWARD, CAP_AT_ALLOCATED]}
    BudgetFields:
      type: object
      required: [ledger_id, tenant_id, scope, scope_path, unit, allocated, remaining, reserved, spent, debt, overdraft_limit, is_over_limit, status, created_at, updated_at]
      properties:
        ledger_id: {type: string}
        tenant_id: {type: string}
        scope: {type: string}
        scope_path: {type: string}
        unit: {$ref: '#/components/schemas/Unit'}
        allocated: {$ref: '#/components/schemas/Amount'}
        remaining: {$ref: '#/components/schemas/Amount'}
        reserved: {$ref: '#/components/schemas/Amount'}
        spent: {$ref: '#/components/schemas/Amount'}
        debt: {$ref: '#/components/schemas/Amount'}
        overdraft_limit: {$ref: '#/components/schemas/Amount'}
        is_over_limit: {type: boolean}
        commit_overage_policy: {$ref: '#/components/schemas/OveragePolicy'}
        status: {enum: [ACTIVE, FROZEN, CLOSED]}
        rollover_policy: {$ref: '#/components/schemas/Rollover'}
        period_start: {type: string, format: date-time}
        period_end: {type: string, format: date-time}
        created_at: {type: string, format: date-time}
        updated_at: {type: string, format: date-time}
    Budget: {$ref: '#/components/schemas/BudgetFields', unevaluatedProperties: false}
    BudgetRecord:
      type: object
      allOf: [{$ref: '#/components/schemas/BudgetFields'}]
      unevaluatedProperties: false
      required: [allowance]
      properties:
        allowance: {type: integer, description: What each period begins with}
        removed: {type: boolean, description: It limits nothing now. A new budget of its scope and unit goes on from it}
        renewal: {$ref: '#/components/schemas/Renewal'}
        metadata: {$ref: '#/components/schemas/Metadata'}
    BudgetRecordList:
      type: object
      additionalProperties: false
      required: [budgets, has_more]
      properties:
        budgets: {type: array, items: {$ref: '#/components/schemas/BudgetRecord'}}
        next_cursor: {type: string}
        has_more: {type: boolean}
    BudgetPut:
      type: object
      additionalProperties: false
      required: [tenant_id, scope, unit, allocated]
      properties:
        tenant_id: {type: string}
        scope: {type: string}
        unit: {$ref: '#/components/schemas/Unit'}
        allocated: {$ref: '#/components/schemas/Amount', description: The allowance of each period}
        overdraft_limit: {$ref: '#/components/schemas/Amount'}
        commit_overage_policy: {$ref: '#/components/schemas/OveragePolicy'}
        renewal: {$ref: '#/components/schemas/Renewal'}
        rollover_policy: {$ref: '#/components/schemas/Rollover'}
        period_start: {type: string, format: date-time}
        period_end: {type: string, format: date-time}
        status: {enum: [ACTIVE, FROZEN]}
        metadata: {$ref: '#/components/schemas/Metadata'}
    WebhookCheck:
      type: object
      additionalProperties: false
      properties:
        subscription_id: {type: string, description: Absent for a webhook that does not exist yet}
        webhook: {type: object, description: "The body that changes a subscription, as the Cycles admin spec has it"}
    WebhookChecked:
      type: object
      additionalProperties: false
      required: [changed_fields]
      properties:
        changed_fields: {type: array, items: {type: string}}
        refusal: {type: string}

    # Reports
    DecisionList:
      type: object
      additionalProperties: false
      required: [decisions, has_more]
      properties:
        decisions: {type: array, items: {$ref: '#/components/schemas/Decision'}}
        next_cursor: {type: string}
        has_more: {type: boolean}
    Decision:
      type: object
      additionalProperties: false
      required: [decision_id, tenant_id, seq, at, operation, action, verdict]
      properties:
        decision_id: {type: string}
        tenant_id: {type: string}
        owner_uid: {type: string}
        seq: {type: integer, description: Counts without gaps within the tenant}
        at: {type: string, format: date-time}
        agent: {type: string}
        scope: {type: string}
        operation: {type: string}
        action: {type: string}
        model: {type: string}
        amount: {$ref: '#/components/schemas/Amount'}
        verdict: {enum: [allow, deny, would_deny], description: would_deny is a refusal that observe mode let through}
        reason_code: {type: string}
        policy: {type: string}
        blocked_by_scope: {type: string}
        message: {type: string}
        reservation_id: {type: string}
        cycles_evidence: {$ref: '#/components/schemas/Receipt'}
    Activity:
      type: object
      additionalProperties: false
      required: [bucket_seconds, total, buckets]
      properties:
        bucket_seconds: {type: integer}
        total: {$ref: '#/components/schemas/Counts'}
        buckets: {type: array, items: {$ref: '#/components/schemas/Counts'}}
    Counts:
      type: object
      additionalProperties: false
      required: [allowed, refused_by_reason, observed_refusals, events_by_category]
      properties:
        start: {type: string, format: date-time, description: Only in a bucket}
        allowed: {type: integer}
        refused_by_reason: {type: object, additionalProperties: {type: integer}}
        observed_refusals: {type: integer}
        events_by_category: {type: object, additionalProperties: {type: integer}}
    Spend:
      type: object
      additionalProperties: false
      required: [unit, total, bucket_seconds, buckets, tenants, agents, models]
      properties:
        unit: {const: USD_MICROCENTS}
        total: {type: integer}
        bucket_seconds: {type: integer}
        buckets: {type: array, items: {type: object, additionalProperties: false, required: [start, amount], properties: {start: {type: string, format: date-time}, amount: {type: integer}}}}
        tenants: {$ref: '#/components/schemas/TopList'}
        agents: {$ref: '#/components/schemas/TopList'}
        models: {$ref: '#/components/schemas/TopList'}
    TopList:
      type: object
      additionalProperties: false
      required: [top, approximate]
      properties:
        top: {type: array, items: {$ref: '#/components/schemas/Spender'}}
        approximate: {type: boolean}
    Spender:
      type: object
      additionalProperties: false
      required: [amount, at_most]
      properties:
        tenant_id: {type: string}
        owner_uid: {type: string}
        agent: {type: string}
        model: {type: string}
        amount: {type: integer}
        at_most: {type: integer, description: The true amount lies between amount and this}
    BudgetsNearLimit:
      type: object
      additionalProperties: false
      required: [near, exhausted]
      properties:
        near: {$ref: '#/components/schemas/BudgetSample'}
        exhausted: {$ref: '#/components/schemas/BudgetSample'}
    BudgetSample:
      description: How many there are, and some of them.
      type: object
      additionalProperties: false
      required: [count, ledgers]
      properties:
        count: {type: integer}
        ledgers: {type: array, items: {$ref: '#/components/schemas/Budget'}}
    Diagnosis:
      type: object
      additionalProperties: false
      required: [now, indexes, sweep, revenuecat, unlisted_entitlements]
      properties:
        now: {type: string, format: date-time}
        indexes: {$ref: '#/components/schemas/IndexHealth'}
        sweep: {$ref: '#/components/schemas/SweepHealth'}
        revenuecat: {$ref: '#/components/schemas/RevenueCatHealth'}
        unlisted_entitlements: {type: array, items: {$ref: '#/components/schemas/Entitlement'}}
    IndexHealth:
      type: object
      additionalProperties: false
      required: [queried, faults]
      properties:
        queried: {type: integer}
        faults: {type: array, items: {type: object, additionalProperties: false, required: [index, state, error], properties: {index: {type: string}, state: {enum: [building, missing, failed]}, error: {type: string}}}}
    SweepHealth:
      type: object
      additionalProperties: false
      required: [failures]
      properties:
        last_run_at: {type: string, format: date-time}
        failures: {type: array, items: {type: object, additionalProperties: false, required: [chore, error], properties: {chore: {type: string}, error: {type: string}}}}
    RevenueCatHealth:
      type: object
      additionalProperties: false
      required: [configured, has_customers]
      properties:
        configured: {type: boolean}
        last_call_at: {type: string, format: date-time}
        last_refused_at: {type: string, format: date-time}
        has_customers: {type: boolean}

    # Receipts
    ReceiptLog:
      type: object
      additionalProperties: false
      required: [size, segments]
      properties:
        size: {type: integer, description: "Receipts in the ledger, signed or not"}
        root: {type: string, description: "The ledger's hash over those, in base64"}
        segments: {type: array, items: {$ref: '#/components/schemas/Segment'}}
    Segment:
      type: object
      additionalProperties: false
      required: [version, first, evidence_ids, checkpoint]
      properties:
        version: {type: integer}
        first: {type: integer}
        evidence_ids: {type: array, items: {type: string}}
        checkpoint: {type: string, description: "Signed, over the log up to the last of these ids"}
    ReceiptStatus:
      type: object
      additionalProperties: false
      required: [enabled, oldest_unsigned_age_ms]
      properties:
        enabled: {type: boolean}
        oldest_unsigned_age_ms: {type: [integer, 'null'], description: Null if no receipt is waiting}
    Reindexed:
      type: object
      additionalProperties: false
      required: [indexed, damaged]
      properties:
        indexed: {type: integer}
        damaged: {type: array, items: {type: string}, description: Packs that could not be read}
        next: {type: string, description: Absent on the last page}

    # Callables
    ForOwner:
      type: object
      required: [ownerUid]
      properties:
        ownerUid: {type: string}
        guest: {type: boolean, description: The user signed in anonymously}
    ActionData:
      type: object
      required: [action]
      properties:
        action: {type: string}
        agentId: {type: string, description: "Without it, the default agent"}
        units: {type: integer, default: 1}
        cents: {type: integer}
        microcents: {type: integer, description: What the action costs. Send this or cents}
        url: {type: string, description: "Where the action goes, for the rule allowedDomains"}
        runId: {type: string}
        idempotencyKey: {type: string}
    Attempt:
      type: object
      properties:
        attemptId: {type: string, description: Tells a resent request from a second use of its idempotencyKey}
    ChargeData:
      description: Send cents or microcents.
      type: object
      properties:
        agentId: {type: string}
        cents: {type: integer}
        microcents: {type: integer}
        idempotencyKey: {type: string}
    UsageData:
      type: [object, 'null']
      additionalProperties: false
      properties:
        agentId: {type: string}
    Paging:
      type: [object, 'null']
      additionalProperties: false
      properties:
        limit: {type: integer}
        cursor: {type: string}
    DecisionsData:
      type: [object, 'null']
      additionalProperties: false
      properties:
        agentId: {type: string}
        verdict: {enum: [allow, deny]}
        limit: {type: integer}
        cursor: {type: string}
    UsageFields:
      type: object
      required: [used, limit, remaining, resetsAtMs]
      properties:
        used: {type: integer}
        limit: {type: [integer, 'null'], description: Null means unlimited}
        remaining: {type: [integer, 'null']}
        extraRemaining: {type: integer, description: The part of remaining that packs and grants give}
        resetsAtMs: {type: [integer, 'null']}
    ActionUsage: {$ref: '#/components/schemas/UsageFields', unevaluatedProperties: false}
    ModelSpend:
      type: object
      allOf: [{$ref: '#/components/schemas/UsageFields'}]
      unevaluatedProperties: false
      required: [unit, held]
      properties:
        unit: {const: USD_MICROCENTS}
        held: {type: integer, description: The part of used that running calls hold}
    Debit:
      type: object
      allOf: [{$ref: '#/components/schemas/UsageFields'}]
      unevaluatedProperties: false
      required: [decisionId]
      properties:
        decisionId: {type: string}
        evidence: {$ref: '#/components/schemas/Receipt'}
        replayed: {type: boolean, description: "The idempotencyKey was used before, and this is the first answer"}
    Usage:
      type: object
      additionalProperties: false
      required: [plan, month, actions]
      properties:
        plan: {type: string}
        month: {type: string}
        actions: {type: object, additionalProperties: {$ref: '#/components/schemas/ActionUsage'}}
        spend: {$ref: '#/components/schemas/ModelSpend'}
    VerdictFields:
      type: object
      required: [verdict, reason, policy, resetsAtMs, decisionId]
      properties:
        verdict: {enum: [allow, deny, would_deny]}
        reason: {type: [string, 'null']}
        policy: {type: [string, 'null']}
        message: {type: string}
        resetsAtMs: {type: [integer, 'null']}
        decisionId: {type: string}
        evidence: {$ref: '#/components/schemas/Receipt'}
        replayed: {type: boolean}
    Verdict: {$ref: '#/components/schemas/VerdictFields', unevaluatedProperties: false}
    OwnDecision:
      type: object
      allOf: [{$ref: '#/components/schemas/VerdictFields'}]
      unevaluatedProperties: false
      required: [seq, atMs, agentId, agent, operation, action, units]
      properties:
        seq: {type: integer}
        atMs: {type: integer}
        agentId: {type: [string, 'null']}
        agent: {type: [string, 'null']}
        operation: {type: string}
        action: {type: string}
        units: {type: integer}
    OwnDecisionList:
      type: object
      additionalProperties: false
      required: [decisions, nextCursor]
      properties:
        decisions: {type: array, items: {$ref: '#/components/schemas/OwnDecision'}}
        nextCursor: {type: [string, 'null']}
    DailySpend:
      type: object
      additionalProperties: false
      required: [spentCents, remainingCents]
      properties:
        spentCents: {type: integer}
        remainingCents: {type: [integer, 'null'], description: Null without a cap}
        evidence: {$ref: '#/components/schemas/Receipt'}
    Agent:
      type: object
      additionalProperties: false
      required: [agentId, name, tenantId, createdAtMs]
      properties:
        agentId: {type: string}
        name: {type: string}
        tenantId: {type: string}
        createdAtMs: {type: integer}
    AgentList:
      type: object
      additionalProperties: false
      required: [agents, nextCursor]
      properties:
        agents: {type: array, items: {$ref: '#/components/schemas/Agent'}}
        nextCursor: {type: [string, 'null']}
    Rules:
      description: A request may also spell a quota as /v1 does.
      type: object
      additionalProperties: false
      properties:
        allowedDomains: {type: array, items: {type: string}}
        dailySpendCapCents: {type: integer}
        allowedTools: {type: array, items: {type: string}}
        allowedActionKinds: {type: array, items: {type: string}}
        deniedActionKinds: {type: array, items: {type: string}}
        actionQuotas: {type: array, items: {anyOf: [{$ref: '#/components/schemas/OwnActionQuota'}, {$ref: '#/components/schemas/ActionQuota'}]}}
        riskClassQuotas: {type: array, items: {anyOf: [{$ref: '#/components/schemas/OwnRiskQuota'}, {$ref: '#/components/schemas/RiskQuota'}]}}
    OwnActionQuota:
      type: object
      additionalProperties: false
      required: [actionKind, maxCalls, window]
      properties:
        actionKind: {type: string}
        maxCalls: {type: integer}
        window: {$ref: '#/components/schemas/QuotaWindow'}
        perRunCounterTtlMs: {type: integer}
        thresholdPct: {type: number}
        hostAllowlist: {type: array, items: {type: string}}
        recipientDomainAllowlist: {type: array, items: {type: string}}
        resourceTypeAllowlist: {type: array, items: {type: string}}
    OwnRiskQuota:
      type: object
      additionalProperties: false
      required: [riskClass, maxCalls, window]
      properties:
        riskClass: {$ref: '#/components/schemas/RiskClass'}
        maxCalls: {type: integer}
        window: {$ref: '#/components/schemas/QuotaWindow'}
        perRunCounterTtlMs: {type: integer}
        thresholdPct: {type: number}
    RuleSet:
      type: object
      additionalProperties: false
      required: [agentId, key, rules, createdAtMs, updatedAtMs]
      properties:
        agentId: {type: string}
        key: {type: string}
        rules: {$ref: '#/components/schemas/Rules'}
        createdAtMs: {type: integer}
        updatedAtMs: {type: integer}
    SavedRuleSet:
      type: object
      additionalProperties: false
      required: [policy]
      properties:
        policy: {$ref: '#/components/schemas/RuleSet'}
    RuleSetList:
      type: object
      additionalProperties: false
      required: [policies]
      properties:
        policies: {type: array, items: {$ref: '#/components/schemas/RuleSet'}}
    NewKey:
      type: object
      additionalProperties: false
      required: [keyId, keySecret, tenantId]
      properties:
        keyId: {type: string}
        keySecret: {type: string}
        tenantId: {type: string}
    Key:
      type: object
      additionalProperties: false
      required: [keyId, name, keyPrefix, tenantId, status, createdAtMs, lastUsedAtMs, revokedAtMs]
      properties:
        keyId: {type: string}
        name: {type: string}
        keyPrefix: {type: string}
        tenantId: {type: string}
        agentId: {type: string}
        status: {enum: [ACTIVE, REVOKED, EXPIRED]}
        createdAtMs: {type: integer}
        lastUsedAtMs: {type: [integer, 'null']}
        revokedAtMs: {type: [integer, 'null']}
    KeyList:
      type: object
      additionalProperties: false
      required: [keys, nextCursor]
      properties:
        keys: {type: array, items: {$ref: '#/components/schemas/Key'}}
        nextCursor: {type: [string, 'null']}
    Subscription:
      type: object
      additionalProperties: false
      required: [plan, proActive, expiresAtMs]
      properties:
        plan: {type: string}
        proActive: {type: boolean}
        expiresAtMs: {type: [integer, 'null']}
    CallableError:
      type: object
      additionalProperties: false
      required: [status, message]
      properties:
        status: {type: string, description: Such as RESOURCE_EXHAUSTED or PERMISSION_DENIED}
        message: {type: string}
        details: {$ref: '#/components/schemas/Refusal'}
    Refusal:
      type: object
      additionalProperties: false
      required: [reason]
      properties:
        reason: {type: string, description: Such as plan_quota_exceeded}
        policy: {type: string}
        decisionId: {type: string}
        evidence: {$ref: '#/components/schemas/Receipt'}
        resetsAtMs: {type: integer}
        retryAfterMs: {type: integer}

    # RevenueCat and the gateway
    RevenueCatWebhook:
      description: RevenueCat's own format. Events of an unknown type are accepted, and change nothing.
      type: object
      required: [event]
      properties:
        event: {type: object, required: [type], properties: {type: {type: string}}}
    GatewayRefusal:
      description: In the shape of the provider's errors, so that its SDK shows the message.
      type: object
      additionalProperties: false
      required: [error]
      properties:
        type: {type: string}
        request_id: {type: string}
        error: {$ref: '#/components/schemas/GatewayFault'}
    GatewayFault:
      type: object
      additionalProperties: false
      required: [message, reason]
      properties:
        message: {type: string}
        reason: {type: string, description: Such as plan_quota_exceeded}
        resetsAtMs: {type: integer}
        decisionId: {type: string}
        type: {type: string}
        status: {type: string}
        code: {type: [string, integer]}
        param: {type: 'null'}

    # Shared
    Metadata: {type: object, additionalProperties: true, description: Any JSON of your own}
    Empty: {type: object, additionalProperties: false}
    Unit: {enum: [USD_MICROCENTS, TOKENS, CREDITS, RISK_POINTS], description: "A dollar is 100,000,000 microcents"}
    Amount:
      type: object
      additionalProperties: false
      required: [unit, amount]
      properties:
        unit: {$ref: '#/components/schemas/Unit'}
        amount: {type: integer}
    Receipt:
      description: Where the signed receipt is, or soon will be.
      type: object
      additionalProperties: false
      required: [evidence_id, cycles_evidence_url]
      properties:
        evidence_id: {type: string}
        cycles_evidence_url: {type: string}
    Error:
      type: object
      additionalProperties: false
      required: [error, message, request_id]
      properties:
        error: {type: string, description: Such as INVALID_REQUEST or NOT_FOUND}
        message: {type: string}
        request_id: {type: string}
        trace_id: {type: string}
        cycles_evidence: {$ref: '#/components/schemas/Receipt'}
        details: {type: object, additionalProperties: false, properties: {scope: {type: string}, requested_unit: {$ref: '#/components/schemas/Unit'}, expected_units: {type: array, items: {$ref: '#/components/schemas/Unit'}}, deny_detail: {$ref: '#/components/schemas/DenyDetail'}}}
