// The service's routes, and what to do when it is the older release 1.0.

import { EMBEDDED, EmbeddedTransport } from "./embedded";
import { messageOf, Refusal, StarchError, wasAnswered } from "./errors";
import { HttpTransport } from "./http/transport";
import { type Replies, replyOf, resultOf } from "./replies";
import type { Transport, TransportOptions } from "./transport";
import { stringify } from "./values";
import type { Visitor } from "./visitor";

/** A request's members, each as JSON text. One with no text is left out. */
export type Fields = Record<string, string | undefined>;

/** What a request has that a 1.0 service lacks. */
export interface Novelties {
  /** Members that the client adds by itself, and can do without. */
  optional?: Fields;
  /** The app's call, by name, if the request makes no sense to a 1.0 service. */
  call?: string;
  /** Whom it is for. Plugins are shown the visitor's request once one of them has asked for it. */
  visitor?: Visitor;
  /** Members that go with the visitor's request, when that is sent. */
  besideRequest?: Fields;
}

// A service may be upgraded under a running app.
const ASK_AGAIN_MILLISECONDS = 60_000;
const ON_DEMAND = { "Starch-Request": "on-demand" };
const REQUEST_WANTED = 428;

/** One service, of whichever release. */
export class Service {
  readonly #options: TransportOptions;
  #transport: Transport;
  /** True until a URL is known. An app's tests may import the app first, and start its service afterwards. */
  #awaitsUrl: boolean;
  #oldUntil = 0;
  #wantsRequests = false;

  constructor(options: TransportOptions) {
    this.#options = options;
    this.#transport = transportFor(options);
    this.#awaitsUrl = options.url === undefined && !process.env.STARCH_URL;
  }

  /** Whether the service has lately refused what 1.0 lacks. */
  get isOld(): boolean {
    return performance.now() < this.#oldUntil;
  }

  /** Sends a request. If a 1.0 service refuses it, nothing was written, so it can go again without what is optional. */
  async post<Route extends keyof Replies>(
    route: Route,
    fields: Fields,
    novelties: Novelties,
    isRequestWanted = false,
  ): Promise<Replies[Route]> {
    const { optional, call, visitor, besideRequest } = novelties;
    const transport = this.#connect();
    const isPlain = call === undefined && this.isOld;
    const showsRequest = visitor !== undefined && this.#wantsRequests && !isPlain;
    let members = isPlain ? fields : { notes: visitor?.notesFor(), ...optional, ...fields };
    if (showsRequest) members = { ...members, ...visitor.details, ...besideRequest };

    const isOffered = visitor !== undefined && !showsRequest;
    const answer = await transport.send(route, bodyOf(members), isOffered ? ON_DEMAND : {});
    if (isOffered && answer.status === REQUEST_WANTED && !answer.headers.has("starch-refusal")) {
      // The service has done nothing.
      this.#wantsRequests = true;
      this.#oldUntil = 0;
      return this.post(route, fields, novelties, true);
    }
    try {
      const reply = replyOf(transport.url, route, answer);
      if (reply.notes) visitor?.keepNotes(reply.notes);
      return reply;
    } catch (error) {
      if (visitor && error instanceof Refusal) visitor.refusal = error;
      const isUnknown = route === "/import" ? wasAnswered(error, 404) : wasAnswered(error, 400, "JSON: unknown key");
      if (!isUnknown || isPlain || isRequestWanted) throw error;
      this.#oldUntil = performance.now() + ASK_AGAIN_MILLISECONDS;
      if (call !== undefined) throw needsUpgrade(call);
      return this.post(route, fields, novelties);
    }
  }

  /** Runs a plugin's method that needs no session, and returns its result. */
  async call(method: string, args: string): Promise<unknown> {
    const transport = this.#connect();
    const answer = await transport.send("/call", bodyOf({ method: stringify(method), args }), {});
    try {
      return resultOf(transport.url, answer);
    } catch (error) {
      throw wasAnswered(error, 400, 'JSON: missing key "id"') ? needsUpgrade("a call with no session") : error;
    }
  }

  close(): void {
    this.#transport.close();
  }

  #connect(): Transport {
    if (this.#awaitsUrl && process.env.STARCH_URL) {
      this.#transport = transportFor(this.#options);
      this.#awaitsUrl = false;
    }
    return this.#transport;
  }
}

function transportFor(options: TransportOptions): Transport {
  const url = options.url ?? process.env.STARCH_URL;
  return url?.startsWith(EMBEDDED) ? new EmbeddedTransport(url, options.timeout) : new HttpTransport(options);
}

function bodyOf(fields: Fields): string {
  let body = "";
  for (const name of Object.keys(fields)) {
    const text = fields[name];
    if (text !== undefined) body += `${body && ","}"${name}":${text}`;
  }
  return `{${body}}`;
}

/** The text of a method's arguments. */
export function argumentsOf(method: string, args: unknown): string {
  try {
    return stringify(args);
  } catch (error) {
    throw new StarchError(`cannot send the arguments of ${method}: ${messageOf(error)}`);
  }
}

/** The error for a call that a 1.0 service lacks. */
export function needsUpgrade(call: string): StarchError {
  return new StarchError(`${call} needs a newer Starch service than 1.0: upgrade the service`);
}

/** The text of a member that is sent only when it is true. */
export function flag(condition: boolean): string | undefined {
  return condition ? "true" : undefined;
}
