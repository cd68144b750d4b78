// Warnings that people have paid for an entitlement that no plan lists.
/** @import { Child } from "../../types.js" */
import { get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { failure } from "../lib/region.js";
import { code, link, notice } from "../lib/ui.js";

const mostNamed = 5;

/** @param {string[]} entitlements @param {string} buyer @param {Child} [more] */
export function unlistedNotice(entitlements, buyer, more) {
  const named = entitlements.slice(0, mostNamed).map((name, index) => [index > 0 && ", ", code(name)]);
  const others = entitlements.length > mostNamed && ` and ${entitlements.length - mostNamed} more`;
  const [noun, it] = entitlements.length === 1 ? ["entitlement", "it"] : ["entitlements", "them"];
  const problem = h("strong", {}, `No plan lists the ${noun} `, named, others, ".");
  return notice("warn", h("p", {}, problem, ` ${buyer} bought ${it} and got no plan for ${it}. If that is a mistake, add ${it} to a plan's `, code("entitlements"), " in the plan file. ", more));
}

/** The warning for the whole deployment. It takes no room while there is nothing to say. */
export function unlistedWarning() {
  const element = h("div");
  get("x-governor/entitlements/unlisted").then(
    (/** @type {{entitlements: {name: string}[]}} */ { entitlements }) =>
      fill(element, entitlements.length > 0 && unlistedNotice(entitlements.map(({ name }) => name), "Someone", link("/audit?resource_type=entitlement", "See who"))),
    (error) => fill(element, failure(new Error(`The check for unlisted entitlements failed. ${error.message}`))),
  );
  return element;
}
