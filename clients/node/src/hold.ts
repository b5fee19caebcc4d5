// Keeps a response's first byte back until some work is done.

import type { OutgoingHttpHeaders, ServerResponse } from "node:http";

import { pairs } from "./headers";

const METHODS = ["writeHead", "flushHeaders", "write", "end"] as const;
type Method = (typeof METHODS)[number];
type Call = [method: Method, args: unknown[]];

/** What to do around the moment that a response starts. */
export interface HoldHooks {
  /** Returns work to wait for, if there is any. */
  work(): Promise<unknown> | undefined;
  /** Adds to the headers, just before they leave. */
  addHeaders(): void;
  /** Gives the plain-text response that replaces the app's when the work fails. */
  failure(error: unknown): { status: number; body: string };
}

/** Intercepts the methods that start a response, queues calls to them while the work runs, then replays them. */
export class Hold {
  readonly #res: ServerResponse;
  readonly #hooks: HoldHooks;
  readonly #earlierHeaders: OutgoingHttpHeaders;
  readonly #original = {} as Record<Method, (...args: unknown[]) => unknown>;
  #phase: "idle" | "holding" | "open" | "failed" = "idle";
  #queue: Call[] = [];
  #queuedLength = 0;

  constructor(res: ServerResponse, hooks: HoldHooks) {
    this.#res = res;
    this.#hooks = hooks;
    this.#earlierHeaders = copyHeaders(res);
    for (const method of METHODS) {
      this.#original[method] = res[method].bind(res) as (...args: unknown[]) => unknown;
      Reflect.set(res, method, (...args: unknown[]) => this.#intercept(method, args));
    }
  }

  #intercept(method: Method, args: unknown[]): unknown {
    if (this.#phase === "idle") {
      if (method === "writeHead") args = applyHead(this.#res, args);
      this.#start();
    }
    if (this.#phase === "open") return this.#original[method](...args);
    if (this.#phase === "failed") acknowledge(args);
    else this.#enqueue(method, args);
    return method === "write" ? this.#phase === "holding" && !this.#full() : this.#res;
  }

  #start(): void {
    const res = this.#res;
    const work = this.#hooks.work();
    if (!work) {
      this.#open();
      return;
    }
    this.#phase = "holding";
    // To the app the response has started: it must not start another, and later changes to the head do not count.
    Object.defineProperty(res, "headersSent", { value: true, configurable: true });
    const { statusCode, statusMessage } = res;
    const headers = copyHeaders(res);
    work
      .then(
        () => {
          this.#restore(headers, statusCode, statusMessage);
          this.#replay();
        },
        (error: unknown) => {
          this.#fail(error);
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

  #open(): void {
    this.#phase = "open";
    this.#hooks.addHeaders();
  }

  #replay(): void {
    this.#open();
    let ready = true;
    for (const [method, args] of this.#queue.splice(0)) {
      // A handler that answers twice would have been stopped at its second head.
      if (this.#res.writableEnded || (method === "writeHead" && this.#res.headersSent)) acknowledge(args);
      else ready = this.#original[method](...args) !== false;
    }
    if (this.#full() && ready && !this.#res.writableEnded) this.#res.emit("drain");
  }

  #fail(error: unknown): void {
    const { status, body } = this.#hooks.failure(error);
    const head = { "content-type": "text/plain; charset=utf-8", "content-length": Buffer.byteLength(body) };
    this.#restore({ ...this.#earlierHeaders, ...head }, status, "");
    this.#hooks.addHeaders();
    this.#phase = "failed";
    this.#original.writeHead(status);
    this.#original.end(body);
    for (const [, args] of this.#queue.splice(0)) acknowledge(args);
  }

  #restore(headers: OutgoingHttpHeaders, statusCode: number, statusMessage: string): void {
    const res = Object.assign(this.#res, { statusCode, statusMessage });
    Reflect.deleteProperty(res, "headersSent");
    Reflect.deleteProperty(res, "writableEnded");
    for (const name of res.getHeaderNames()) if (!(name in headers)) res.removeHeader(name);
    for (const [name, value] of Object.entries(headers)) {
      if (value !== undefined && String(res.getHeader(name)) !== String(value)) res.setHeader(name, value);
    }
  }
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
  for (const [name, value] of headers) res.appendHeader(name, value);
  return [status];
}

/** Runs the callback of a write that is dropped, so that nobody waits for it for ever. */
function acknowledge(args: unknown[]): void {
  const callback = args.at(-1);
  if (typeof callback === "function") process.nextTick(callback);
}
