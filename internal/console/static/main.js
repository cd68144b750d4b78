// Signs in, and shows the page that the address names.
/** @import { Child, Route } from "../types.js" */
import { session } from "./lib/api.js";
import { fill, find } from "./lib/dom.js";
import { forgetOwners } from "./lib/owners.js";
import { empty, heading, link } from "./lib/ui.js";
import { auditPage } from "./pages/audit.js";
import { customerPage } from "./pages/customer.js";
import { customersPage } from "./pages/customers.js";
import { decisionPage } from "./pages/decision.js";
import { decisionsPage } from "./pages/decisions.js";
import { overviewPage } from "./pages/overview.js";
import { policiesPage } from "./pages/policies.js";
import { policyPage } from "./pages/policy.js";
import { signInPage } from "./pages/sign-in.js";
import { spendPage } from "./pages/spend.js";
import { tenantPage } from "./pages/tenant.js";
import { tenantsPage } from "./pages/tenants.js";
import { webhookPage } from "./pages/webhook.js";
import { webhooksPage } from "./pages/webhooks.js";

/** @type {[RegExp, (route: Route) => Child][]} */
const pages = [
  [/^\/?$/, overviewPage],
  [/^\/spend$/, spendPage],
  [/^\/tenants$/, tenantsPage],
  [/^\/tenants\/([\w-]+)$/, tenantPage],
  [/^\/customers$/, customersPage],
  [/^\/customers\/(.+)$/, customerPage],
  [/^\/webhooks$/, webhooksPage],
  [/^\/webhooks\/(\w+)$/, webhookPage],
  [/^\/audit$/, auditPage],
  [/^\/policies$/, policiesPage],
  [/^\/policies\/([\w-]+)\/([\w-]+)$/, policyPage],
  [/^\/decisions$/, decisionsPage],
  [/^\/decisions\/([\w-]+)\/(\w+)$/, decisionPage],
];

/** Takes the key out of a sign-in link, and the link out of the address bar and the tab's history. */
function takeKeyFromLink() {
  if (!location.hash.startsWith("#key=")) return;
  const key = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("key");
  history.replaceState(null, "", "#/");
  session.start(key ?? "");
}

/** @param {string} path @param {URLSearchParams} query */
function pageAt(path, query) {
  for (const [pattern, page] of pages) {
    const match = pattern.exec(path);
    if (match) return page({ parts: match.slice(1), query });
  }
  return [heading("Page not found"), empty("The console has no page at this address.", link("/", "Go to the overview"))];
}

function show() {
  takeKeyFromLink();
  forgetOwners();
  const [path, ...query] = location.hash.slice(1).split("?");
  for (const dialog of document.querySelectorAll("dialog")) dialog.remove();
  find("#top").hidden = !session.isOpen();
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.getAttribute("href") === `#/${path.split("/")[1] ?? ""}` ? "page" : null;
  }
  fill(find("main"), session.isOpen() ? pageAt(path, new URLSearchParams(query.join("?"))) : signInPage(show));
  scrollTo(0, 0);
  focusContent();
}

function focusContent() {
  find(session.isOpen() ? "main h1" : "main input").focus({ preventScroll: true });
}

session.onEnd = show;
find("#sign-out").addEventListener("click", () => session.end(""));
find("#skip").addEventListener("click", focusContent);
addEventListener("hashchange", show);
show();
