// One visitor's session and the operations on it.

import type { ServerResponse } from "node:http";

import { Changes } from "./changes";
import type { Client } from "./client";
import { StarchError, wasAnswered } from "./errors";
import { claimsHttps, type Head, headOf, varyByCookie } from "./headers";
import { type LockOptions, waitForLock } from "./lock";
import type { Meta } from "./replies";
import type { LostWrite } from "./reports";
import { needsUpgrade } from "./service";
import { State } from "./state";
import { Turns } from "./turns";
import { type ExactNumber, joinObject, stringify } from "./values";
import type { Form, Visitor } from "./visitor";
import { conflicting, type Extra, type Outcome, Writer } from "./writer";

const NOT_LOADED = "the session is not loaded: await its load() first";
const SECURE_WARNING =
  "the session cookie is Secure, but this request came over plain HTTP, so the cookie may never come back. " +
  "Use HTTPS, or set cookie_secure = false in the service's config.";

/** The keys of a session. Augment this interface to give them types. */
export interface SessionData {
  [key: string]: unknown;
}

/** What a load is told besides the request's head. */
export interface LoadOptions {
  /** The request's form, or the part of it that may hold the id, for `::Param`. */
  form?: Form;
}

/** The conditions of a save. */
export interface SaveOptions {
  /** Start the session's life again if that is due, even with no change. */
  renew?: boolean;
  /** Save only if the store has these values; `null` also matches an absent key. Otherwise drop the changes and throw. */
  expect?: Record<string, unknown>;
}

/** @internal What is known of the request that a session serves. */
export interface Origin {
  visitor: Visitor | undefined;
  isPlainHttp?: boolean;
  onLostWrite?: (lost: LostWrite) => unknown;
}

/** One visitor's session, from `Client.session` or the middleware. Operations that overlap run in turn. */
export class Session {
  readonly #client: Client;
  /** @internal */
  readonly writer: Writer;
  /** @internal */
  readonly turns = new Turns();
  readonly #state: State;
  readonly #origin: Origin;
  #used = false;
  #savesWaiting = 0;

