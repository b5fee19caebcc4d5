// Requests to the service over pooled connections.

import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";

import { messageOf, StarchError } from "./errors";
import { parse } from "./values";

/** Where the service is and how to speak to it. */
export interface TransportOptions {
  /** `http(s)://HOST:PORT` or `unix:PATH`. Defaults to `$STARCH_URL`, then `http://127.0.0.1:5000`. */
  url?: string;
  /** The service's token. Defaults to `$STARCH_TOKEN`. */
  token?: string;
  /** Milliseconds that a request to the service may take. Defaults to 10,000. */
  timeout?: number;
}

/** What the service knows of a session besides its data. */
export interface Meta {
  /** Whether the store has it. */
  stored: boolean;
  /** Whether the visitor carried an id that another request has just replaced. */
  replaced: boolean;
  /** The Unix second of its first save, or null if it is not stored. */
  created: number | null;
  /** The Unix second of its last save, or null if it is not stored. */
  modified: number | null;
  /** Its duration in seconds; 0 is no expiry. */
  expires: number;
  /** Whether its cookie outlasts the browser. */
  persistent: boolean;
}

/** The part of a reply that a 1.0 service leaves out. */
export interface Described {
  meta?: Meta;
  touch_due?: boolean;
  lifetime_left?: number;
}

/** What each route answers. */
export interface Replies {
  "/begin": Described & { id: string; data: object; replaced?: boolean };
  "/import": Replies["/begin"];
  "/finish": Described & { id: string; headers: string[]; outcome: string; added?: object };
  "/call": { id: string; headers: string[]; result: unknown };
}

const HAS_SHAPE: Record<keyof Replies, (reply: Record<string, unknown>) => boolean> = {
  "/begin": (reply) => isObject(reply.data),
  "/import": (reply) => isObject(reply.data),
  "/finish": (reply) => Array.isArray(reply.headers) && typeof reply.outcome === "string",
  "/call": (reply) => Array.isArray(reply.headers) && "result" in reply,
};

// Idle connections are dropped long before the service would close one under a request.
const IDLE_MILLISECONDS = 5000;
const LONGEST_TIMER = 2 ** 31 - 1;

/** A pool of connections to one service. */
export class Transport {
  readonly #url: string;
  readonly #base: string;
  readonly #timeout: number;
  readonly #protocol: typeof http | typeof https;
  readonly #agent: http.Agent;
  readonly #options: http.RequestOptions;

  constructor({ url = process.env.STARCH_URL, token = process.env.STARCH_TOKEN, timeout = 10_000 }: TransportOptions) {
    this.#url = url || "http://127.0.0.1:5000";
    const socketPath = /^unix:(.+)/.exec(this.#url)?.[1];
    this.#base = socketPath ? "http://localhost" : this.#url.replace(/\/$/, "");
    if (!/^https?:\/\/[^@]+$/.test(this.#base) || !URL.canParse(this.#base)) {
      throw new TypeError("url must be http://HOST:PORT, https://HOST:PORT or unix:PATH");
    }
    if (token && /[^ -~]/.test(token)) throw new TypeError("token must be printable ASCII, with no line break");
    if (!(timeout > 0)) throw new TypeError("timeout must be a number of milliseconds above 0");
    this.#timeout = Math.min(timeout, LONGEST_TIMER);
    this.#protocol = this.#base.startsWith("https:") ? https : http;
    this.#agent = new this.#protocol.Agent({ keepAlive: true, timeout: IDLE_MILLISECONDS });
    const headers = { "Content-Type": "application/json", ...(token ? { Authorization: `Bearer ${token}` } : {}) };
    this.#options = { method: "POST", agent: this.#agent, headers, socketPath };
  }

  /** Sends one request. Only /begin is ever sent again: any other might apply twice. */
  async post<Route extends keyof Replies>(route: Route, body: string): Promise<Replies[Route]> {
    const deadline = new AbortController();
    const timer = setTimeout(() => {
      deadline.abort();
    }, this.#timeout);
    const send = () => this.#exchange(route, body, deadline.signal);
    let response;
    try {
      response = await send().catch((error: unknown) => {
        if (route === "/begin" && isBrokenConnection(error) && !deadline.signal.aborted) return send();
        throw error;
      });
    } catch (cause) {
      const what = deadline.signal.aborted ? `timed out after ${this.#timeout} ms` : `failed: ${messageOf(cause)}`;
      const message = `the Starch service at ${this.#url} is unavailable: ${route} ${what}`;
      throw new StarchError(message, { unavailable: true, cause });
    } finally {
      clearTimeout(timer);
    }
    return this.#decode(route, ...response);
  }

  /** Closes the pooled connections. */
  close(): void {
    this.#agent.destroy();
  }

  async #exchange(route: string, body: string, signal: AbortSignal): Promise<[status: number, body: string]> {
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      this.#protocol
        .request(this.#base + route, { ...this.#options, signal }, resolve)
        .on("error", reject)
        .end(body);
    });
    return [response.statusCode ?? 0, await text(response)];
  }

  #decode<Route extends keyof Replies>(route: Route, serviceStatus: number, body: string): Replies[Route] {
    const answered = `the Starch service at ${this.#url} answered ${route} with`;
    if (serviceStatus !== 200) {
      const cause = body.slice(0, 500).replace(/\s+/g, " ").trim();
      const unavailable = [502, 503, 504].includes(serviceStatus);
      throw new StarchError(`${answered} ${serviceStatus}: ${cause}`, { unavailable, serviceStatus });
    }
    try {
      const reply = parse(body) as Record<string, unknown> & Replies[Route];
      if (typeof reply.id === "string" && HAS_SHAPE[route](reply)) return reply;
    } catch {
      // The parser's own message would quote the body, which may hold an id.
    }
    throw new StarchError(`${answered} something that is not a Starch reply`, { serviceStatus });
  }
}

// Not `instanceof Object`: under a test runner such as Jest, parsed JSON may belong to another realm.
function isObject(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}

function isBrokenConnection(error: unknown): boolean {
  return error instanceof Error && "code" in error && (error.code === "ECONNRESET" || error.code === "EPIPE");
}
