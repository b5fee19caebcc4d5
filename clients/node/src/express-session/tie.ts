// One `req.session` object, tied to the Starch session behind it.

import { createHash } from "node:crypto";

import { changedKeys, type Snapshot } from "../changes";
import { asStarchError, StarchError } from "../errors";
import type { Session as Core } from "../session";
import type { State } from "../state";
import type { Visitor } from "../visitor";
import type { Outcome } from "../writer";
import { SessionChanges } from "./changes";
import type { Options, Request } from "./options";
import { type Keeper, keepers, Session } from "./session";
import { type Callback, settle, visitorsRequest } from "./store";

/** What a 1.0 service is said to lack. */
export const CALL = "starch-client/express-session";

const TOUCH = { touch: "true" };

/** The id in Starch: the session's own if Starch allows it, which `genid` need not ensure. */
export function stateIdOf(sid: string): string {
  return /^[\w.-]{1,128}$/.test(sid) ? sid : createHash("sha256").update(sid).digest("hex");
}

/** The tie of a session object, if the drop-in made it. */
export function tieOf(session: unknown): Tie | undefined {
  const keeper = keepers.get(session as object);
  return keeper instanceof Tie ? keeper : undefined;
}

/** What the ties of one request share. */
export interface Context {
  options: Options;
  req: Request;
  /** Missing outside a request. */
  visitor?: Visitor;
  /** The session that was last put on the request. */
  latest?: Tie;
  /** The end of the session's methods that are under way, if there are any. It never rejects. */
  busy?: Promise<unknown>;
  /** The failure of a method that was given no callback. */
  unheard?: StarchError;
}

export class Tie implements Keeper {
  readonly session: Session;
  readonly changes: SessionChanges;
  readonly core: Core;
  /** The data as the request found it. */
  original: Snapshot = new Map();
  /** The app has called `save`. */
  wasSaved = false;
  /** The app has ended it, by giving its cookie no time to live. */
  hasLapsed = false;
  readonly #context: Context;
  #sid: string;

  /** A session that is not stored, or is yet to be read. `core` is given if it is to take that one's place. */
  constructor(context: Context, sid: string, core?: Core) {
    const { options, req } = context;
    this.#context = context;
    this.#sid = sid;
    const newCookie = () => options.newCookie(visitorsRequest(req));
    this.session = new Session(req, { cookie: newCookie() });
    keepers.set(this.session, this);
    this.changes = new SessionChanges(this.session, () => this.state, newCookie);
    this.core = core ?? this.#open();
  }

  get state(): State {
    return this.core.writer.state;
  }

  /** The id in the cookie. It follows `req.starch`, whose methods may change it. */
  get sid(): string {
    if (this.#isCurrent && this.state.id !== stateIdOf(this.#sid)) this.#sid = this.state.id;
    return this.#sid;
  }

  /** Whether any of the app's keys differs from what the request found. */
  get isModified(): boolean {
    return changedKeys(this.original, this.changes.sketch()).some((key) => key !== "cookie");
  }

  /** Whether the app has given the cookie no time to live, which ends the session. */
  get isLapsing(): boolean {
    const age = this.changes.cookie.originalMaxAge;
    return typeof age === "number" && age <= 0;
  }

  /** False for the object that `regenerate` has left behind. */
  get #isCurrent(): boolean {
    return this.core.writer.changes === this.changes;
  }

