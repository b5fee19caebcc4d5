// The way to a service: all that the rest of the client knows of how a request travels.

/** Where the service is and how to speak to it. */
export interface TransportOptions {
  /** `http(s)://HOST:PORT`, `unix:PATH` or `embedded:PATH`. Defaults to `$STARCH_URL`, then `http://127.0.0.1:5000`. */
  url?: string;
  /** The service's token. Defaults to `$STARCH_TOKEN`. */
  token?: string;
  /** Milliseconds that a request to the service may take. Defaults to 10,000. */
  timeout?: number;
}

const LONGEST_TIMER = 2 ** 31 - 1;

/** The option `timeout`, as a timer can take it. */
export function checkedTimeout(timeout = 10_000): number {
  if (!(timeout > 0)) throw new TypeError("timeout must be a number of milliseconds above 0");
  return Math.min(timeout, LONGEST_TIMER);
}

/** What the service answered, with whatever status. */
export interface Answer {
  status: number;
  /** By their names in lower case. */
  headers: ReadonlyMap<string, string>;
  body: string;
}

/** Carries requests to one service. */
export interface Transport {
  /** Names the service in errors. */
  readonly url: string;
  /**
   * Rejects with a `StarchError` if no answer comes. A slow request holds up no other, and only /begin is ever sent
   * twice: any other might apply twice.
   */
  send(route: string, body: string, headers: Readonly<Record<string, string>>): Promise<Answer>;
  close(): void;
}
