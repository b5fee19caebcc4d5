// When a session is saved and its cookie sent, by express-session's rules.

import { invitesSharedCache } from "../caching";
import { asStarchError } from "../errors";
import { addPrivately, type Head } from "../headers";
import { holdAnswer, rejectAfter, reportLate, saveLate, type Visit } from "../visit";
import { Cookie, sign } from "./cookie";
import { type Context, stateIdOf, type Tie, tieOf } from "./tie";

const SECURE_WARNING =
  "cookie.secure is set, but this request is not known to have come over HTTPS, so the session cookie was not sent. " +
  "Behind a proxy, set Express's \"trust proxy\" or the proxy option. (The service's cookie_secure does not apply here.)";

/** What the head carried, and so which id the visitor's next request will lead to. */
interface Sent {
  cookie?: string;
  visitorsId?: string;
}

/** One response of an app that uses the drop-in. */
export class SessionVisit implements Visit {
  readonly #context: Context;
  /** The id in the request's cookie. */
  readonly #carriedSid: string | undefined;
  /** The session that the handlers were first shown, and its id then. */
  readonly #first: Tie;
  readonly #firstSid: string;
  /** A shared cache may keep the response, so it must not renew the cookie. */
  #holdsRenewalBack = false;
  #sent: Sent | undefined;

  constructor(context: Context, carriedSid: string | undefined, first: Tie) {
    this.#context = context;
    this.#carriedSid = carriedSid;
    this.#first = first;
    this.#firstSid = first.sid;
  }

  beforeHead(status: number, head: Head): Promise<unknown> | undefined {
    this.#holdsRenewalBack = invitesSharedCache(head);
    // What is under way may change which session the request has.
    const { busy, latest, visitor } = this.#context;
    const pending = latest?.core.turns.pending;
    const refusal = visitor?.refusalFor(status);
    if (refusal) return rejectAfter(Promise.all([busy, pending]), refusal);
    return busy || pending ? Promise.all([busy, pending]).then(() => this.#save()) : this.#save();
  }

  addHeaders(head: Head): void {
    holdAnswer(this.#context.visitor, false);
    this.#sent ??= this.#decideCookie(head, false);
    if (this.#sent.cookie) addPrivately(head, "Set-Cookie", this.#sent.cookie);
  }

  /** For a WebSocket's handshake, which cannot wait for a save. A new session is stored when the app saves it. */
  addHandshakeHeaders(head: Head): void {
    // A renewed cookie would outlive a session that has not been renewed.
    this.#holdsRenewalBack = true;
    this.#sent ??= this.#decideCookie(head, true);
    this.addHeaders(head);
  }

  beforeEnd(): Promise<unknown> | undefined {
    const tie = this.#current();
    if (!tie) return this.#endIfUnset();
    return tie.isLapsing ? tie.core.saving(() => tie.write(false)) : saveLate(tie.core, this.#sent?.visitorsId);
  }

  afterEnd(): void {
    const tie = tieOf(this.#context.req.session);
    if (tie) reportLate(tie.core);
  }

  /** The request's session, unless the app has unset it. An object of the app's own in its place gives it its keys. */
  #current(): Tie | undefined {
    const { req, latest } = this.#context;
    if (req.session && typeof req.session === "object" && !tieOf(req.session) && latest) {
      latest.changes.replace(req.session);
      req.session = latest.session;
    }
    return tieOf(req.session);
  }

  #save(): Promise<unknown> | undefined {
    const { options, unheard } = this.#context;
    // A logout that failed, with no callback to tell, must not look like one that worked.
    if (unheard) return Promise.reject(unheard);
    const tie = this.#current();
    if (!tie) return this.#endIfUnset();
    const { standing, degraded, described } = tie.state;
    if (degraded) return undefined;
    const write = (touch: boolean) => tie.core.saving(() => tie.write(touch));
    if (standing === "fresh") return this.#wantsCookie(tie) ? write(false) : undefined;
    // A cookie goes out only with a write, so it never outlives its session, nor replaces the cookie of a later login.
    const renews = this.#wantsCookie(tie) || options.resave || described.touch_due === true;
    const isHeldBack = options.rolling && this.#holdsRenewalBack && !tie.isModified;
    const touch = standing === "stored" && tie.sid === this.#carriedSid && renews && !isHeldBack;
    return touch || tie.core.writer.isDirty ? write(touch) : undefined;
  }

  #endIfUnset(): Promise<unknown> | undefined {
    const { options, latest } = this.#context;
    if (!latest || !options.destroysUnset || latest.state.standing === "deleted") return latest?.core.turns.pending;
    return latest.core.turns.take(() => latest.end());
  }

  #wantsCookie(tie: Tie): boolean {
    const { saveUninitialized, rolling } = this.#context.options;
    if (tie.sid !== this.#carriedSid) {
      const isCreatedByCall = tie.state.standing === "stored" && !tie.wasSaved;
      return saveUninitialized || tie.sid !== this.#firstSid || isCreatedByCall || tie.isModified;
    }
    if (rolling && !this.#holdsRenewalBack) return true;
    return (rolling || (tie.changes.cookie.expires ?? null) !== null) && tie.isModified;
  }

  #decideCookie(head: Head, isHandshake: boolean): Sent {
    const tie = tieOf(this.#context.req.session);
    if (!tie) return { cookie: this.#removal(head) };
    const { standing, degraded, id } = tie.state;
    const isReal = tie.hasLapsed || (!degraded && (standing === "stored" || (isHandshake && standing === "fresh")));
    if (isReal && this.#wantsCookie(tie)) return { cookie: this.#cookie(tie), visitorsId: id };
    return { visitorsId: tie.sid === this.#carriedSid ? id : undefined };
  }

  /**
   * After `regenerate` and then `destroy`, as in many a logout, the visitor is left with a replaced id. For as long as
   * its grace lasts, the login page could keep nothing. So that cookie has to go.
   */
  #removal(head: Head): string | undefined {
    const { name } = this.#context.options;
    const isReplaced = this.#firstSid === this.#carriedSid && this.#first.state.id !== stateIdOf(this.#firstSid);
    if (!isReplaced || `, ${head.get("Set-Cookie") ?? ""}`.includes(`, ${name}=`)) return undefined;
    return new Cookie({ ...this.#first.changes.cookie.data, expires: new Date(0) }).serialize(name, "");
  }

  #cookie(tie: Tie): string | undefined {
    const { options, req } = this.#context;
    const { cookie } = tie.changes;
    if (cookie.secure && !options.isSecure(req)) {
      options.service.client.reports.warnOnce(SECURE_WARNING);
      return undefined;
    }
    try {
      tie.session.touch();
      const latest = Date.now() + 1000 * (tie.state.described.lifetime_left ?? Infinity);
      return cookie.serialize(options.name, sign(tie.sid, options.secrets(req)[0]), latest);
    } catch (error) {
      options.service.onError(asStarchError(error), req);
      return undefined;
    }
  }
}