  get #isLive(): boolean {
    return this.#isCurrent && this.state.standing === "stored";
  }

  /** Makes it the request's session. */
  bind(): this {
    const { req } = this.#context;
    const open = { configurable: true, enumerable: true };
    const set = (value: unknown) => Object.defineProperty(req, "sessionID", { ...open, value, writable: true });
    req.session = this.session;
    Object.defineProperties(req, {
      sessionID: { ...open, get: () => this.sid, set },
      starch: { configurable: true, value: this.core },
    });
    return (this.#context.latest = this);
  }

  /** Reads it for the first time. */
  async load(): Promise<void> {
    const data = await this.core.writer.read(CALL);
    this.changes.empty();
    this.changes.absorb(data);
    this.original = new Map(this.changes.stored);
  }

  /** Saves now. With `touch`, a stored session's life starts again even if no key has changed. The caller has the turn. */
  async write(touch: boolean): Promise<Outcome> {
    const { writer } = this.core;
    const { standing } = this.state;
    if (!this.#isCurrent) return this.#writeLeftBehind();
    if (this.isLapsing && (standing === "stored" || standing === "fresh")) {
      await this.end();
      this.hasLapsed = true;
    }
    if (this.hasLapsed) return "saved";
    // `create` keeps a `genid` that repeats itself from joining two visitors.
    const creation = this.#context.options.hasGenid ? { create: "true" } : TOUCH;
    return writer.save({ fields: standing === "fresh" ? creation : touch ? TOUCH : {}, call: CALL });
  }

  /** Logs out. The caller has the turn. */
  async end(): Promise<void> {
    if (!this.#isCurrent) return;
    if (this.state.standing === "fresh") this.state.standing = "deleted";
    else await this.state.delete();
    // The app may still read the object that it holds.
    this.changes.stored = this.changes.sketch();
  }

  save(callback?: Callback): void {
    this.wasSaved = true;
    const saving = this.core.saving(async () => {
      const isGone = (await this.write(true)) === "gone";
      // The second click on "Log in" or "Log out" must go on to its `regenerate`.
      if (!isGone || !callback || (await this.state.wasReplaced())) return;
      throw this.core.writer.inability("save the session", CALL);
    });
    this.#settle(saving, callback);
  }

  reload(callback?: Callback): void {
    const reloading = async () => {
      await this.core.turns.pending;
      if (this.#isLive) await this.core.reload();
      if (this.state.degraded) throw this.core.writer.inability("reload the session");
      if (!this.#isLive) throw new StarchError("failed to load session", { conflict: true });
    };
    this.#settle(reloading(), callback);
  }

  destroy(callback?: Callback): void {
    const ending = this.core.turns.take(() => this.end());
    this.#settle(ending, callback);
  }

  regenerate(callback?: Callback): void {
    const regenerating = this.core.turns.take(async () => {
      const { options, req } = this.#context;
      const sid = options.newId(req);
      // A session that the store never had, or that this request has ended, leaves nothing to replace.
      const moves = this.state.standing === "stored" || this.state.standing === "gone";
      const next = new Tie(this.#context, sid, moves ? this.core : undefined);
      if (moves) await this.core.writer.restart(CALL, next.changes, stateIdOf(sid));
      else this.state.standing = "deleted";
      this.changes.stored = this.changes.sketch();
      next.bind();
    });
    this.#settle(regenerating, callback);
  }

  #open(): Core {
    const { options, req, visitor } = this.#context;
    const { client, onLostWrite } = options.service;
    const core = client.open({ visitor, onLostWrite: (lost) => onLostWrite(lost, req) }, this.changes);
    core.writer.state.id = stateIdOf(this.#sid);
    for (const name of ["setExpires", "setPersistent"] as const) {
      core[name] = () => Promise.reject(new StarchError(`with ${CALL}, set req.session.cookie.maxAge, not ${name}`));
    }
    return core;
  }

  #writeLeftBehind(): Outcome {
    const keys = changedKeys(this.changes.stored, this.changes.sketch());
    const { options, req } = this.#context;
    const { client, onLostWrite } = options.service;
    if (keys.length > 0) client.reports.lose({ reason: "gone", keys }, (lost) => onLostWrite(lost, req));
    return keys.length > 0 ? "gone" : "unchanged";
  }

  #settle(operation: Promise<void>, callback: Callback | undefined): void {
    const context = this.#context;
    const noted = operation.catch((error: unknown) => {
      if (!callback) context.unheard = asStarchError(error);
    });
    const busy = Promise.all([context.busy, noted]).then(() => {
      if (context.busy === busy) context.busy = undefined;
    });
    context.busy = busy;
    settle(operation, callback, (error) => {
      context.options.service.onError(asStarchError(error), context.req);
    });
  }
}
