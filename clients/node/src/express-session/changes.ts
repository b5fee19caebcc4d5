// How an express-session session is written to Starch, and read back.

import { Changes, type Snapshot } from "../changes";
import type { Fields } from "../service";
import type { State } from "../state";
import { Encoder, roundNumbers } from "../values";
import { Cookie } from "./cookie";
import type { Session } from "./session";

const COOKIE = "cookie";
const LENIENT = new Encoder(true);

/** A cookie's age as a duration in the store, where 0 would mean no expiry. */
export function secondsOf(age: unknown): number | undefined {
  return typeof age === "number" && Number.isFinite(age) ? Math.max(1, Math.ceil(age / 1000)) : undefined;
}

/**
 * Values go as `JSON.stringify` writes them. The cookie's settings are one more key, but without the date, which
 * follows from the last write. So a renewal changes no key, and cannot undo a parallel request's "remember me".
 */
export class SessionChanges extends Changes {
  readonly #state: () => State;
  readonly #newCookie: () => Cookie;

  constructor(session: Session, state: () => State, newCookie: () => Cookie) {
    super(session as unknown as Record<string, unknown>);
    this.#state = state;
    this.#newCookie = newCookie;
  }

  /** The session's cookie, even if the app has deleted it or put a plain copy in its place. */
  get cookie(): Cookie {
    const cookie = this.data[COOKIE];
    if (cookie instanceof Cookie) return cookie;
    return (this.data[COOKIE] = cookie && typeof cookie === "object" ? Cookie.revive(cookie) : this.#newCookie());
  }

  /** The cookie's settings alone are no reason to create a session. */
  override unsaved(snapshot: Snapshot, since?: Snapshot): string[] {
    const isStored = this.#state().standing === "stored" && since?.size !== 0;
    return super.unsaved(snapshot, since).filter((key) => key !== COOKIE || isStored);
  }

  override async patch(snapshot: Snapshot): Promise<Fields> {
    const [before, now] = [this.stored, snapshot].map((texts) => {
      const cookie = JSON.parse(texts.get(COOKIE) ?? "null") as Partial<Cookie> | null;
      return secondsOf(cookie?.originalMaxAge);
    });
    const patch = await super.patch(snapshot);
    return now === before ? patch : { ...patch, expires: String(now ?? (await this.#state().defaultDuration())) };
  }

  protected override take(incoming: object, key: string): void {
    const value: unknown = Reflect.get(incoming, key);
    if (key !== COOKIE) {
      super.take(incoming, key);
      roundNumbers(this.data, [key]);
    } else if (value && typeof value === "object") {
      roundNumbers(value);
      const modified = this.#state().described.meta?.modified;
      this.data[COOKIE] = Cookie.revive(
        value instanceof Cookie ? value.data : value,
        modified ? modified * 1000 : undefined,
      );
    }
  }

  protected override drop(key: string): void {
    if (key !== COOKIE) super.drop(key);
  }

  protected override encode(key: string): string | undefined {
    return key === COOKIE
      ? JSON.stringify({ ...this.cookie.data, expires: undefined })
      : LENIENT.member(this.data, key);
  }
}
