// Keeps a Node response's first byte, and its end, back until the session is saved.

import type { OutgoingHttpHeaders, ServerResponse } from "node:http";

import { asStarchError, Refusal, type StarchError } from "./errors";
import { headOf, pairs } from "./headers";
import type { Visit } from "./visit";

const METHODS = ["writeHead", "flushHeaders", "write", "end"] as const;
type Method = (typeof METHODS)[number];
type Call = [method: Method, args: unknown[]];

/** Told of a save that failed. */
type OnError = (error: StarchError) => void;

/** Whether this is a whole response. For an upgrade, WebSocket libraries pass an empty object or a few of its methods. */
export function canHold(res: Partial<ServerResponse> | undefined): res is ServerResponse {
  return (["getHeaders", "writeHead", "write", "end", "once"] as const).every((name) => res?.[name] !== undefined);
}

/** Intercepts the methods that start and end a response, queues calls to them while a save runs, then replays them. */
export class Hold {
  readonly #res: ServerResponse;
  readonly #visit: Visit;
  readonly #onError: OnError;
  readonly #earlierHeaders: OutgoingHttpHeaders;
  readonly #original = {} as Record<Method, (...args: unknown[]) => unknown>;
  #phase: "idle" | "holding" | "open" | "ended" | "failed" = "idle";
  #queue: Call[] = [];
  #queuedLength = 0;

