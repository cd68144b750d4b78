// Reads the examples in the manual, as internal/testkit/manual does for Go.
import { readFileSync } from "node:fs";

/** @param {string} page a path from the repository's root */
function blocksOf(page) {
  const text = readFileSync(new URL(`../../${page}`, import.meta.url), "utf8").replaceAll("\r\n", "\n");
  return [...text.matchAll(/^```(\w+)\n(.*?)^```/gms)].map(([, language, text]) => ({ language, text }));
}

/**
 * Returns a page's blocks in a language.
 * @param {string} page
 * @param {string} language
 */
export const snippets = (page, language) => blocksOf(page).flatMap((block) => (block.language === language ? [block.text] : []));

/**
 * Returns a guide's `bash` blocks. Each has a pattern for the lines of the `text` block after it, where … stands for any text.
 * @param {string} page
 */
export function steps(page) {
  return blocksOf(page).flatMap(({ language, text }, i, all) => {
    if (language !== "bash") return [];
    const lines = all[i + 1]?.language === "text" ? all[i + 1].text.trim().split("\n") : [];
    const patterns = lines.map((line) => `${line.replaceAll(/[^\w …]/g, "\\$&").replaceAll("…", ".*")}(?!\\d)`);
    return [{ commands: text, shown: new RegExp(patterns.join("[^]*")) }];
  });
}
