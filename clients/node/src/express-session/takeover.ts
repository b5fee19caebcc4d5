// Moves sessions over from the store that the app used with express-session.

import { messageOf } from "../errors";
import { joinObject, stringify } from "../values";
import { secondsOf } from "./changes";
import type { Backend, Callback, SessionRecord } from "./store";
import { CALL, type Tie } from "./tie";

/** Each old store's own `destroy`, from before it was made to reach Starch too. */
const ownDestroy = new WeakMap<Backend, Backend["destroy"]>();

/** The app's old store. Nothing is written to it. */
export class OldStore {
  readonly #store: Backend;
  readonly #destroy: Backend["destroy"];

  /** @param destroy what `store.destroy` is to do from now on, since an app may hold the store to log a user out */
  constructor(store: Backend, destroy: Backend["destroy"]) {
    this.#store = store;
    this.#destroy = ownDestroy.get(store) ?? store.destroy.bind(store);
    ownDestroy.set(store, this.#destroy);
    store.destroy = destroy;
  }

  /** Imports the record of a session that Starch lacks, if there is one. The service lets that happen only once. */
  async handOver(tie: Tie): Promise<void> {
    const record = await ask<SessionRecord | null>((done) => {
      this.#store.get(tie.sid, done);
    });
    if (!record) return;
    tie.changes.replace(record);
    if (tie.isLapsing) return;
    const seconds = secondsOf(tie.changes.cookie.originalMaxAge);
    const fields = {
      source: stringify(`express:${tie.sid}`),
      id: stringify(tie.state.id),
      data: joinObject(tie.changes.snapshot()),
      expires: seconds?.toString(),
      // The record's date may be stale, since a store can renew it without rewriting it. Its age is a sure bound.
      remember: String(seconds ?? 0),
    };
    await tie.state.service.post("/import", fields, { call: CALL, visitor: tie.state.visitor });
    await this.remove(tie.sid).catch((error: unknown) => {
      const cause = messageOf(error).replaceAll(tie.sid, "***");
      console.warn(`starch: a session was taken over, but the old store did not remove it: ${cause}`);
    });
  }

  async remove(sid: string): Promise<void> {
    await ask((done) => {
      this.#destroy(sid, done);
    });
  }
}

/** Calls a store's method. By express-session's contract, ENOENT means that there is no such session. */
function ask<T = void>(method: (done: Callback<T>) => void): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    method((error, result) => {
      if (!error || (error as { code?: unknown }).code === "ENOENT") resolve(result);
      else reject(error instanceof Error ? error : new Error(messageOf(error)));
    });
  });
}