  constructor(res: ServerResponse, visit: Visit, onError: OnError) {
    this.#res = res;
    this.#visit = visit;
    this.#onError = onError;
    this.#earlierHeaders = copyHeaders(res);
    for (const method of METHODS.filter((name) => name in res)) {
      this.#original[method] = res[method].bind(res) as (...args: unknown[]) => unknown;
      Reflect.set(res, method, (...args: unknown[]) => this.#intercept(method, args));
    }
    res.once("close", () => {
      // A stream that the visitor has left may never be ended.
      if (this.#phase === "open") visit.beforeEnd()?.catch(this.#report);
      else if (this.#phase === "ended") visit.afterEnd();
    });
  }

  readonly #report = (cause: unknown): StarchError => {
    const error = asStarchError(cause);
    this.#onError(error);
    return error;
  };

  #intercept(method: Method, args: unknown[]): unknown {
    if (this.#phase === "idle") {
      if (method === "writeHead") args = applyHead(this.#res, args);
      this.#start(method);
    } else if (this.#phase === "open" && method === "end") {
      this.#end();
    }
    if (this.#phase === "open" || this.#phase === "ended") return this.#pass(method, args);
    if (this.#phase === "failed") acknowledge(args);
    else this.#enqueue(method, args);
    return method === "write" ? this.#phase === "holding" && !this.#full() : this.#res;
  }

  #pass(method: Method, args: unknown[]): unknown {
    if (method === "writeHead" && !this.#res.headersSent) {
      // Later middleware may have set headers at this last moment, such as ones that invite a cache.
      args = applyHead(this.#res, args);
      this.#visit.addHeaders(headOf(this.#res));
    }
    return this.#original[method](...args);
  }

  #start(method: Method): void {
    const open = () => {
      this.#phase = method === "end" ? "ended" : "open";
      this.#visit.addHeaders(headOf(this.#res));
    };
    const work = this.#visit.beforeHead(this.#res.statusCode, headOf(this.#res));
    if (work) this.#hold(work, open);
    else open();
  }

  #end(): void {
    const end = () => (this.#phase = "ended");
    // The status has left, so a failure can only be reported.
    const work = this.#visit.beforeEnd()?.catch(this.#report);
    if (work) this.#hold(work, end);
    else end();
  }

  #hold(work: Promise<unknown>, resume: () => void): void {
    const res = this.#res;
    this.#phase = "holding";
    const head = res.headersSent ? undefined : ([copyHeaders(res), res.statusCode, statusMessageOf(res)] as const);
    // To the app the response has started: it must not start another, and later changes to the head do not count.
    Object.defineProperty(res, "headersSent", { value: true, configurable: true });
    work
      .then(
        () => {
          this.#unmask();
          if (head) this.#restore(...head);
          resume();
          this.#replay();
        },
        (error: unknown) => {
          this.#fail(error instanceof Refusal ? error : this.#report(error));
        },
      )
      .catch((error: unknown) => res.destroy(error as Error));
  }

  #enqueue(method: Method, args: unknown[]): void {
    this.#queue.push([method, args]);
    const [chunk] = args;
    if (typeof chunk === "string" || chunk instanceof Uint8Array) this.#queuedLength += chunk.length;
    if (method === "end") Object.defineProperty(this.#res, "writableEnded", { value: true, configurable: true });
  }

  #full(): boolean {
    return this.#queuedLength >= this.#res.writableHighWaterMark;
  }

  #replay(): void {
    const wasFull = this.#full();
    let ready = true;
    this.#queuedLength = 0;
    for (const [method, args] of this.#queue.splice(0)) {
      // A handler that answers twice would have been stopped at its second head.
      if (this.#res.writableEnded || (method === "writeHead" && this.#res.headersSent)) acknowledge(args);
      else ready = this.#intercept(method, args) !== false;
    }
    if (wasFull && ready && !this.#res.writableEnded) this.#res.emit("drain");
  }

  #fail({ status, publicHeaders, publicMessage: body }: StarchError): void {
    this.#unmask();
    this.#restore({ ...this.#earlierHeaders, "content-length": Buffer.byteLength(body) }, status, "");
    for (const [name, value] of Object.entries(publicHeaders)) this.#res.setHeader(name, value);
    this.#visit.addHeaders(headOf(this.#res));
    this.#phase = "failed";
    this.#original.writeHead(status);
    this.#original.end(body);
    for (const [, args] of this.#queue.splice(0)) acknowledge(args);
  }

  #unmask(): void {
    Reflect.deleteProperty(this.#res, "headersSent");
    Reflect.deleteProperty(this.#res, "writableEnded");
  }

  #restore(headers: OutgoingHttpHeaders, statusCode: number, statusMessage: string): void {
    const res = Object.assign(this.#res, { statusCode });
    if (statusMessageOf(res) !== statusMessage) res.statusMessage = statusMessage;
    for (const name of res.getHeaderNames()) if (!(name in headers)) res.removeHeader(name);
    for (const [name, value] of Object.entries(headers)) {
      if (value !== undefined && String(res.getHeader(name)) !== String(value)) res.setHeader(name, value);
    }
  }
}

/** HTTP/2 has no such text, and Node warns if it is asked for. */
function statusMessageOf(res: ServerResponse): string {
  return "stream" in res ? "" : res.statusMessage;
}

function copyHeaders(res: ServerResponse): OutgoingHttpHeaders {
  const headers = Object.entries(res.getHeaders());
  return Object.fromEntries(headers.map(([name, value]) => [name, Array.isArray(value) ? [...value] : value]));
}

/** Moves the arguments of `writeHead` onto the response, where its headers cannot displace those added later. */
function applyHead(res: ServerResponse, [status, ...rest]: unknown[]): unknown[] {
  res.statusCode = status as number;
  if (typeof rest[0] === "string") res.statusMessage = rest[0];
  const given = rest.find((argument) => typeof argument === "object") ?? {};
  let headers = Object.entries(given) as [string, string][];
  if (Array.isArray(given)) headers = Array.isArray(given[0]) ? (given as typeof headers) : pairs(given as string[]);
  for (const [name] of headers) res.removeHeader(name);
  for (const [name, value] of headers) {
    const earlier = res.getHeader(name);
    res.setHeader(name, earlier === undefined ? value : [earlier, value].flat().map(String));
  }
  return [status];
}

/** Runs the callback of a write that is dropped, so that nobody waits for it for ever. */
function acknowledge(args: unknown[]): void {
  const callback = args.at(-1);
  if (typeof callback === "function") process.nextTick(callback);
}
