// What a session does at each stage of a response, whatever the framework.

import { invitesSharedCache } from "./caching";
import { Client } from "./client";
import type { StarchError } from "./errors";
import type { Head } from "./headers";
import type { LostWrite } from "./reports";
import type { Session } from "./session";
import type { TransportOptions } from "./transport";
import type { Visitor } from "./visitor";

/** The stages of one response. The two that may save return nothing if there is nothing to wait for. */
export interface Visit {
  beforeHead(status: number, head: Head): Promise<unknown> | undefined;
  /** May be called again, as long as the head has not left. */
  addHeaders(head: Head): void;
  beforeEnd(): Promise<unknown> | undefined;
  afterEnd(): void;
}

/** What every entry point takes. `R` is the framework's request. */
export interface ServiceOptions<R> extends TransportOptions {
  /** A client to use instead of making one. */
  client?: Client;
  /** Told of a save that failed, when it is too late for the app's error handler. Defaults to `console.error`. */
  onError?: (error: StarchError, req: R) => void;
  /** Told of each change that could not be saved. It is logged and counted either way. */
  onLostWrite?: (lost: LostWrite, req: R) => void;
}

/** What the entry points that use the service's cookie take. */
export interface VisitOptions<R> extends ServiceOptions<R> {
  /** Start the session's life again as it is used, changed or not. */
  renew?: boolean;
  /** Do not load the session until a handler awaits its `load()`. */
  lazy?: boolean;
  /** Nothing but a cookie carries the id, so a request with no cookie need not wait for its empty session. */
  cookieOnly?: boolean;
}

/** Those options, with their defaults. */
export interface Settings<R> {
  client: Client;
  onError: (error: StarchError, req: R) => void;
  onLostWrite: (lost: LostWrite, req: R) => unknown;
  renew: boolean;
}

export function settingsOf<R>(options: VisitOptions<R>): Settings<R> {
  const { url, token, timeout, client = new Client({ url, token, timeout }), renew = false } = options;
  const { onError = logError, onLostWrite = () => undefined } = options;
  return { client, onError, onLostWrite, renew };
}

function logError(error: StarchError): void {
  console.error(error);
}

/** A response of an app that uses the service's cookie. */
export class PlainVisit implements Visit {
  readonly #renew: boolean;
  #hasFailed = false;
  #visitorsId: string | undefined;

  constructor(
    readonly session: Session,
    renew = false,
  ) {
    this.#renew = renew;
    holdAnswer(session.writer.state.visitor, true);
  }

  beforeHead(status: number, head: Head): Promise<unknown> | undefined {
    const { writer, turns } = this.session;
    const refusal = writer.state.visitor?.refusalFor(status);
    this.#hasFailed = status >= 500 || refusal !== undefined;
    if (refusal) return rejectAfter(turns.pending, refusal);
    // A failed request saves nothing more, but what is under way may still bring a cookie.
    if (this.#hasFailed) return turns.pending;
    const renew = this.#renew && !invitesSharedCache(head);
    return renew || turns.pending || writer.isDirty ? this.session.save({ renew }) : undefined;
  }

  addHeaders(head: Head): void {
    const { state } = this.session.writer;
    holdAnswer(state.visitor, false);
    this.#visitorsId = state.standing === "stored" ? state.id : undefined;
    this.session.addToHead(head);
  }

  beforeEnd(): Promise<unknown> | undefined {
    return this.#hasFailed ? undefined : saveLate(this.session, this.#visitorsId);
  }

  afterEnd(): void {
    if (!this.#hasFailed) reportLate(this.session);
  }
}

/** Notes whether a cookie can still be added to the visitor's response. */
export function holdAnswer(visitor: Visitor | undefined, isHeld: boolean): void {
  if (visitor) visitor.isAnswerHeld = isHeld;
}

/** Fails a response, once what is under way has brought its cookie. */
export async function rejectAfter(pending: Promise<unknown> | undefined, error: StarchError): Promise<never> {
  await pending;
  throw error;
}

/** Loads a session before its handler, unless the options spare it that. */
export function preload(session: Session, options: VisitOptions<never>, hasCookie: boolean): Promise<void> | undefined {
  const isNew = options.cookieOnly === true && !hasCookie;
  if (isNew) session.writer.presumedNew = true;
  return isNew || options.lazy ? undefined : session.load();
}

/** Saves what has changed since the head left, if the visitor has the id that leads to it. Otherwise it is lost. */
export function saveLate(session: Session, visitorsId: string | undefined): Promise<unknown> | undefined {
  const { writer, turns } = session;
  const isStranded = () => writer.state.standing === "stored" && writer.state.id !== visitorsId;
  if (!turns.pending && !writer.isDirty && !isStranded()) return undefined;
  return session.saving(async () => {
    if (isStranded()) writer.reportLoss("late", new Map());
    else if (writer.state.standing === "fresh") writer.reportLoss("late");
    else {
      await writer.save().catch((error: unknown) => {
        writer.reportLoss("late");
        throw error;
      });
      // The service changes the id by itself when a save logs a user in or out.
      if (isStranded()) writer.reportLoss("late", new Map());
    }
  });
}

/** Reports what has changed since the response ended, unless the app is saving it. */
export function reportLate(session: Session): void {
  const { writer, turns } = session;
  if (!turns.pending && !writer.state.degraded) writer.reportLoss("late");
}
