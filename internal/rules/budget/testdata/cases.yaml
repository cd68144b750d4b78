# Each case applies one operation to a chain of budgets, widest scope first.
# `after` lists every budget whole; a refusal names its code and the index of the blocking budget.
- {name: a hold takes from every scope, op: hold, amount: 10,
   before: [{Allocated: 100}, {Allocated: 10}], after: [{Allocated: 100, Reserved: 10}, {Allocated: 10, Reserved: 10}]}
- {name: one short scope refuses the hold, op: hold, amount: 11,
   before: [{Allocated: 100, Spent: 50, Reserved: 40}, {Allocated: 100}], refusal: BUDGET_EXCEEDED, blockedBy: 0}
- {name: the narrowest short scope is named, op: hold, amount: 11,
   before: [{Allocated: 10}, {Allocated: 10}], refusal: BUDGET_EXCEEDED, blockedBy: 1}
- {name: an allocation of 0 blocks, op: hold, amount: 0, before: [{}], refusal: BUDGET_EXCEEDED}
- {name: the largest amount does not wrap, op: hold, amount: 9223372036854775807,
   before: [{Allocated: 9223372036854775807, Reserved: 1}], refusal: BUDGET_EXCEEDED}
- {name: frozen comes before over-limit, op: hold, amount: 1,
   before: [{Allocated: 9, Status: FROZEN}, {Allocated: 9, OverLimit: true}], refusal: BUDGET_FROZEN}
- {name: closed refuses, op: hold, amount: 1, before: [{Allocated: 9, Status: CLOSED}], refusal: BUDGET_CLOSED}
- {name: over-limit on any scope comes before debt, op: hold, amount: 1,
   before: [{Allocated: 9, OverLimit: true}, {Allocated: 9, Spent: 9, Debt: 1, OverdraftLimit: 5}], refusal: OVERDRAFT_LIMIT_EXCEEDED}
- {name: debt comes before a short balance, op: hold, amount: 1,
   before: [{Allocated: 9, Spent: 9, Debt: 1, OverdraftLimit: 5}, {}], refusal: DEBT_OUTSTANDING}
- {name: debt without overdraft refuses, op: hold, amount: 1, before: [{Allocated: 9, Debt: 1}], refusal: DEBT_OUTSTANDING}
- {name: debt that funding covers does not refuse, op: hold, amount: 8,
   before: [{Allocated: 9, Debt: 1, OverdraftLimit: 5}], after: [{Allocated: 9, Debt: 1, OverdraftLimit: 5, Reserved: 8}]}
- {name: a fixed period ends, op: hold, amount: 1, now: 2026-04-01T00:00:00Z,
   before: [{Allocated: 9, PeriodEnd: 2026-04-01T00:00:00Z}], refusal: BUDGET_CLOSED}
- {name: a fixed period has not begun, op: hold, amount: 1, now: 2026-03-31T23:59:59Z,
   before: [{Allocated: 9, PeriodStart: 2026-04-01T00:00:00Z}], refusal: BUDGET_CLOSED}
- {name: a lagging clock does not close a renewed budget, op: hold, amount: 1, now: 2026-03-31T23:59:59Z,
   before: [{Allocated: 9, PeriodStart: 2026-04-01T00:00:00Z, UpdatedAt: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 9, Reserved: 1, PeriodStart: 2026-04-01T00:00:00Z, UpdatedAt: 2026-04-01T00:00:00Z}]}

- {name: a frozen budget takes a release, op: release, held: 4,
   before: [{Allocated: 9, Reserved: 5, Status: FROZEN}, {Allocated: 9, Status: CLOSED}],
   after: [{Allocated: 9, Reserved: 1, Status: FROZEN}, {Allocated: 9, Status: CLOSED}]}

- {name: a commit frees the rest, op: commit, held: 10, amount: 4, policy: REJECT, charged: 4,
   before: [{Allocated: 10, Reserved: 10}], after: [{Allocated: 10, Spent: 4}]}
