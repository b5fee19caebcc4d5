// `req.session.cookie`, and the signed cookie that it describes.

import { type BinaryLike, createHmac, type KeyObject, timingSafeEqual } from "node:crypto";

import { type CookieSerializeOptions, parse, serialize } from "cookie";

/** What signs a cookie. */
export type Secret = BinaryLike | KeyObject;

/** When a cookie ends. Anything but a date means "with the browser"; apps write that as `null` or `false`. */
type Expiry = Date | null | false | undefined;
type Age = number | null | false | undefined;

/** A session's cookie. Its age and its date are two views of one setting. */
export class Cookie {
  path: string | undefined = "/";
  _expires: Expiry = null;
  /** The age that the cookie is given whenever it is renewed. */
  originalMaxAge: Age = null;
  httpOnly: boolean | undefined = true;
  declare domain?: string;
  declare partitioned?: boolean;
  declare priority?: CookieSerializeOptions["priority"];
  declare sameSite?: CookieSerializeOptions["sameSite"] | "auto";
  declare secure?: boolean | "auto";

  constructor(options: object | null = {}) {
    for (const [name, value] of Object.entries(options ?? {})) if (name !== "data") Reflect.set(this, name, value);
    this.originalMaxAge ??= this.maxAge;
  }

  /** A cookie as a store has it. Given the time of its last renewal, the date is worked out from that. */
  static revive(stored: object, renewed?: number): Cookie {
    const { expires, originalMaxAge, ...attributes } = stored as { expires?: Expiry | string; originalMaxAge?: Age };
    const cookie = new Cookie(attributes);
    cookie.originalMaxAge = originalMaxAge ?? null;
    if (typeof originalMaxAge !== "number") cookie._expires = originalMaxAge ?? null;
    else if (renewed === undefined && expires) cookie._expires = new Date(expires);
    else cookie._expires = new Date((renewed ?? Date.now()) + originalMaxAge);
    return cookie;
  }

  get expires(): Expiry {
    return this._expires;
  }

  set expires(date: Expiry) {
    this._expires = date;
    this.originalMaxAge = this.maxAge;
  }

  /** The milliseconds that are left. */
  get maxAge(): Age {
    return isDate(this._expires) ? this._expires.getTime() - Date.now() : this._expires;
  }

  set maxAge(age: Age | Date) {
    if (typeof age === "number") {
      this._expires = new Date(Date.now() + age);
      this.originalMaxAge = age;
    } else if (!age || isDate(age)) {
      this.expires = age;
    } else {
      throw new TypeError("maxAge must be a number or Date");
    }
  }

  get data() {
    const { originalMaxAge, partitioned, priority, expires, secure, httpOnly, domain, path, sameSite } = this;
    return { originalMaxAge, partitioned, priority, expires, secure, httpOnly, domain, path, sameSite };
  }

  /** The value of a `Set-Cookie` header. It ends no later than `latest`, in Unix milliseconds. */
  serialize(name: string, value: string, latest = Infinity): string {
    const expires = isDate(this.expires) && this.expires.getTime() > latest ? new Date(latest) : this.expires;
    return serialize(name, value, { ...this.data, expires } as CookieSerializeOptions);
  }

  toJSON(): object {
    return this.data;
  }
}

// Not `instanceof`: a test runner may give the app another realm's Date, or a fake one.
function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === "[object Date]";
}

/** The cookie's value for a session id. */
export function sign(sid: string, secret: Secret): string {
  return `s:${sid}.${createHmac("sha256", secret).update(sid).digest("base64").replace(/=+$/, "")}`;
}

/** A request, with what cookie-parser adds to it. */
export interface CookieSources {
  headers: { cookie?: string };
  cookies?: Record<string, unknown>;
  signedCookies?: Record<string, unknown>;
}

/** The session id in a request's cookie, if one of the secrets or cookie-parser vouches for it. */
export function signedId(req: CookieSources, name: string, secrets: Secret[]): string | undefined {
  const candidates = [
    unsign(parse(req.headers.cookie ?? "")[name], secrets),
    req.signedCookies?.[name],
    unsign(req.cookies?.[name], secrets),
  ];
  return candidates.find((sid): sid is string => typeof sid === "string" && sid !== "");
}

function unsign(value: unknown, secrets: Secret[]): string | undefined {
  if (typeof value !== "string") return undefined;
  const sid = value.slice("s:".length, value.lastIndexOf("."));
  const given = Buffer.from(value);
  const matches = (expected: Buffer) => expected.length === given.length && timingSafeEqual(expected, given);
  return secrets.some((secret) => matches(Buffer.from(sign(sid, secret)))) ? sid : undefined;
}
