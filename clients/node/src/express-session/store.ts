// The classes that express-session exports for stores to build on. An app's old store needs them for as long as it stays.

import { EventEmitter } from "node:events";
import { IncomingMessage } from "node:http";
import { Socket } from "node:net";
import { inherits } from "node:util";

import { Cookie } from "./cookie";
import type { Request } from "./options";
import { Session } from "./session";

export type Callback<T = void> = (error?: unknown, result?: T) => void;

/** A session as a store has it. */
export type SessionRecord = Record<string, unknown> & { cookie?: object };

/** What express-session asks of a store. */
export interface Backend {
  get(sid: string, callback: Callback<SessionRecord | null>): void;
  set(sid: string, record: object, callback?: Callback): void;
  destroy(sid: string, callback?: Callback): void;
  regenerate(req: Request, callback: Callback): void;
  createSession(req: Request, record: SessionRecord): Session;
}

/** What every store inherits. */
interface Inherited extends EventEmitter {
  createSession(req: Request, record: SessionRecord): Session;
  load(sid: string, callback: Callback<Session>): void;
}

// Not a class, because many stores start with `Store.call(this)`.
function BaseStore(this: EventEmitter): void {
  Reflect.apply(EventEmitter, this, []);
}
inherits(BaseStore, EventEmitter);
Object.assign(BaseStore.prototype as object, {
  createSession(req: Request, record: SessionRecord): Session {
    return (req.session = new Session(req, { ...record, cookie: Cookie.revive(record.cookie ?? {}) }));
  },
  regenerate(this: Backend & { generate?(req: Request): void }, req: Request, callback: Callback): void {
    // express-session gives its store `generate`, so a store that is built on this one can still be used with it.
    if (!this.generate) throw new TypeError("only a session of req.sessionStore can be regenerated");
    this.destroy(req.sessionID ?? "", (error) => {
      this.generate?.(req);
      callback(error);
    });
  },
  load(this: Backend, sid: string, callback: Callback<Session>): void {
    this.get(sid, (error, record) => {
      if (error || !record) callback(error ?? undefined);
      else callback(null, this.createSession(standInRequest(sid, this), record));
    });
  },
});

export const Store = BaseStore as unknown as new () => Inherited;

const standIns = new WeakSet<Request>();

/** What stands in for the request of a session that was opened by its id. */
export function standInRequest(sessionID: string, sessionStore: Backend): Request {
  const req = Object.assign(new IncomingMessage(new Socket()), { sessionID, sessionStore, url: "/" });
  standIns.add(req);
  return req;
}

/** The request, unless it is a stand-in, which the app's functions would not understand. */
export function visitorsRequest(req: Request): Request | undefined {
  return standIns.has(req) ? undefined : req;
}

/** Calls back once a promise is settled, and outside it, so that what the callback throws is not swallowed. */
export function settle<T>(promise: Promise<T | undefined>, callback: Callback<T> | undefined, onError: Callback): void {
  promise.then(
    (result) => {
      if (callback) process.nextTick(callback, ...(result === undefined ? [] : [null, result]));
    },
    (error: unknown) => {
      process.nextTick(callback ?? onError, error);
    },
  );
}

/** Sessions in this process's memory, for code that names `session.MemoryStore`. */
export class MemoryStore extends Store {
  sessions = Object.create(null) as Record<string, string>;

  get(sid: string, callback: Callback<SessionRecord>): void {
    this.#answer(callback, this.#read(sid));
  }

  set(sid: string, record: object, callback?: Callback): void {
    this.sessions[sid] = JSON.stringify(record);
    this.#answer(callback);
  }

  touch(sid: string, { cookie }: SessionRecord, callback?: Callback): void {
    const record = this.#read(sid);
    if (record) this.set(sid, { ...record, cookie });
    this.#answer(callback);
  }

  destroy(sid: string, callback?: Callback): void {
    Reflect.deleteProperty(this.sessions, sid);
    this.#answer(callback);
  }

  all(callback: Callback<object>): void {
    this.#answer(callback, Object.fromEntries(this.#live()));
  }

  length(callback: Callback<number>): void {
    this.#answer(callback, this.#live().length);
  }

  clear(callback?: Callback): void {
    for (const sid of Object.keys(this.sessions)) this.destroy(sid);
    this.#answer(callback);
  }

  #live(): [string, unknown][] {
    return Object.keys(this.sessions).flatMap((sid) => (this.#read(sid) ? [[sid, this.#read(sid)]] : []));
  }

  #read(sid: string): SessionRecord | undefined {
    const record = JSON.parse(this.sessions[sid] ?? "null") as { cookie?: { expires?: string } } | null;
    return record && !(Date.parse(record.cookie?.expires ?? "") <= Date.now()) ? record : undefined;
  }

  #answer<T>(callback: Callback<T> | undefined, result?: T): void {
    if (callback) setImmediate(callback, null, result);
  }
}