- {name: a frozen budget records a commit and its overage, op: commit, held: 1, amount: 3, charged: 3,
   before: [{Allocated: 10, Reserved: 1, Status: FROZEN}], after: [{Allocated: 10, Spent: 3, Status: FROZEN}]}
- {name: a frozen budget records a charge, op: charge, amount: 3, charged: 3,
   before: [{Allocated: 10, Status: FROZEN}], after: [{Allocated: 10, Spent: 3, Status: FROZEN}]}
- {name: a closed budget takes no charge, op: charge, amount: 1, before: [{Allocated: 10, Status: CLOSED}], refusal: BUDGET_CLOSED}
- {name: a confined charge is cut by holds only in its own budget, op: confined, amount: 1,
   before: [{Allocated: 100, Reserved: 100}, {Allocated: 10, Reserved: 10}],
   after: [{Allocated: 100, Reserved: 100}, {Allocated: 10, Reserved: 10, OverLimit: true}]}
- {name: an added budget does not cut a cost, op: commit, held: 1, amount: 50, charged: 50,
   before: [{Allocated: 100, Reserved: 1}, {Allocated: 2, Reserved: 1, AddedBy: key}],
   after: [{Allocated: 100, Spent: 50}, {Allocated: 2, Spent: 2, OverLimit: true, AddedBy: key}]}
- {name: a removed budget does not cut a cost, op: commit, held: 1, amount: 50, charged: 50,
   before: [{Allocated: 100, Reserved: 1}, {Allocated: 2, Reserved: 1, Removed: true}],
   after: [{Allocated: 100, Spent: 50}, {Allocated: 2, Spent: 50, Removed: true}]}
- {name: a removed budget's overdraft limit refuses nothing, op: commit, held: 1, amount: 50, policy: ALLOW_WITH_OVERDRAFT, charged: 50,
   before: [{Allocated: 100, Reserved: 1}, {Allocated: 2, Reserved: 1, OverdraftLimit: 1, Removed: true}],
   after: [{Allocated: 100, Spent: 50}, {Allocated: 2, Spent: 50, OverdraftLimit: 1, Removed: true}]}
- {name: an added budget does not refuse a cost, op: charge, amount: 50, policy: REJECT, charged: 50,
   before: [{Allocated: 100}, {Allocated: 2, AddedBy: key}], after: [{Allocated: 100, Spent: 50}, {Allocated: 2, Spent: 2, OverLimit: true, AddedBy: key}]}
- {name: a confined charge is taken from a wider budget that is all held, op: confined, amount: 90, charged: 90,
   before: [{Allocated: 100, Reserved: 100}, {Allocated: 200}], after: [{Allocated: 100, Reserved: 100, Spent: 90}, {Allocated: 200, Spent: 90}]}
- {name: a confined charge marks a wider budget that it empties, op: confined, amount: 90, charged: 10,
   before: [{Allocated: 100, Reserved: 5, Spent: 90}], after: [{Allocated: 100, Reserved: 5, Spent: 100, OverLimit: true}]}
- {name: a confined charge does not wrap, op: confined, amount: 9, charged: 1,
   before: [{Allocated: 9223372036854775807, Reserved: 9223372036854775806}],
   after: [{Allocated: 9223372036854775807, Reserved: 9223372036854775806, Spent: 1, OverLimit: true}]}
- {name: a confined charge marks only what it empties, op: confined, amount: 1000, charged: 10,
   before: [{Allocated: 100}, {Allocated: 50, OverLimit: true}, {Allocated: 10}],
   after: [{Allocated: 100, Spent: 10}, {Allocated: 50, Spent: 10, OverLimit: true}, {Allocated: 10, Spent: 10, OverLimit: true}]}
- {name: REJECT refuses any overage, op: commit, held: 10, amount: 11, policy: REJECT,
   before: [{Allocated: 100, Reserved: 10}], refusal: BUDGET_EXCEEDED}
