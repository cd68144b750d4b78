// The parts of /v1's answers that the console reads.

/** An int64. One that a number cannot hold exactly arrives as its digits. */
export type Int = number | string;
export type Child = Node | string | false | null | undefined | Child[];
export type Tone = "good" | "warn" | "bad" | "quiet";
export type Amount = { unit: string; amount: Int };
export type Page<Name extends string, Item> = Record<Name, Item[]> & { next_cursor?: string };
export type Route = { parts: string[]; query: URLSearchParams };

export type Tenant = { tenant_id: string; name: string; status: string; observe_mode: string; created_at: string };
export type OwnerName = { tenantId: string; ownerUid?: string; email?: string; erased?: boolean };
export type Customer = OwnerName & { status?: string; firstSeenAtMs?: number; plan?: string; source?: string };
export type Purchase = {
  product: string; store: string; sandbox?: boolean; trial?: boolean; entitlements: string[]; plan?: string; state: string;
  startedAtMs: number; expiresAtMs: number | null;
};
export type Grant = { grantId: string; plan?: string; action?: string; units?: Int; remaining?: Int; limit?: Int; createdAtMs: number; expiresAtMs: number | null };
export type Allowance = { used: Int; limit: Int | null; extraRemaining?: Int; resetsAtMs: number | null };
export type Use = { usage: Record<string, Allowance>; spend: { last24HoursMicrocents: Int } };
export type Owner = OwnerName & Use & {
  status?: string; plan: string; source: string; trial: boolean; expiresAtMs: number | null;
  purchases: Purchase[]; unlistedEntitlements: string[]; linkedAppUserIds: string[]; grants: Grant[];
  packs: { product: string; action: string; units: Int; remaining: Int; boughtAtMs: number }[];
  modelSpend?: Allowance; agents: (Use & { name: string })[]; hasMoreAgents: boolean;
};
export type PlanFile = Record<"plans" | "actions", { name: string }[]>;
export type Key = { key_id: string; tenant_id: string; key_prefix: string; name: string; status: string; permissions: string[]; scope_filter?: string[]; last_used_at?: string };
export type Budget = Record<"allocated" | "remaining" | "reserved" | "spent" | "debt", Amount> & {
  tenant_id: string; scope: string; unit: string; status: string; is_over_limit: boolean; period_end?: string;
};
export type CounterKey = { scope: string; action_kind: string; risk_class?: string; window: string; window_key?: string };
export type Counter = CounterKey & { used: Int; limit: Int };

export type Decision = {
  decision_id: string; tenant_id: string; seq: Int; at: string; agent?: string; scope?: string; operation: string; action: string;
  amount?: Amount; verdict: string; reason_code?: string; policy?: string; message?: string; reservation_id?: string;
  owner_uid?: string; model?: string; blocked_by_scope?: string; cycles_evidence?: { evidence_id: string };
};

export type Counts = { allowed: number; refused_by_reason: Record<string, number>; observed_refusals: number };
export type Series = { bucket_seconds: number; total: Counts; buckets: (Counts & { start: string })[] };
export type Spender = { tenant_id?: string; agent?: string; model?: string; amount: Int; at_most: Int };
export type Spend = Record<"tenants" | "agents" | "models", { top: Spender[]; approximate: boolean }> & {
  total: Int; bucket_seconds: number; buckets: { start: string; amount: Int }[];
};
export type NearLimit = Record<"near" | "exhausted", { count: number; ledgers: Budget[] }>;
export type ReceiptStatus = { enabled: boolean; oldest_unsigned_age_ms: number | null };
export type Overview = {
  tenant_counts: { total: number; suspended: number; in_observe_mode: number };
  quota_health: { counters_above_80pct: number; top_offenders: Counter[] };
};

export type Webhook = {
  subscription_id: string; tenant_id: string; name?: string; url: string; status: string; consecutive_failures: number;
  event_types: string[]; event_categories?: string[]; scope_filter?: string; last_success_at?: string; last_failure_at?: string;
};
export type Delivery = {
  event_id: string; event_type: string; status: string; attempted_at: string; attempts: number; next_retry_at?: string;
  response_status?: number; response_time_ms?: number; error_message?: string;
};
export type AuditRecord = {
  timestamp: string; tenant_id: string; operation: string; status: number; error_code?: string; amount?: Amount;
  resource_type?: string; resource_id?: string; key_id?: string; source_ip?: string; request_id?: string;
  metadata?: { actor_type?: string; reason?: string; scope?: string; redacted?: boolean; request_metadata?: object; before?: any; after?: any };
};

export type PlanReport = Page<"agents", { name: string; actions: ActionUsage[] }> & {
  plan: { name: string; owner_uid: string; expires_at_ms: number | null; agents: number; agent_limit: Int | null } | null;
  month: string;
};
export type ActionUsage = { action: string; used: Int; limit: Int | null; live: boolean; pooled: boolean; window?: "day" | "week" | "billing" | "lifetime" };

export type Quota = {
  action_kind?: string; risk_class?: string; max_calls: Int | bigint; window: string; per_run_counter_ttl_ms?: number;
  host_allowlist?: string[]; recipient_domain_allowlist?: string[]; resource_type_allowlist?: string[];
};
export type Policy = {
  policy_id: string; key?: string; name: string; description?: string; scope_pattern: string; priority: number; status: string;
  allowed_action_kinds: string[]; denied_action_kinds: string[]; action_quotas: Quota[]; risk_class_quotas: Quota[];
  rate_limits?: { max_reservations_per_minute?: number; max_commits_per_minute?: number };
  caps?: object; commit_overage_policy?: string; reservation_ttl_override?: object; effective_from?: string; effective_until?: string;
};
export type Explanation = {
  decision: string; rule?: string; message?: string; caps?: object; risk_class: string; observe_mode: string;
  deny_detail?: { blocked_by_policy?: string; blocked_by_scope?: string; suggested_fix?: string };
  policies: { policy_id: string; name: string }[];
  quotas: Counter[];
};

export type Envelope = { schema_version: string; server_id: string; signer_did: string; issued_at_ms: number; evidence_id: string; signature: string };
export type Jwk = { kty: string; crv: string; alg?: string; x: string; kid: string; cycles_nbf_ms: number; cycles_exp_ms?: number | null };
