// Where one session stands with the service, followed from reply to reply.

import { AddedHeaders } from "./headers";
import type { Described, Replies } from "./replies";
import { type Fields, flag, type Novelties, type Service } from "./service";
import { stringify } from "./values";
import type { Visitor } from "./visitor";

/**
 * - `fresh`: the store does not have it yet
 * - `stored`: it was loaded or saved, so a save must not bring it back once it has ended
 * - `replaced`: the visitor carried an id that another request has just replaced, so only a login is saved
 * - `gone`: it expired, or another request ended it
 * - `deleted`: this request ended it
 */
export type Standing = "fresh" | "stored" | "replaced" | "gone" | "deleted";

/** A session's id, standing and cookie. Its data is the caller's. */
export class State {
  /** Empty until the service has been asked, or a drop-in has chosen it. */
  id = "";
  standing: Standing = "fresh";
  /** The store failed, and a plugin swallowed the error. */
  degraded = false;
  /** As of the last reply that had it. Empty once a write has outdated it. */
  described: Described = {};
  readonly headers = new AddedHeaders();

  /** @param visitor the request that it serves, if there is one */
  constructor(
    readonly service: Service,
    readonly visitor?: Visitor,
  ) {}

  /** Reads the state by its id or, if it has none yet, by what the visitor sent. */
  async begin(call?: string): Promise<object> {
    const { id, visitor } = this;
    const fields: Fields = id ? { headers: "[]", id: stringify(id) } : (visitor?.carriers ?? { headers: "[]" });
    // With an id in hand, another that the request carries must not open a state.
    const besideRequest = { find: id ? "false" : undefined };
    const optional = { meta: "true", again: flag(visitor?.hasBegun === true) };
    const novelties = { optional, call: fields.form ? "a form" : call, visitor, besideRequest };
    const reply = await this.service.post("/begin", fields, novelties);
    if (visitor) visitor.hasBegun = true;
    // A 1.0 service does not say whether it found the state, but repeats an id only if it did.
    const isFound = reply.meta?.stored ?? Object.values(fields).some((text) => text?.includes(reply.id));
    // A later reply has a fresh id if ours is not stored. Taking that one would undo a logout.
    this.id ||= reply.id;
    this.degraded = "__STARCH_NO_STORE__" in reply.data;
    this.described = reply;
    if (this.standing === "fresh" && reply.replaced) this.standing = "replaced";
    else if (this.standing === "fresh" && (isFound || this.degraded)) this.standing = "stored";
    else if (this.standing === "stored" && !isFound && !this.degraded) this.standing = "gone";
    return reply.data;
  }

  /** Writes. The caller decides whether the reply's headers are to go out. */
  async finish(fields: Fields, { optional, call }: Novelties = {}): Promise<Replies["/finish"]> {
    const { visitor } = this;
    const hints = { ...this.#conditions(), meta: "true", notes: visitor?.notesFor(this.id) };
    const novelties = { optional: { ...hints, ...optional }, call, visitor };
    const reply = await this.service.post("/finish", { id: stringify(this.id), ...fields }, novelties);
    this.#moveTo(reply.id);
    this.described = reply;
    if (reply.outcome === "degraded") {
      this.degraded = true;
    } else if (reply.outcome === "gone") {
      if (this.standing !== "replaced") this.standing = "gone";
      this.headers.clear();
    } else if (reply.meta?.stored ?? reply.outcome === "saved") {
      this.standing = "stored";
    }
    return reply;
  }

  /** Logs out. */
  async delete(): Promise<void> {
    const optional = { replaced: flag(this.standing === "replaced") };
    const fields = { id: stringify(this.id), delete: "true" };
    const reply = await this.service.post("/finish", fields, { optional, visitor: this.visitor });
    this.headers.clear();
    this.headers.update(reply.headers);
    this.standing = "deleted";
    this.described = {};
  }

  /** Runs a plugin's method, and returns its result. */
  async call(method: string, args: string): Promise<unknown> {
    const fields = { id: stringify(this.id), method: stringify(method), args };
    const reply = await this.service.post("/call", fields, { optional: this.#conditions(), visitor: this.visitor });
    this.#moveTo(reply.id);
    this.headers.update(reply.headers);
    this.described = {};
    return reply.result;
  }

  /** The duration of a state that has none of its own. */
  async defaultDuration(): Promise<number | undefined> {
    const blank = new State(this.service);
    await blank.begin("meta");
    return blank.described.meta?.expires;
  }

  /** Whether the id is no longer stored because another request has just replaced it, and not for a logout. */
  async wasReplaced(): Promise<boolean> {
    if (this.standing !== "gone") return this.standing === "replaced";
    const probe = new State(this.service, this.visitor);
    probe.id = this.id;
    await probe.begin();
    return probe.standing === "replaced";
  }

  #conditions(): Fields {
    const { standing } = this;
    return { replaced: flag(standing === "replaced"), if_stored: flag(standing === "stored" || standing === "gone") };
  }

  #moveTo(id: string): void {
    if (id === this.id) return;
    this.standing = "fresh";
    this.id = id;
    if (this.visitor) this.visitor.newId = id;
  }
}