- {name: an overage that fits is charged, op: commit, held: 10, amount: 20, policy: ALLOW_IF_AVAILABLE, charged: 20,
   before: [{Allocated: 20, Reserved: 10}], after: [{Allocated: 20, Spent: 20}]}
- {name: an overage is capped and only short scopes are marked, op: commit, held: 10, amount: 30, policy: ALLOW_IF_AVAILABLE, charged: 15,
   before: [{Allocated: 100, Reserved: 10}, {Allocated: 20, Reserved: 10}, {Allocated: 15, Reserved: 10, OverdraftLimit: 99}],
   after: [{Allocated: 100, Spent: 15}, {Allocated: 20, Spent: 15, OverLimit: true}, {Allocated: 15, Spent: 15, OverdraftLimit: 99, OverLimit: true}]}
- {name: a negative balance caps the overage at 0, op: commit, held: 10, amount: 30, policy: ALLOW_IF_AVAILABLE, charged: 10,
   before: [{Allocated: 5, Reserved: 10}], after: [{Allocated: 5, Spent: 10, OverLimit: true}]}
- {name: overdraft makes debt only where it is short, op: commit, held: 10, amount: 15, policy: ALLOW_WITH_OVERDRAFT, charged: 15,
   before: [{Allocated: 100, Reserved: 10}, {Allocated: 12, Reserved: 10, OverdraftLimit: 5}],
   after: [{Allocated: 100, Spent: 15}, {Allocated: 12, Spent: 12, Debt: 3, OverdraftLimit: 5}]}
- {name: only the shortfall counts against the overdraft limit, op: commit, held: 100, amount: 1100, policy: ALLOW_WITH_OVERDRAFT, charged: 1100,
   before: [{Allocated: 1000, Reserved: 100, OverdraftLimit: 100}], after: [{Allocated: 1000, Spent: 1000, Debt: 100, OverdraftLimit: 100}]}
- {name: overdraft past the limit is refused, op: commit, held: 10, amount: 15, policy: ALLOW_WITH_OVERDRAFT,
   before: [{Allocated: 10, Reserved: 10, Debt: 1, OverdraftLimit: 5}], refusal: OVERDRAFT_LIMIT_EXCEEDED}
- {name: an overdraft limit of 0 caps, op: commit, held: 10, amount: 15, policy: ALLOW_WITH_OVERDRAFT, charged: 12,
   before: [{Allocated: 12, Reserved: 10}, {Allocated: 10, Reserved: 10, OverdraftLimit: 2}],
   after: [{Allocated: 12, Spent: 12, OverLimit: true}, {Allocated: 10, Spent: 10, Debt: 2, OverdraftLimit: 2}]}
- {name: debt does not wrap, op: charge, amount: 9223372036854775807, policy: ALLOW_WITH_OVERDRAFT,
   before: [{Allocated: 1, Spent: 1, OverdraftLimit: 9223372036854775807}], refusal: INVALID_REQUEST}
- {name: REJECT charges what fits, op: charge, amount: 9, policy: REJECT, charged: 9, before: [{Allocated: 9}], after: [{Allocated: 9, Spent: 9}]}
- {name: REJECT refuses a charge that does not fit, op: charge, amount: 10, policy: REJECT, before: [{Allocated: 9}], refusal: BUDGET_EXCEEDED}

- {name: a credit reconciles and keeps debt, op: CREDIT, amount: 5,
   before: [{Allocated: 9, Allowance: 9, Debt: 1, OverdraftLimit: 1, OverLimit: true}], after: [{Allocated: 14, Allowance: 9, Debt: 1, OverdraftLimit: 1}]}
