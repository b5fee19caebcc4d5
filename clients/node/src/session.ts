// One visitor's session and the operations on it.

import type { ServerResponse } from "node:http";

import { Changes } from "./changes";
import { messageOf, StarchError } from "./errors";
import { AddedHeaders, varyByCookie } from "./headers";
import type { Replies, Transport } from "./transport";
import { joinObject, stringify } from "./values";

const NOT_LOADED = "the session is not loaded: await its load() first";

/** The keys of a session. Augment this interface to give them types. */
export interface SessionData {
  [key: string]: unknown;
}

/** What became of a save. */
export type Outcome = "saved" | "unchanged" | "gone" | "degraded";

/** One visitor's session, from `Client.session` or the middleware. Operations that overlap run in turn. */
export class Session {
  readonly #transport: Transport;
  readonly #visit: object;
  readonly #changes = new Changes();
  readonly #headers = new AddedHeaders();
  #id = "";
  #presumedNew = false;
  #used = false;
  #degraded = false;
  #deleted = false;
  #turn: Promise<unknown> = Promise.resolve();
  #running = 0;

  /** @internal */
  constructor(transport: Transport, visit: object) {
    this.#transport = transport;
    this.#visit = visit;
  }

  /** The keys and values, to read and change at will. Assigning replaces them all. */
  get data(): SessionData {
    this.#use();
    return this.#changes.data;
  }

  set data(data: SessionData) {
    this.#use();
    this.#changes.replace(data);
  }

  /** The current id. It is a secret. */
  get id(): string {
    if (!this.#id) throw new StarchError(NOT_LOADED);
    this.#used = true;
    return this.#id;
  }

  /** True if the store could not be reached and a plugin swallowed the error. Nothing will be saved. */
  get degraded(): boolean {
    this.#use();
    return this.#degraded;
  }

  /** Reads the store, unless that has been done. */
  load(): Promise<void> {
    return this.#inTurn(() => this.#load());
  }

  /** Drops unsaved changes and reads the store again. */
  reload(): Promise<void> {
    this.#used = true;
    return this.#inTurn(async () => {
      const reply = await this.#begin();
      this.#changes.empty();
      this.#absorb(reply);
    });
  }

  /** Sends the changed keys. With no change there is no request, unless `renew` is set. */
  save({ renew = false } = {}): Promise<Outcome> {
    return this.#inTurn(() => this.#save(renew));
  }

  /** Saves with a duration of this session's own. */
  setExpires(seconds: number): Promise<Outcome> {
    this.#used = true;
    return this.#inTurn(() => this.#save(false, ["expires", stringify(seconds)]));
  }

  /** Saves under a new id, and ends the old one. */
  resetId(): Promise<void> {
    this.#used = true;
    return this.#inTurn(async () => {
      await this.#save(false, ["reset_id", "true"]);
      this.#requireWritable("change the id");
    });
  }

  /** Ends the session. Later changes are not saved. */
  delete(): Promise<void> {
    this.#used = true;
    return this.#inTurn(async () => {
      await this.#load();
      const reply = await this.#transport.post("/finish", stringify({ id: this.#id, delete: true }));
      this.#headers.clear();
      this.#follow(reply);
      this.#changes.empty();
      this.#deleted = true;
    });
  }

  /** Saves, then returns the result of a plugin's method. The id and the data follow what the method did. */
  call(method: string, args: unknown = {}): Promise<unknown> {
    this.#used = true;
    return this.#inTurn(async () => {
      await this.#load();
      await this.#save(false);
      this.#requireWritable(`call ${method}`);
      const reply = await this.#transport.post("/call", this.#callRequest(method, args));
      this.#follow(reply);
      this.#absorb(await this.#begin());
      return reply.result;
    });
  }

  /** Adds the cookie, `Vary` and `Cache-Control` to a response, where they are due. Call it once, after the save. */
  addHeaders(res: ServerResponse): void {
    this.#headers.addTo(res);
    if (this.#used) varyByCookie(res);
  }

  /** @internal The request is known to carry no id, so the data can be used before the service gives one. */
  presumeNew(): void {
    this.#presumedNew = true;
  }

  /** @internal The save that a response must wait for, if there is anything to send or to complain of. */
  pendingSave(renew: boolean): Promise<unknown> | undefined {
    const isDirty = () => !this.#degraded && !this.#deleted && this.#changes.mayDiffer();
    return renew || this.#running > 0 || isDirty() ? this.save({ renew }) : undefined;
  }

  /** @internal The end of the operations that are under way, if there are any. */
  pendingOperations(): Promise<unknown> | undefined {
    return this.#running > 0 ? this.#turn : undefined;
  }

  #use(): void {
    if (!this.#id && !this.#presumedNew) throw new StarchError(NOT_LOADED);
    this.#used = true;
  }

  #inTurn<T>(operation: () => Promise<T>): Promise<T> {
    this.#running++;
    const result = this.#turn.then(operation).finally(() => this.#running--);
    this.#turn = result.catch(() => undefined);
    // A promise of the caller's own, so that a failure nobody awaits is still an unhandled rejection.
    return result.then();
  }

  async #load(): Promise<void> {
    if (!this.#id) this.#absorb(await this.#begin());
  }

  #begin(): Promise<Replies["/begin"]> {
    return this.#transport.post("/begin", stringify(this.#id ? { headers: [], id: this.#id } : this.#visit));
  }

  #absorb(reply: Replies["/begin"]): void {
    if (this.#presumedNew && !this.#id && Object.keys(reply.data).length > 0) {
      throw new StarchError("a session came without a cookie: turn off cookieOnly, or let only cookies carry the id");
    }
    // A later reply has a fresh id if ours is not stored. Taking that one would undo a logout.
    this.#id ||= reply.id;
    this.#degraded = "__STARCH_NO_STORE__" in reply.data;
    this.#changes.absorb(reply.data);
  }

  async #save(renew: boolean, ...options: [name: string, text: string][]): Promise<Outcome> {
    if (renew || options.length > 0) await this.#load();
    if (this.#deleted) return "gone";
    if (this.#degraded) return "degraded";
    const snapshot = this.#changes.snapshot();
    const hasChanges = options.length > 0 || this.#changes.differs(snapshot);
    if (!hasChanges && !renew) return "unchanged";
    await this.#load(); // A session that was presumed new has no id yet.
    const request = joinObject([["id", stringify(this.#id)], ...this.#changes.patch(snapshot), ...options]);
    const reply = await this.#transport.post("/finish", request);
    // A renewal that was not due leaves the store's expiry as it was, and so the cookie's too.
    if (!hasChanges && reply.outcome === "unchanged") return "unchanged";
    this.#follow(reply);
    if (reply.outcome === "gone") {
      this.#deleted = true;
      this.#headers.clear();
    } else if (reply.outcome === "degraded") {
      this.#degraded = true;
    } else {
      this.#changes.stored = snapshot;
    }
    return reply.outcome as Outcome;
  }

  #callRequest(method: string, args: unknown): string {
    try {
      return stringify({ id: this.#id, method, args });
    } catch (error) {
      throw new StarchError(`cannot send the arguments of ${method}: ${messageOf(error)}`);
    }
  }

  #requireWritable(operation: string): void {
    if (this.#degraded) {
      throw new StarchError(`cannot ${operation}: the session store is unavailable`, { unavailable: true });
    }
    if (this.#deleted) throw new StarchError(`cannot ${operation}: the session has been deleted`);
  }

  #follow({ id, headers }: { id: string; headers: string[] }): void {
    this.#id = id;
    this.#headers.update(headers);
  }
}
