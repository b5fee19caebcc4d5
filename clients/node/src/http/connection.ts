// One socket to the service, which carries one request at a time.

import net from "node:net";
import tls from "node:tls";

import { readResponse, type Response } from "./response";

/** Where to connect. */
export type Address = { path: string } | { host: string; port: number; isTls: boolean };

/** Told once how a request ended. */
export type Listener = (outcome: Response | Error) => void;

const NOTHING: Buffer = Buffer.alloc(0);
/** Every socket reads into this, which spares it a stream. What must outlast the callback is copied out. */
const landing = Buffer.allocUnsafeSlow(64 * 1024);

export class Connection {
  /** When its last response came, by `performance.now()`. */
  idleSince = 0;
  readonly #socket: net.Socket;
  #listener: Listener | undefined;
  /** Holds the first `#length` bytes of a response that takes several reads. */
  #partial = NOTHING;
  #length = 0;

  constructor(address: Address) {
    const callback = (length: number) => {
      this.#receive(landing.subarray(0, length), false);
      return true;
    };
    this.#socket = connect(address, { buffer: landing, callback })
      .on("error", (error) => {
        this.close(error);
      })
      .on("end", () => {
        this.#receive(NOTHING, true);
        this.close();
      });
  }

  get isOpen(): boolean {
    return !this.#socket.destroyed;
  }

  send(request: string, listener: Listener): void {
    this.#listener = listener;
    this.#socket.ref().write(request);
  }

  /** Closes it, and fails the request that is under way. */
  close(cause?: Error): void {
    this.#socket.destroy();
    if (this.#listener) this.#settle(cause ?? Object.assign(new Error("socket hang up"), { code: "ECONNRESET" }));
  }

  #receive(chunk: Buffer, hasEnded: boolean): void {
    let response;
    try {
      if (!this.#listener) throw new Error("nothing was asked");
      const isFirst = this.#length === 0;
      response = readResponse(isFirst ? chunk : this.#keep(chunk), hasEnded);
      if (!response && isFirst) this.#keep(chunk);
    } catch (error) {
      this.close(error as Error);
    }
    if (!response) return;
    // The service may refuse a request before it has read it all.
    if (response.isReusable && this.#socket.writableLength === 0) this.#socket.unref();
    else this.#socket.destroy();
    this.#settle(response);
  }

  /** Adds a chunk to the response so far, and returns that. */
  #keep(chunk: Buffer): Buffer {
    const length = this.#length + chunk.length;
    if (length > this.#partial.length) this.#partial = Buffer.concat([this.#partial], 2 * length);
    this.#length += chunk.copy(this.#partial, this.#length);
    return this.#partial.subarray(0, length);
  }

  #settle(outcome: Response | Error): void {
    const listener = this.#listener;
    this.#listener = undefined;
    this.#partial = NOTHING;
    this.#length = 0;
    listener?.(outcome);
  }
}

function connect(address: Address, onread: net.OnReadOpts): net.Socket {
  if ("path" in address) return net.connect({ path: address.path, onread });
  const { host, port, isTls } = address;
  const options = { host, port, onread, servername: net.isIP(host) ? undefined : host };
  return (isTls ? tls.connect(options) : net.connect(options)).setNoDelay();
}