- {name: a credit does not wrap, op: CREDIT, amount: 9223372036854775807, before: [{Allocated: 1}], refusal: INVALID_REQUEST}
- {name: a negative credit is refused, op: CREDIT, amount: -1, before: [{Allocated: 1}], refusal: INVALID_REQUEST}
- {name: a frozen budget takes no funding, op: CREDIT, amount: 1, before: [{Status: FROZEN}], refusal: BUDGET_FROZEN}
- {name: funding in another unit is refused, op: CREDIT, amount: 1, before: [{Unit: CREDITS}], refusal: UNIT_MISMATCH}
- {name: a debit takes what remains, op: DEBIT, amount: 4, before: [{Allocated: 9, Reserved: 5, OverLimit: true}], after: [{Allocated: 5, Reserved: 5, OverLimit: true}]}
- {name: a debit spares holds, op: DEBIT, amount: 5, before: [{Allocated: 9, Reserved: 5}], refusal: BUDGET_EXCEEDED}
- {name: a reset keeps what was spent, op: RESET, amount: 3, spent: 1, before: [{Allocated: 9, Spent: 5}], after: [{Allocated: 3, Allowance: 3, Spent: 5}]}
- {name: RESET_SPENT keeps holds and debt, op: RESET_SPENT, amount: 20, spent: 2,
   before: [{Allocated: 9, Spent: 5, Reserved: 4, Debt: 3}], after: [{Allocated: 20, Allowance: 20, Spent: 2, Reserved: 4, Debt: 3, OverLimit: true}]}
- {name: RESET_SPENT does not wrap, op: RESET_SPENT, amount: 1, spent: 9223372036854775807, before: [{Reserved: 1}], refusal: INVALID_REQUEST}
- {name: RESET_SPENT reopens an ended period, op: RESET_SPENT, amount: 9, now: 2026-04-02T00:00:00Z,
   before: [{Spent: 5, PeriodEnd: 2026-04-01T00:00:00Z}], after: [{Allocated: 9, Allowance: 9, PeriodStart: 2026-04-02T00:00:00Z}]}
- {name: repaying part of a debt, op: REPAY_DEBT, amount: 2,
   before: [{Debt: 5, OverdraftLimit: 3, OverLimit: true}], after: [{Debt: 3, OverdraftLimit: 3}]}
- {name: repaying more than the debt credits the rest, op: REPAY_DEBT, amount: 7, before: [{Allocated: 1, Debt: 5}], after: [{Allocated: 3}]}

- {name: freeze, op: freeze, before: [{}], after: [{Status: FROZEN}]}
- {name: freeze twice, op: freeze, before: [{Status: FROZEN}], refusal: BUDGET_FROZEN}
- {name: unfreeze, op: unfreeze, before: [{Status: FROZEN}], after: [{}]}
- {name: unfreeze an active budget, op: unfreeze, before: [{}], refusal: INVALID_REQUEST}
- {name: closed is final, op: unfreeze, before: [{Status: CLOSED}], refusal: BUDGET_CLOSED}
- {name: closing drops holds, op: close, before: [{Allocated: 9, Reserved: 4, Spent: 1}], after: [{Allocated: 9, Spent: 1, Status: CLOSED}]}
- {name: a lower overdraft limit can put a budget over it, op: limit, amount: 1,
   before: [{Debt: 2, OverdraftLimit: 2}], after: [{Debt: 2, OverdraftLimit: 1, OverLimit: true}]}

- {name: nothing renews before the boundary, op: renew, now: 2026-03-31T23:59:59.999Z,
   before: [{Allocated: 9, Allowance: 9, Spent: 9, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 9, Allowance: 9, Spent: 9, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}]}
- {name: a day renews at the boundary and keeps its holds, op: renew, now: 2026-04-01T00:00:00Z,
   before: [{Allocated: 15, Allowance: 10, Spent: 6, Reserved: 3, OverLimit: true, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 10, Allowance: 10, Reserved: 3, Renewal: DAILY, PeriodStart: 2026-04-01T00:00:00Z, PeriodEnd: 2026-04-02T00:00:00Z}]}
