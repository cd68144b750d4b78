// An app on the real Firebase JS SDK, pointed at the shared stack.
import { randomUUID } from "node:crypto";
import { deleteApp, initializeApp } from "firebase/app";
import { connectAuthEmulator, createUserWithEmailAndPassword, getAuth } from "firebase/auth";
import { connectFirestoreEmulator, getFirestore } from "firebase/firestore";
import { connectFunctionsEmulator, getFunctions, httpsCallable } from "firebase/functions";
import { sharedStack } from "./stack.js";

/**
 * Splits "host:port" or a URL.
 * @param {string} address
 * @returns {[string, number]}
 */
export function hostAndPort(address) {
  const { hostname, port } = new URL(address.includes("://") ? address : `http://${address}`);
  return [hostname, Number(port)];
}

/**
 * Returns an app with nobody signed in, which is deleted when the test ends.
 * @param {import("node:test").TestContext} t
 * @param {string} [functionsUrl] goes before a callable's name, if Governor does not serve it
 */
export function signedOut(t, functionsUrl) {
  const stack = sharedStack();
  const app = initializeApp({ projectId: stack.project, apiKey: "unused" }, randomUUID());
  t.after(() => deleteApp(app));
  const [auth, db, functions] = [getAuth(app), getFirestore(app), getFunctions(app, functionsUrl ?? stack.region)];
  connectAuthEmulator(auth, `http://${stack.auth_host}`, { disableWarnings: true });
  connectFirestoreEmulator(db, ...hostAndPort(stack.firestore_host));
  if (!functionsUrl) connectFunctionsEmulator(functions, ...hostAndPort(stack.url));
  /** @type {(name: string, data?: unknown) => Promise<any>} */
  const call = async (name, data) => (await httpsCallable(functions, name)(data)).data;
  return { auth, db, functions, call };
}

/**
 * Returns an app with a new user signed in.
 * @param {import("node:test").TestContext} t
 * @param {string} [functionsUrl]
 */
export async function signedIn(t, functionsUrl) {
  const app = signedOut(t, functionsUrl);
  const { user } = await createUserWithEmailAndPassword(app.auth, `${randomUUID()}@example.com`, randomUUID());
  return { ...app, uid: user.uid };
}

/**
 * Tells Governor, as RevenueCat would, that a user has bought a month of an entitlement. Returns the expiry.
 * @param {string} uid
 * @param {string} entitlement
 */
export async function purchase(uid, entitlement, stack = sharedStack()) {
  const now = Date.now();
  const event = {
    type: "INITIAL_PURCHASE",
    id: randomUUID(),
    event_timestamp_ms: now,
    app_user_id: uid,
    original_transaction_id: randomUUID(),
    entitlement_ids: [entitlement],
    purchased_at_ms: now,
    expiration_at_ms: now + 30 * 86_400_000,
  };
  const reply = await fetch(`${stack.url}/revenuecatWebhook`, {
    method: "POST",
    headers: { Authorization: stack.revenuecat_authorization, "Content-Type": "application/json" },
    body: JSON.stringify({ api_version: "1.0", event }),
  });
  if (reply.status !== 200) throw new Error(`the webhook answered ${reply.status}: ${await reply.text()}`);
  return event.expiration_at_ms;
}
