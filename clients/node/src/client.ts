// The long-lived object that hands out sessions.

import { Changes } from "./changes";
import { type LostWrite, Reports } from "./reports";
import { argumentsOf, Service } from "./service";
import { type Origin, Session } from "./session";
import type { TransportOptions } from "./transport";
import { Visitor } from "./visitor";

/** Where the service is, how to speak to it, and whom to tell of a lost write. */
export interface ClientOptions extends TransportOptions {
  /** Told of each change that could not be saved. It is logged and counted either way. */
  onLostWrite?: (lost: LostWrite, ...none: never[]) => void; // `none` lets a middleware's options be passed here.
}

/** A client of one service. Make one for the program. */
export class Client {
  /** @internal */
  readonly service: Service;
  /** @internal */
  readonly reports: Reports;

  constructor(options: ClientOptions = {}) {
    this.service = new Service(options);
    this.reports = new Reports(options.onLostWrite);
  }

  /** How many times this client could not save a change. */
  get lostWrites(): number {
    return this.reports.lostWrites;
  }

  /**
   * The session of one visitor. Await its `load` first.
   * @param headers the request's names and values in turn, as in `req.rawHeaders`
   * @param uri the request's path and query
   * @param more for plugins that read the request: its method, and the peer of its socket
   */
  session(headers: readonly string[] = [], uri?: string, more: { method?: string; address?: string } = {}): Session {
    return this.open({ visitor: new Visitor({ headers, uri, method: more.method, address: more.address }) });
  }

  /** Runs a plugin's method that needs no session, such as `users.revoke`, and returns its result. */
  async call(method: string, args: unknown = {}): Promise<unknown> {
    return this.service.call(method, argumentsOf(method, args));
  }

  /** @internal A session for middleware, which knows more of the request. */
  open(origin: Origin, changes = new Changes()): Session {
    return new Session(this, changes, origin);
  }

  /** Closes the connections. Idle ones do not keep a process alive. */
  close(): void {
    this.service.close();
  }
}