- {name: idle months carry forward with what is held, op: renew, now: 2028-02-29T12:00:00Z,
   before: [{Allocated: 10, Allowance: 10, Spent: 6, Reserved: 3, Renewal: MONTHLY, Rollover: CARRY_FORWARD, PeriodEnd: 2027-12-01T00:00:00Z}],
   after: [{Allocated: 34, Allowance: 10, Reserved: 3, Renewal: MONTHLY, Rollover: CARRY_FORWARD, PeriodStart: 2028-02-01T00:00:00Z, PeriodEnd: 2028-03-01T00:00:00Z}]}
- {name: capped rollover carries one allowance at most, op: renew, now: 2026-04-19T23:00:00Z,
   before: [{Allocated: 10, Allowance: 10, Renewal: WEEKLY, Rollover: CAP_AT_ALLOCATED, PeriodEnd: 2026-03-30T00:00:00Z}],
   after: [{Allocated: 20, Allowance: 10, Renewal: WEEKLY, Rollover: CAP_AT_ALLOCATED, PeriodStart: 2026-04-13T00:00:00Z, PeriodEnd: 2026-04-20T00:00:00Z}]}
- {name: new periods pay debt first and once, op: renew, now: 2026-04-02T00:00:00Z,
   before: [{Allocated: 10, Allowance: 10, Spent: 10, Debt: 13, OverdraftLimit: 20, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 10, Allowance: 10, Spent: 3, OverdraftLimit: 20, Renewal: DAILY, PeriodStart: 2026-04-02T00:00:00Z, PeriodEnd: 2026-04-03T00:00:00Z}]}
- {name: a debt that a credit covered is not charged again, op: renew, now: 2026-04-01T00:00:00Z,
   before: [{Allocated: 15, Allowance: 10, Spent: 10, Debt: 5, OverdraftLimit: 20, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 10, Allowance: 10, OverdraftLimit: 20, Renewal: DAILY, PeriodStart: 2026-04-01T00:00:00Z, PeriodEnd: 2026-04-02T00:00:00Z}]}
- {name: the next period pays only the shortfall of an overdraft, op: renew, now: 2026-04-01T00:00:00Z,
   before: [{Allocated: 10, Allowance: 10, Spent: 1, Debt: 11, OverdraftLimit: 20, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 10, Allowance: 10, Spent: 2, OverdraftLimit: 20, Renewal: DAILY, PeriodStart: 2026-04-01T00:00:00Z, PeriodEnd: 2026-04-02T00:00:00Z}]}
- {name: what pays a debt does not also roll over, op: renew, now: 2026-04-01T00:00:00Z,
   before: [{Allocated: 18, Allowance: 10, Spent: 10, Debt: 5, OverdraftLimit: 20, Renewal: DAILY, Rollover: CARRY_FORWARD, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 13, Allowance: 10, OverdraftLimit: 20, Renewal: DAILY, Rollover: CARRY_FORWARD, PeriodStart: 2026-04-01T00:00:00Z, PeriodEnd: 2026-04-02T00:00:00Z}]}
- {name: rollover does not wrap, op: renew, now: 2026-04-01T00:00:00Z,
   before: [{Allocated: 9223372036854775807, Allowance: 5, Renewal: DAILY, Rollover: CARRY_FORWARD, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Allocated: 9223372036854775807, Allowance: 5, Renewal: DAILY, Rollover: CARRY_FORWARD, PeriodStart: 2026-04-01T00:00:00Z, PeriodEnd: 2026-04-02T00:00:00Z}]}
- {name: a closed budget does not renew, op: renew, now: 2026-04-01T00:00:00Z,
   before: [{Spent: 9, Status: CLOSED, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}],
   after: [{Spent: 9, Status: CLOSED, Renewal: DAILY, PeriodEnd: 2026-04-01T00:00:00Z}]}
