// The answers of the routes that take a draft of policies.

export type Warning = {
  code: string; policy: string; other_policy?: string; field: string; message: string; add?: string[]; replace?: string; with?: string;
};
export type Review = { changes: { change: string; after?: { key?: string } }[]; warnings: Warning[] };

export type Group = { change: string; agent: string; action: string; rule: string; policy: string; count: number; example_decision_id: string };
export type Backtest = Record<"replayed" | "total" | "unchanged" | "newly_refused" | "newly_allowed" | "not_judged", number> & {
  changes: Group[]; unknown: string[]; next_cursor?: string;
};
