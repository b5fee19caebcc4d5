// Runs operations that overlap one after another.

/** A queue of one session's operations. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();
  #running = 0;

  /** The end of the operations that are under way, if there are any. It never rejects. */
  get pending(): Promise<unknown> | undefined {
    return this.#running > 0 ? this.#last : undefined;
  }

  take<T>(operation: () => Promise<T>): Promise<T> {
    this.#running++;
    const result = this.#last.then(operation).finally(() => this.#running--);
    this.#last = result.catch(() => undefined);
    // A promise of the caller's own, so that a failure nobody awaits is still an unhandled rejection.
    return result.then();
  }
}
