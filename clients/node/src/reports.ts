// What a client tells the app's owner without failing a request.

const REASONS = {
  gone: "the session had ended",
  late: "the response had begun",
};

/** A change that could not be saved. */
export interface LostWrite {
  /** `gone`: the session was logged out, replaced or expired. `late`: the change came too late in the response. */
  reason: keyof typeof REASONS;
  /** The keys that were changed. */
  keys: string[];
}

type Listener = ((lost: LostWrite) => unknown) | undefined;

/** One client's count of lost writes, and the warnings that it has given. */
export class Reports {
  lostWrites = 0;
  readonly #listener: Listener;
  readonly #warnings = new Set<string>();

  constructor(listener: Listener) {
    this.#listener = listener;
  }

  /** Logs and counts a lost write, and tells the client's listener and the request's. */
  lose(lost: LostWrite, requestListener: Listener): void {
    this.lostWrites++;
    console.warn(
      `starch: a write to the session was lost, since ${REASONS[lost.reason]}: ${JSON.stringify(lost.keys)}`,
    );
    for (const listener of [this.#listener, requestListener]) {
      // A listener that throws or rejects must not take the response, or the process, with it.
      (async () => await listener?.(lost))().catch(console.error);
    }
  }

  warnOnce(message: string): void {
    if (!this.#warnings.has(message)) console.warn(`starch: ${message}`);
    this.#warnings.add(message);
  }
}