  /** @internal */
  constructor(client: Client, changes: Changes, origin: Origin) {
    this.#client = client;
    this.#state = new State(client.service, origin.visitor);
    this.#origin = origin;
    this.writer = new Writer(this.#state, changes, (lost) => {
      client.reports.lose(lost, origin.onLostWrite);
    });
  }

  /** The client that it came from, for a call with no session. */
  get client(): Client {
    return this.#client;
  }

  /** The keys and values, to read and change at will. Assigning replaces them all. */
  get data(): SessionData {
    this.#use();
    return this.writer.changes.data;
  }

  set data(data: SessionData) {
    this.#use();
    this.writer.changes.replace(data);
  }

  /** The current id. It is a secret. */
  get id(): string {
    if (!this.#state.id) throw new StarchError(NOT_LOADED);
    this.#used = true;
    return this.#state.id;
  }

  /** True if the store could not be reached and a plugin swallowed the error. Nothing will be saved. */
  get degraded(): boolean {
    this.#use();
    return this.#state.degraded;
  }

  /** Reads the store, unless that has been done. */
  load({ form }: LoadOptions = {}): Promise<void> {
    return this.turns.take(() => {
      const { id, visitor } = this.#state;
      if (form !== undefined) {
        if (id || !visitor) throw new StarchError("the form came after the session was loaded: set the option lazy");
        visitor.form = form;
      }
      return this.writer.load();
    });
  }

  /** Drops unsaved changes and reads the store again. A save that is asked for meanwhile goes first. */
  async reload(): Promise<void> {
    const attempt = async () => {
      const data = this.#savesWaiting > 0 ? undefined : await this.writer.read();
      if (!data || this.#savesWaiting > 0) return false;
      this.writer.forget();
      this.writer.changes.absorb(data);
      return true;
    };
    while (!(await this.#run(attempt)));
  }

  /** Whether the session is stored, when it was made and saved, and how long it lives. */
  meta(): Promise<Meta> {
    return this.#run(async () => {
      await this.writer.load();
      if (!this.#state.described.meta) await this.writer.read("meta");
      const { meta } = this.#state.described;
      if (!meta) throw needsUpgrade("meta");
      return { ...meta, replaced: this.#state.standing === "replaced" };
    });
  }

  /** Sends the changed keys. With no change there is no request, unless an option is set. */
  save({ renew = false, expect }: SaveOptions = {}): Promise<Outcome> {
    if (expect === undefined) return this.saving(() => this.writer.save({ renew }));
    return this.#run(async () => {
      const fields = { expect: stringify(expect) };
      try {
        const outcome = await this.writer.save({ fields, call: "save with expect" });
        if (outcome === "degraded") throw this.writer.inability("save with expect");
        return outcome;
      } catch (error) {
        // Left in place, the changes would be saved with the response, and with no condition.
        this.writer.changes.rollBack();
        throw error;
      }
    });
  }

  /** Saves with a duration of this session's own. */
  setExpires(seconds: number): Promise<Outcome> {
    return this.#run(() => this.writer.save({ fields: { expires: stringify(seconds) } }));
  }

  /** Saves, and says whether this session's cookie outlasts the browser: "remember me". */
  setPersistent(persistent: boolean): Promise<Outcome> {
    return this.#run(() => this.writer.save({ fields: { persistent: stringify(persistent) }, call: "setPersistent" }));
  }

  /** Saves, starts a stored session's life again, and sends its cookie. It creates nothing. */
  touch(): Promise<Outcome> {
    return this.#run(() => this.writer.save({ fields: { touch: "true" }, call: "touch" }));
  }

  /** Stores a new session, even an empty one. For one that is stored already it throws a 409. */
  create(): Promise<Outcome> {
    return this.#insist("create the session", { fields: { create: "true" }, call: "create" });
  }

  /** Saves, adds to the integer at a key atomically, from 0 if it is absent, and returns the sum. */
  add(key: string, amount: number | bigint | ExactNumber = 1): Promise<number | ExactNumber> {
    return this.#run(async () => {
      const fields = { add: joinObject([[key, stringify(amount)]]) };
      await this.writer.insist(`add to ${JSON.stringify(key)}`, { fields, call: "add" });
      return this.writer.changes.data[key] as number | ExactNumber;
    });
  }

  /** Saves under a new id, and ends the old one. */
  async resetId(): Promise<void> {
    await this.#insist("change the id", { fields: { reset_id: "true" } });
  }

  /** Ends the old id, and starts again under a new one with no keys and the default duration. */
  regenerate(): Promise<void> {
    return this.#run(async () => {
      await this.writer.load();
      const { changes } = this.writer;
      await this.writer.restart("regenerate", new Changes());
      this.writer.changes = changes;
      this.writer.forget();
    });
  }

  /** Ends the session. Later changes are not saved. */
  delete(): Promise<void> {
    return this.#run(() => this.writer.delete());
  }

  /** Saves, then returns the result of a plugin's method. The id and the data follow what the method did. */
  call(method: string, args: unknown = {}): Promise<unknown> {
    return this.#run(async () => {
      const result = await this.writer.call(method, args);
      this.writer.changes.absorb(await this.writer.read());
      return result;
    });
  }

  /**
   * Runs `block` while no other request of this session, in any process, holds the lock of that name. It saves, waits,
   * reloads, runs the block, saves and releases. The service needs `::Lock`.
   */
  async lock<T>(
    name: string,
    block: () => T | Promise<T>,
    { seconds = 30, wait = seconds }: LockOptions = {},
  ): Promise<T> {
    const call = (method: string, args: object) => this.#run(() => this.writer.call(method, { name, ...args }));
    const token = await waitForLock(name, wait, () => call("lock.acquire", { seconds })).catch((error: unknown) => {
      if (this.#state.service.isOld && wasAnswered(error, 400)) throw needsUpgrade("lock");
      return conflicting("lock")(error);
    });
    try {
      await this.reload();
      try {
        return await block();
      } finally {
        // Even a block that failed may have spent a token, and kept the new one here.
        await this.save();
      }
    } finally {
      await this.#run(() => this.#release(name, token));
    }
  }

  /** Adds the cookie, `Vary` and `Cache-Control` to a response, where they are due. Call it after the save. */
  addHeaders(res: ServerResponse): void {
    this.addToHead(headOf(res));
  }

  /** @internal */
  addToHead(head: Head): void {
    const { headers } = this.#state;
    headers.addTo(head);
    if (this.#used) varyByCookie(head);
    const { isPlainHttp, visitor } = this.#origin;
    if (isPlainHttp && headers.hasSecureCookie && !claimsHttps(visitor?.request.headers ?? [])) {
      this.#client.reports.warnOnce(SECURE_WARNING);
    }
  }

  /** @internal Queues a save, which a reload that is under way must not rob of its changes. */
  saving<T>(save: () => Promise<T>): Promise<T> {
    this.#savesWaiting++;
    return this.turns.take(() => {
      this.#savesWaiting--;
      return save();
    });
  }

  #use(): void {
    if (!this.#state.id && !this.writer.presumedNew) throw new StarchError(NOT_LOADED);
    this.#used = true;
  }

  #run<T>(operation: () => Promise<T>): Promise<T> {
    this.#used = true;
    return this.turns.take(operation);
  }

  #insist(operation: string, extra: Extra): Promise<Outcome> {
    return this.#run(() => this.writer.insist(operation, extra));
  }

  /** A lock lapses by itself and ends with its session, so a failure here must not hide what the block did. */
  async #release(name: string, token: unknown): Promise<void> {
    if (this.#state.standing === "gone" || this.#state.standing === "deleted") return;
    try {
      const wasHeld = await this.#state.call("lock.release", stringify({ name, token }));
      if (wasHeld === false && this.#state.standing === "stored") {
        const warning = `the lock ${JSON.stringify(name)} lapsed before its block ended: give it more seconds`;
        this.#client.reports.warnOnce(warning);
      }
    } catch (error) {
      if (!wasAnswered(error, 410)) console.error(error);
    }
  }
}
