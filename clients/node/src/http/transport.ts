// Requests over HTTP/1.1, each on a kept-alive connection of its own. Node's `http` costs several times as much.

import { messageOf, StarchError } from "../errors";
import { type Answer, checkedTimeout, type Transport, type TransportOptions } from "../transport";
import { type Address, Connection, type Listener } from "./connection";

// Idle connections are dropped before the service, or a proxy that waits 5 seconds, would close one under a request.
const IDLE_MILLISECONDS = 4000;

/** A pool of connections to one service. */
export class HttpTransport implements Transport {
  readonly url: string;
  readonly #address: Address;
  readonly #timeout: number;
  /** A request's head before its route, and from there to its last fixed header. */
  readonly #head: [string, string];
  /** The longest idle comes first. */
  #idle: Connection[] = [];
  readonly #busy = new Set<Connection>();
  #sweeper: NodeJS.Timeout | undefined;

  constructor({ url = process.env.STARCH_URL, token = process.env.STARCH_TOKEN, timeout }: TransportOptions) {
    this.url = url || "http://127.0.0.1:5000";
    const path = /^unix:(.+)/.exec(this.url)?.[1];
    const base = path ? "http://localhost" : this.url;
    if (!/^https?:\/\/[^@]+$/.test(base) || !URL.canParse(base)) {
      throw new TypeError("url must be http://HOST:PORT, https://HOST:PORT, unix:PATH or embedded:PATH");
    }
    if (token && /[^ -~]/.test(token)) throw new TypeError("token must be printable ASCII, with no line break");
    this.#timeout = checkedTimeout(timeout);

    const { protocol, host, hostname, port, pathname } = new URL(base);
    const isTls = protocol === "https:";
    const tcp = { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || (isTls ? 443 : 80)), isTls };
    this.#address = path ? { path } : tcp;
    const authorization = token ? `Authorization: Bearer ${token}\r\n` : "";
    this.#head = [
      `POST ${pathname.replace(/\/$/, "")}`,
      ` HTTP/1.1\r\nHost: ${host}\r\nContent-Type: application/json\r\n${authorization}`,
    ];
  }

  send(route: string, body: string, headers: Readonly<Record<string, string>>): Promise<Answer> {
    let request = this.#head[0] + route + this.#head[1];
    for (const [name, value] of Object.entries(headers)) request += `${name}: ${value}\r\n`;
    request += `Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;

    return new Promise((resolve, reject) => {
      let connection = this.#take();
      let mayRepeat = route === "/begin";
      let isLate = false;
      const timer = setTimeout(() => {
        isLate = true;
        connection.close(new Error("timed out"));
      }, this.#timeout);

      const listener: Listener = (outcome) => {
        this.#release(connection);
        if (mayRepeat && isBrokenConnection(outcome)) {
          mayRepeat = false;
          // Not an idle one, which whatever broke this one may have broken too.
          connection = this.#open();
          connection.send(request, listener);
          return;
        }
        clearTimeout(timer);
        if ("isReusable" in outcome) {
          resolve(outcome);
          return;
        }
        const what = isLate ? `timed out after ${this.#timeout} ms` : `failed: ${messageOf(outcome)}`;
        const message = `the Starch service at ${this.url} is unavailable: ${route} ${what}`;
        reject(new StarchError(message, { unavailable: true, cause: outcome }));
      };
      connection.send(request, listener);
    });
  }

  close(): void {
    for (const connection of [...this.#idle, ...this.#busy]) connection.close(new Error("the client was closed"));
  }

  #take(): Connection {
    for (let connection; (connection = this.#idle.pop());) {
      if (isFresh(connection)) {
        this.#busy.add(connection);
        return connection;
      }
      connection.close();
    }
    return this.#open();
  }

  #open(): Connection {
    const connection = new Connection(this.#address);
    this.#busy.add(connection);
    return connection;
  }

  #release(connection: Connection): void {
    this.#busy.delete(connection);
    if (!connection.isOpen) return;
    connection.idleSince = performance.now();
    this.#idle.push(connection);
    this.#sweeper ??= setTimeout(this.#sweep, IDLE_MILLISECONDS).unref();
  }

  readonly #sweep = (): void => {
    for (const connection of this.#idle) if (!isFresh(connection)) connection.close();
    this.#idle = this.#idle.filter((connection) => connection.isOpen);
    this.#sweeper = this.#idle.length > 0 ? this.#sweeper?.refresh() : undefined;
  };
}

function isFresh(connection: Connection): boolean {
  return connection.isOpen && performance.now() - connection.idleSince < IDLE_MILLISECONDS;
}

function isBrokenConnection(error: object): boolean {
  return "code" in error && (error.code === "ECONNRESET" || error.code === "EPIPE");
}
