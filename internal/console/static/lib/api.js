// Calls /v1, which is beside the console under whatever prefix serves both.
/** @import { Page } from "../../types.js" */
import { parse, stringify } from "./json.js";

const root = new URL("../v1/", location.href);
const storageName = `governor:${root.pathname}`;
const timeoutMs = 30_000;

/** @typedef {Record<string, string | number | undefined>} Query */

/** A refusal by the server, or with status 0 the lack of an answer. */
export class ApiError extends Error {
  /** @param {number} status @param {string} message @param {string} [requestId] */
  constructor(status, message, requestId) {
    super(message);
    this.status = status;
    this.requestId = requestId;
  }
}

/** @template T @param {(storage: Storage) => T} use */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return undefined; // storage is blocked, so a reload signs out
  }
}

let adminKey = withStorage((storage) => storage.getItem(storageName)) ?? "";

/** The admin key is kept for this tab only. */
export const session = {
  /** Why the last session ended, unless the operator ended it. */
  notice: "",
  onEnd: () => {},
  isOpen: () => adminKey !== "",
  /** @param {string} key */
  start(key) {
    adminKey = key;
    withStorage((storage) => storage.setItem(storageName, key));
  },
  /** @param {string} notice */
  end(notice) {
    adminKey = "";
    withStorage((storage) => storage.removeItem(storageName));
    session.notice = notice;
    session.onEnd();
  },
};

/** Leaves out what is empty. @param {Query} query */
export function queryString(query) {
  const text = new URLSearchParams(Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []))).toString();
  return text && `?${text}`;
}

/** @param {string} path */
export const apiUrl = (path) => new URL(path, root).href;

/** Returns the text of a successful answer. @param {string} path @param {RequestInit} [init] */
export async function fetchText(path, init) {
  let response, text;
  try {
    // Following a redirect would hand the key to wherever it leads.
    response = await fetch(apiUrl(path), { ...init, redirect: "error", cache: "no-store", signal: AbortSignal.timeout(timeoutMs) });
    text = await response.text();
  } catch {
    const isRead = (init?.method ?? "GET") === "GET";
    throw new ApiError(0, `Governor did not answer${isRead ? "" : ", so this may or may not have gone through"}. Check your connection and try again.`);
  }
  if (response.ok) return text;
  const fault = response.headers.get("Content-Type") === "application/json" ? parse(text) : {};
  throw new ApiError(response.status, fault.message ?? `The server answered with status ${response.status}.`, fault.request_id);
}

/** A header carries bytes, so a key goes as its UTF-8. @param {string} key */
const keyHeader = (key) => ({ "X-Admin-API-Key": String.fromCharCode(...new TextEncoder().encode(key)) });

/** Throws unless the server takes the key. @param {string} key */
export const checkKey = (key) => fetchText("auth/introspect", { headers: keyHeader(key) });

/** @param {string} method @param {string} path @param {Query} [query] @param {object} [body] */
export async function call(method, path, query = {}, body) {
  const key = adminKey;
  try {
    const headers = { ...keyHeader(key), ...(body && { "Content-Type": "application/json" }) };
    const text = await fetchText(path + queryString(query), { method, headers, body: body && stringify(body) });
    return text ? parse(text) : undefined;
  } catch (error) {
    if (error instanceof ApiError && error.status === 401 && key && key === adminKey) session.end("Governor did not accept that admin key. Sign in again.");
    throw error;
  }
}

/** @param {string} path @param {Query} [query] */
export const get = (path, query) => call("GET", path, query);

/**
 * Reads all pages of a list that is known to be short.
 * @template {string} Name
 * @param {string} path @param {Name} name @param {Query} [query]
 */
export async function getAll(path, name, query) {
  const items = [];
  let cursor;
  do {
    /** @type {Page<Name, any>} */
    const page = await get(path, { ...query, limit: 100, cursor });
    items.push(...page[name]);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}
