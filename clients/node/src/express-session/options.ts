// express-session's options: checked, and applied to a request.

import { randomBytes } from "node:crypto";

import { messageOf } from "../errors";
import { isEncrypted, type NodeRequest } from "../node";
import { type ServiceOptions, type Settings, settingsOf } from "../visit";
import { Cookie, type CookieSources, type Secret, sign } from "./cookie";
import type { Backend } from "./store";

/** A request, with what express-session and cookie-parser put on it. */
export type Request = NodeRequest &
  CookieSources & { secret?: Secret; session?: unknown; sessionID?: string; sessionStore?: Backend };

type CookieOptions = Record<string, unknown> & { path?: string };

/** What `session()` is given. An app in plain JavaScript may give anything. */
export interface GivenOptions extends ServiceOptions<Request> {
  cookie?: CookieOptions | ((req: Request) => CookieOptions) | null;
  genid?: ((req: Request) => unknown) | null;
  key?: string;
  name?: string;
  proxy?: boolean;
  resave?: unknown;
  rolling?: unknown;
  saveUninitialized?: unknown;
  secret?: Secret | Secret[];
  store?: Backend | null;
  takeover?: unknown;
  unset?: string;
}

const NAMES = [
  ...["cookie", "genid", "key", "name", "proxy", "resave", "rolling", "saveUninitialized", "secret", "store", "unset"],
  ...["client", "onError", "onLostWrite", "takeover", "timeout", "token", "url"],
];
const COOKIE_NAMES = "domain expires httpOnly maxAge originalMaxAge partitioned path priority sameSite secure".split(
  " ",
);

/** The options, with express-session's defaults. */
export class Options {
  readonly service: Settings<Request>;
  readonly name: string;
  readonly resave: boolean;
  readonly rolling: boolean;
  readonly saveUninitialized: boolean;
  readonly destroysUnset: boolean;
  readonly hasGenid: boolean;
  readonly oldStore: Backend | undefined;
  readonly takesOver: boolean;
  readonly #given: GivenOptions;
  readonly #secrets: Secret[];

  /** Throws a `TypeError` that names the first option that cannot be honoured. */
  constructor(given: GivenOptions) {
    const { cookie, genid, secret, store, takeover = true, unset, resave = true, saveUninitialized = true } = given;
    refuseUnknown(given, NAMES, "");
    if (genid && typeof genid !== "function") throw new TypeError("genid option must be a function");
    if (unset && unset !== "destroy" && unset !== "keep")
      throw new TypeError('unset option must be "destroy" or "keep"');
    if (Array.isArray(secret) && secret.length === 0) {
      throw new TypeError("secret option array must contain one or more strings");
    }
    if (store && (typeof store.get !== "function" || typeof store.destroy !== "function")) {
      throw new TypeError("store option must be a session store, with get and destroy");
    }
    if (typeof takeover !== "boolean") throw new TypeError("takeover option must be true or false");
    const beside = (["url", "token", "timeout"] as const).find((name) => given.client && given[name] !== undefined);
    if (beside) throw new TypeError(`${beside} option cannot be given beside client: give it to that client`);

    this.#given = given;
    this.#secrets = secret ? [secret].flat() : [];
    this.name = given.name || given.key || "connect.sid";
    this.resave = Boolean(resave);
    this.rolling = Boolean(given.rolling);
    this.saveUninitialized = Boolean(saveUninitialized);
    this.destroysUnset = unset === "destroy";
    this.hasGenid = Boolean(genid);
    this.oldStore = store ?? undefined;
    this.takesOver = takeover;
    this.service = settingsOf(given);
    tryOption("name", () => new Cookie().serialize(this.name, ""));
    tryOption("secret", () => this.#secrets.map((each) => sign("", each)));
    if (typeof cookie !== "function") makeCookie(cookie ?? {}, true);
  }

  /** The secrets, of which the first signs. Without the option, it is cookie-parser's. */
  secrets(req: Request): [Secret, ...Secret[]] {
    const [first = req.secret, ...others] = this.#secrets;
    if (!first) throw new Error("secret option required for sessions");
    return [first, ...others];
  }

  /** Whether the request is under the cookie's path. One that is not gets no session. */
  covers(req: Request): boolean {
    const path = (req.originalUrl ?? req.url ?? "").replace(/^\w+:\/\/[^/?]*|\?.*$/gs, "") || "/";
    return path.startsWith(this.#cookieOptions(req).path || "/");
  }

  newId(req: Request): string {
    const sid = this.#given.genid ? this.#given.genid(req) : randomBytes(24).toString("base64url");
    if (typeof sid !== "string" || sid === "")
      throw new TypeError("genid option must return a string that is not empty");
    return sid;
  }

  newCookie(req: Request | undefined): Cookie {
    return makeCookie(this.#cookieOptions(req), req !== undefined && this.isSecure(req));
  }

  /** Whether the visitor used HTTPS, as far as the `proxy` option lets it be known. */
  isSecure(req: Request): boolean {
    const { proxy } = this.#given;
    if (isEncrypted(req)) return true;
    if (proxy === true) return /^\s*https\s*(,|$)/i.test(String(req.headers["x-forwarded-proto"]));
    return proxy !== false && req.secure === true;
  }

  #cookieOptions(req: Request | undefined): CookieOptions {
    const { cookie } = this.#given;
    return (typeof cookie === "function" ? req && cookie(req) : cookie) ?? {};
  }
}

function makeCookie(options: CookieOptions, isSecure: boolean): Cookie {
  if (typeof options !== "object")
    throw new TypeError("cookie option must be an object, or a function that returns one");
  const { signed, ...rest } = options;
  if (signed === false) throw new TypeError("cookie.signed option cannot be false: the cookie is always signed");
  refuseUnknown(rest, COOKIE_NAMES, "cookie.");
  return tryOption("cookie", () => {
    const cookie = new Cookie(rest);
    if (cookie.secure === "auto") cookie.secure = isSecure;
    if (cookie.sameSite === "auto") cookie.sameSite = isSecure ? "none" : "lax";
    if (typeof rest.maxAge === "number" && !Number.isFinite(rest.maxAge))
      throw new TypeError(`maxAge is ${rest.maxAge}`);
    cookie.serialize("name", "");
    return cookie;
  });
}

function refuseUnknown(options: object, known: string[], prefix: string): void {
  const [name] = Object.entries(options).find(([key, value]) => value !== undefined && !known.includes(key)) ?? [];
  if (name === undefined) return;
  const advice = !prefix && COOKIE_NAMES.includes(name) ? `move it to cookie.${name}, or remove it` : "remove it";
  throw new TypeError(`${prefix}${name} is not an option, and express-session ignored it too: ${advice}`);
}

function tryOption<T>(name: string, use: () => T): T {
  try {
    return use();
  } catch (cause) {
    throw new TypeError(`${name} option is invalid: ${messageOf(cause)}`, { cause });
  }
}
