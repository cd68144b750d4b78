// The rules are tried on documents that Governor itself wrote.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { assertFails, assertSucceeds, initializeTestEnvironment } from "@firebase/rules-unit-testing";
import * as firestore from "firebase/firestore";
import { hostAndPort, purchase, signedIn } from "../lib/app.js";
import { sharedStack } from "../lib/stack.js";

const { collection, collectionGroup, deleteDoc, doc, getDoc, getDocs, orderBy, query, setDoc, updateDoc, where } = firestore;
firestore.setLogLevel("silent");

test("firestore.rules", async (t) => {
  const { project, firestore_host } = sharedStack();
  const [host, port] = hostAndPort(firestore_host);
  const rules = readFileSync(new URL("../../firestore.rules", import.meta.url), "utf8");
  const environment = await initializeTestEnvironment({ projectId: project, firestore: { host, port, rules } });
  t.after(() => environment.cleanup());

  const { uid, call } = await signedIn(t);
  const { agentId, tenantId } = await call("agentsCreate", { name: "bot" });
  const { decisionId } = await call("meter", { agentId, action: "postbox.send" });
  const { month } = await call("usageGet", { agentId });
  await purchase(uid, "builder");

  const owner = environment.authenticatedContext(uid).firestore();
  const others = { stranger: environment.authenticatedContext("stranger").firestore(), "signed-out user": environment.unauthenticatedContext().firestore() };
  const written = [`subscriptions/${uid}`, `agents/${agentId}`, `agents/${agentId}/usage/${month}`, `tenants/${tenantId}/decisions/${decisionId}`];
  const unwritten = [`agents/${agentId}/usage/live`, `tenants/${tenantId}/usage/${month}`];
  const queries = [
    (db) => query(collection(db, "agents"), where("ownerUid", "==", uid)),
    (db) => collection(db, `agents/${agentId}/usage`),
    (db) => query(collection(db, `tenants/${tenantId}/decisions`), where("shard", "in", [...Array(8).keys()]), orderBy("seq", "desc")),
  ];

  await t.test("an owner reads what is theirs", async () => {
    for (const path of written) assert.ok((await getDoc(doc(owner, path))).exists(), path);
    for (const path of unwritten) await assertSucceeds(getDoc(doc(owner, path)));
    for (const of of queries) assert.equal((await getDocs(of(owner))).size, 1);
  });

  for (const [who, db] of Object.entries(others)) {
    await t.test(`a ${who} reads none of it`, async () => {
      for (const path of [...written, ...unwritten]) await assertFails(getDoc(doc(db, path)));
      for (const of of queries) await assertFails(getDocs(of(db)));
    });
  }

  await t.test("nobody writes", async () => {
    for (const db of [owner, ...Object.values(others)]) {
      for (const path of [...written, ...unwritten, "subscriptions/stranger", "agents/new", "anything/else"]) {
        await assertFails(setDoc(doc(db, path), { ownerUid: uid, proActive: true }));
        await assertFails(updateDoc(doc(db, path), { proActive: true }));
        await assertFails(deleteDoc(doc(db, path)));
      }
    }
  });

  await t.test("the rest is closed, even to an owner", async () => {
    for (const path of [`tenants/${tenantId}`, `tenants/${tenantId}/billing/state`]) await assertFails(getDoc(doc(owner, path)));
    for (const path of ["subscriptions", "agents", "tenants", "outbox", "receiptPacks", "billingIds", "billingHistories", `tenants/${tenantId}/commits`]) {
      await assertFails(getDocs(collection(owner, path)));
    }
    for (const group of ["usage", "decisions"]) await assertFails(getDocs(collectionGroup(owner, group)));
  });
});
