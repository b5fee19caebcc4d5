// What can go wrong, and what a visitor is told about it.

const PUBLIC_MESSAGES = {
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
   * changed or ended the session, otherwise 500.
   */
  readonly status: 409 | 500 | 503;
  /** The status that the service answered with, if it answered. */
  readonly serviceStatus: number | undefined;

  constructor(message: string, details: Details = {}) {
    super(message, "cause" in details ? { cause: details.cause } : {});
    this.status = details.unavailable ? 503 : details.conflict ? 409 : 500;
    this.serviceStatus = details.serviceStatus;
  }

  /** What the visitor may be told. The cause goes to the log. */
  get publicMessage(): string {
    return PUBLIC_MESSAGES[this.status];
  }
}

/** Whatever was thrown, as a `StarchError`. */
export function asStarchError(cause: unknown): StarchError {
  return cause instanceof StarchError ? cause : new StarchError(messageOf(cause), { cause });
}

/** Whether the service answered with this status, and with these words if they are given. */
export function isRefusal(error: unknown, status: number, words = ""): error is StarchError {
  return error instanceof StarchError && error.serviceStatus === status && error.message.includes(words);
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError) return error.errors.map(messageOf).join("; ");
  return error instanceof Error ? error.message : String(error);
}
