// The dialog that makes a webhook.
import { call } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { ask, dialog, field, input, row } from "../lib/forms.js";
import { chosenTenant } from "../lib/owners.js";
import { secretField } from "../lib/secret.js";
import { tenantInput, tenantSuggestions } from "../lib/suggest.js";
import { button, code } from "../lib/ui.js";

const usualEvents = [
  { type: "budget.threshold_crossed", label: "A budget reaches 80%, 95% or 100%", checked: true },
  { type: "budget.exhausted", label: "A budget runs out", checked: true },
  { type: "reservation.denied", label: "A reservation is refused" },
  { type: "tenant.suspended", label: "A tenant or customer is suspended" },
  { type: "quota.threshold_approaching", label: "A quota nears its limit", operatorOnly: true },
  { type: "api_key.auth_failed", label: "A key is refused", operatorOnly: true },
];

/** @param {() => unknown} changed */
export function createWebhook(changed) {
  const boxes = usualEvents.map(({ checked }) => h("input", { type: "checkbox", checked }));
  const fields = [
    field("URL", input("url", { required: true, inputmode: "url", placeholder: "The HTTPS address to post to" })),
    row(field("Name", input("name", { placeholder: "Optional" })), field("Tenant or customer", tenantInput("tenant_id"))),
    h("fieldset", { class: "choices" }, h("legend", {}, "Send an event when"), usualEvents.map(({ label }, index) => h("label", {}, boxes[index], label))),
    field("Other events", input("event_types"), ["Their types between commas, such as ", code("budget.funded"), "."]),
    tenantSuggestions(),
  ];
  ask("New webhook", fields, {
    submit: "Create webhook",
    async send(values) {
      const tenant_id = await chosenTenant(values, "tenant_id");
      const ticked = usualEvents.filter((_, index) => boxes[index].checked);
      // Typed ones come first, so that the server's "entry 2" is the second that was typed.
      const event_types = [...new Set([...(values.text("event_types")?.split(/[\s,]+/).filter(Boolean) ?? []), ...ticked.map(({ type }) => type)])];
      const barred = tenant_id && ticked.find(({ operatorOnly }) => operatorOnly);
      if (barred) values.reject("tenant_id", `Leave this empty to hear when “${barred.label}”.`);
      if (event_types.length === 0) values.reject("event_types", "Tick an event above, or name one here.");
      return call("POST", "admin/webhooks", { tenant_id }, values.checked({ url: values.text("url"), name: values.text("name"), event_types })).finally(changed);
    },
    done: ({ signing_secret }) => showSecret(signing_secret),
  });
}

/** @param {string} secret */
function showSecret(secret) {
  const use = ["Each post has the header ", code("X-Cycles-Signature"), ": ", code("sha256="), " and the hex HMAC-SHA256 of the body under this secret. Your receiver should check it."];
  dialog("Your new webhook", (close) => h("div", { class: "stack wide" }, secretField("Signing secret", secret), h("p", {}, use), h("div", { class: "actions" }, button("Done", close))));
}
