// What can go wrong, and what a visitor is told about it.

const PUBLIC_MESSAGES: Record<number, string> = {
  409: "The session was changed or ended by another request.\n",
  500: "The session could not be read or saved.\n",
  503: "The session service is unavailable.\n",
};

interface Details {
  unavailable?: boolean;
  conflict?: boolean;
  serviceStatus?: number;
  cause?: unknown;
}

/** A session could not be read or written. The message holds no id and no token. */
export class StarchError extends Error {
  override readonly name = "StarchError";
  /**
   * The status for the visitor: 503 when the service or its store is down or too slow, 409 when another request has
   * changed or ended the session, a plugin's own for a `Refusal`, otherwise 500.
   */
  readonly status: number;
  /** The status that the service answered with, if it answered with an error of its own. */
  readonly serviceStatus: number | undefined;

  constructor(message: string, details: Details = {}) {
    super(message, "cause" in details ? { cause: details.cause } : {});
    this.status = details.unavailable ? 503 : details.conflict ? 409 : 500;
    this.serviceStatus = details.serviceStatus;
  }

  /** What the visitor may be told. The cause goes to the log. */
  get publicMessage(): string {
    return PUBLIC_MESSAGES[this.status] ?? "";
  }

  /** The headers that go with `status` and `publicMessage`. */
  get publicHeaders(): Record<string, string> {
    return { "Content-Type": "text/plain; charset=utf-8" };
  }
}

/** A plugin has turned the visitor away. Nothing has failed, and nothing was saved. */
export class Refusal extends StarchError {
  /** Set it when you catch a refusal and answer with its status, or a 500, yourself. Otherwise yours is replaced. */
  handled = false;
  readonly #text: string;

  /**
   * @param retryAfter the value of `Retry-After`, in seconds
   * @param location where a redirect leads
   */
  constructor(
    override readonly status: number,
    text: string,
    readonly retryAfter?: string,
    readonly location?: string,
  ) {
    super(`a plugin refused the request with ${status}`);
    this.#text = text;
  }

  override get publicMessage(): string {
    return this.#text;
  }

  override get publicHeaders(): Record<string, string> {
    const headers: Record<string, string> = { ...super.publicHeaders, "Cache-Control": "no-store" };
    if (this.retryAfter !== undefined) headers["Retry-After"] = this.retryAfter;
    if (this.location !== undefined) headers.Location = this.location;
    return headers;
  }
}

/** Whatever was thrown, as a `StarchError`. */
export function asStarchError(cause: unknown): StarchError {
  return cause instanceof StarchError ? cause : new StarchError(messageOf(cause), { cause });
}

/** Whether the service answered with this status, and with these words if they are given. */
export function wasAnswered(error: unknown, status: number, words = ""): error is StarchError {
  return error instanceof StarchError && error.serviceStatus === status && error.message.includes(words);
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}
