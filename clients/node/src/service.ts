// The service's routes, and what to do when it is the older release 1.0.

import { isRefusal, StarchError } from "./errors";
import { type Replies, Transport, type TransportOptions } from "./transport";
import { joinObject } from "./values";

/** A request's members, each as JSON text. One with no text is left out. */
export type Fields = Record<string, string | undefined>;

/** What a request has that a 1.0 service lacks. */
export interface Novelties {
  /** Members that the client adds by itself, and can do without. */
  optional?: Fields;
  /** The app's call, by name, if the request makes no sense to a 1.0 service. */
  call?: string;
}

// A service may be upgraded under a running app.
const ASK_AGAIN_MILLISECONDS = 60_000;

/** One service, of whichever release. */
export class Service {
  readonly #options: TransportOptions;
  #transport: Transport;
  /** True until a URL is known. An app's tests may import the app first, and start its service afterwards. */
  #awaitsUrl: boolean;
  #oldUntil = 0;

  constructor(options: TransportOptions) {
    this.#options = options;
    this.#transport = new Transport(options);
    this.#awaitsUrl = options.url === undefined && !process.env.STARCH_URL;
  }

  /** Whether the service has lately refused what 1.0 lacks. */
  get isOld(): boolean {
    return performance.now() < this.#oldUntil;
  }

  /** Sends a request. If a 1.0 service refuses it, nothing was written, so it can go again without what is optional. */
  async post<Route extends keyof Replies>(route: Route, fields: Fields, novelties: Novelties): Promise<Replies[Route]> {
    const { optional, call } = novelties;
    const send = (members: Fields) => this.#connect().post(route, joinObject(Object.entries(members)));
    if (call === undefined && this.isOld) return send(fields);
    try {
      return await send({ ...optional, ...fields });
    } catch (error) {
      const isUnknown = route === "/import" ? isRefusal(error, 404) : isRefusal(error, 400, "JSON: unknown key");
      if (!isUnknown) throw error;
      this.#oldUntil = performance.now() + ASK_AGAIN_MILLISECONDS;
      if (call !== undefined) throw needsUpgrade(call);
      return send(fields);
    }
  }

  close(): void {
    this.#transport.close();
  }

  #connect(): Transport {
    if (this.#awaitsUrl && process.env.STARCH_URL) {
      this.#transport = new Transport(this.#options);
      this.#awaitsUrl = false;
    }
    return this.#transport;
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
