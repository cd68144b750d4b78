import { metered } from "@governor/governor";
import { HttpsError, onCall } from "firebase-functions/v2/https";
import { askModel } from "./model.js";

export const chat = onCall(
  { secrets: ["GOVERNOR_SERVER_KEY"] },
  metered({ action: "chat", HttpsError }, async ({ data, debit }) => {
    return { reply: await askModel(data.prompt), remaining: debit.remaining };
  }),
);

interface Message {
  prompt: string;
  /** The app makes one for each message, and sends it again with each retry. */
  requestId?: string;
}

/** The same chat for an app that retries: each message is charged and run once. */
export const chatOnce = onCall<Message>(
  { secrets: ["GOVERNOR_SERVER_KEY"] },
  metered({ action: "chat", idempotencyKey: ({ data }) => data?.requestId, HttpsError }, async ({ data, debit }) => {
    if (typeof data?.prompt !== "string") throw new HttpsError("invalid-argument", "Send a prompt.");
    return { reply: await askModel(data.prompt), remaining: debit.remaining };
  }),
);
