// Moves a session's data between the app and the service, and accounts for every change that does not arrive.

import type { Changes, Snapshot } from "./changes";
import { StarchError, wasAnswered } from "./errors";
import type { LostWrite } from "./reports";
import { argumentsOf, type Fields, flag } from "./service";
import type { State } from "./state";
import { stringify } from "./values";

/** What became of a save. */
export type Outcome = "saved" | "unchanged" | "gone" | "degraded";

/** What a save does besides sending the changed keys. */
export interface Extra {
  /** More members of /finish. With any, the request is sent even if no key has changed. */
  fields?: Fields;
  /** The app's call, by name, if a 1.0 service lacks it. */
  call?: string;
  /** Start the session's life again if that is due. */
  renew?: boolean;
}

/** The steps of a session's operations. The caller runs them one at a time. */
export class Writer {
  readonly #lose: (lost: LostWrite) => void;
  /** A duration or persistence that waits until the session has something to save. */
  #held: Fields = {};
  /** The data as it was when its loss was reported. */
  #reported: Snapshot | undefined;
  /** The request is known to carry no id. */
  presumedNew = false;

  constructor(
    readonly state: State,
    public changes: Changes,
    lose: (lost: LostWrite) => void,
  ) {
    this.#lose = lose;
  }

  /** Whether a save has anything to send, or to complain of. */
  get isDirty(): boolean {
    if (this.state.degraded) return false;
    if (this.#holdsForStored) return true;
    return !this.changes.isUntouched && this.changes.unsaved(this.changes.sketch(), this.#reported).length > 0;
  }

  get #holdsForStored(): boolean {
    return this.state.standing === "stored" && Object.keys(this.#held).length > 0;
  }

  async load(): Promise<void> {
    if (this.state.id) return;
    const data = await this.read();
    if (this.presumedNew && Object.keys(data).length > 0) {
      this.state.id = "";
      throw new StarchError("a session came without a cookie: turn off cookieOnly, or let only cookies carry the id");
    }
    if (this.presumedNew) this.changes.absorb(data);
    else this.changes.absorbOnUse(data);
  }

  read(call?: string): Promise<object> {
    return this.state.begin(call);
  }

  async save({ fields = {}, call, renew = false }: Extra = {}): Promise<Outcome> {
    const { state, changes } = this;
    const isAsked = Object.keys(fields).length > 0;
    if (renew || isAsked) await this.load();
    if (state.degraded && state.standing !== "deleted") return "degraded";
    // A login may follow a parallel login that has just replaced the id. Only the service knows.
    const moves = "reset_id" in fields || "new_id" in fields;
    if (state.standing === "deleted" || (state.standing === "gone" && !moves)) return this.#gone();
    const snapshot = changes.snapshot();
    const hasChanges = isAsked || this.#holdsForStored || changes.unsaved(snapshot).length > 0;
    if (!hasChanges && !renew) return "unchanged";
    await this.load(); // A session that was presumed new has no id yet.

    const optional = { touch: flag(renew && !hasChanges && state.described.touch_due === true) };
    const members = { ...(await changes.patch(snapshot)), ...this.#held, ...fields };
    const reply = await state.finish(members, { optional, call }).catch(conflicting(call));
    if (reply.outcome === "gone") return this.#gone();
    if (reply.outcome === "degraded") return "degraded";
    // A renewal that was not due leaves the store's expiry as it was, and so the cookie's too.
    if (hasChanges || reply.outcome === "saved") state.headers.update(reply.headers);
    changes.stored = snapshot;
    this.#reported = undefined;
    for (const key of Object.keys(reply.added ?? {})) changes.absorbKey(reply.added ?? {}, key);
    const settings = Object.entries(members).filter(([name]) => name === "expires" || name === "persistent");
    this.#held = state.standing === "stored" ? {} : Object.fromEntries(settings);
    return reply.outcome as Outcome;
  }

  /** A save that is an error unless it takes effect. `operation` finishes the phrase "cannot …". */
  async insist(operation: string, extra: Extra): Promise<Outcome> {
    const outcome = await this.save(extra);
    if (outcome === "gone" || outcome === "degraded") throw this.inability(operation, extra.call);
    return outcome;
  }

  /** Ends this id and all that it holds, and starts again with `next`. Without `id`, the service makes one. */
  async restart(call: string, next: Changes, id?: string): Promise<void> {
    const [earlier, held] = [this.changes, this.#held];
    [this.changes, this.#held] = [next, {}];
    const move = id === undefined ? { reset_id: "true" } : { new_id: stringify(id) };
    try {
      await this.insist("regenerate the session", { fields: { clear: "true", ...move }, call });
    } catch (error) {
      [this.changes, this.#held] = [earlier, held];
      throw error;
    }
  }

  /** Saves, then runs a plugin's method. */
  async call(method: string, args: unknown): Promise<unknown> {
    await this.load();
    // In the grace a save would fail. The changes wait, since this call may be the login that lets them be saved.
    if (this.state.standing !== "replaced") await this.save();
    if (this.state.degraded || this.state.standing === "deleted") throw this.inability(`call ${method}`);
    const { id } = this.state;
    const result = await this.state.call(method, argumentsOf(method, args));
    if (this.state.id !== id) this.#reported = undefined;
    return result;
  }

  async delete(): Promise<void> {
    await this.load();
    await this.state.delete();
    this.forget();
  }

  /** Empties the data, so that nothing is left to save. */
  forget(): void {
    this.changes.empty();
    this.#reported = undefined;
  }

  /** Reports the unsaved changes as lost, each once; or, given `since`, all that differs from it. */
  reportLoss(reason: LostWrite["reason"], since = this.#reported): void {
    if (!since && this.changes.isUntouched) return;
    const snapshot = this.changes.sketch();
    const keys = this.changes.unsaved(snapshot, since);
    if (keys.length === 0) return;
    this.#reported = snapshot;
    this.#lose({ reason, keys });
  }

  /** Why an operation cannot be done on a degraded or ended session. The calls of 1.0 keep their status of 500. */
  inability(operation: string, call?: string): StarchError {
    return this.state.degraded && this.state.standing !== "deleted"
      ? new StarchError(`cannot ${operation}: the session store is unavailable`, { unavailable: true })
      : new StarchError(`cannot ${operation}: the session has been deleted`, { conflict: call !== undefined });
  }

  #gone(): "gone" {
    this.reportLoss("gone");
    return "gone";
  }
}

/** For a call that 1.0 lacks, passes the service's 409 or 410 on to the visitor as a 409. */
export function conflicting(call: string | undefined): (error: unknown) => never {
  return (error) => {
    if (call === undefined || !(wasAnswered(error, 409) || wasAnswered(error, 410))) throw error;
    throw new StarchError(`${call}: ${error.message}`, { conflict: true, serviceStatus: error.serviceStatus });
  };
}
