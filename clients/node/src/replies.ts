// What the service's answers mean.

import { Refusal, StarchError } from "./errors";
import type { Answer } from "./transport";
import { parse } from "./values";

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

/** What any route may add: the notes that plugins keep for one request of a visitor. */
interface Noted {
  notes?: object;
}

const HAS_SHAPE: Record<keyof Replies, (reply: Record<string, unknown>) => boolean> = {
  "/begin": (reply) => isObject(reply.data),
  "/import": (reply) => isObject(reply.data),
  "/finish": (reply) => Array.isArray(reply.headers) && typeof reply.outcome === "string",
  "/call": (reply) => Array.isArray(reply.headers) && "result" in reply,
};

/** The reply to a request for a session. Throws what any other answer stands for. */
export function replyOf<Route extends keyof Replies>(
  url: string,
  route: Route,
  answer: Answer,
): Replies[Route] & Noted {
  const hasShape = (reply: Record<string, unknown>) => typeof reply.id === "string" && HAS_SHAPE[route](reply);
  return decode(url, route, answer, hasShape) as Replies[Route];
}

/** The result of a call with no session. */
export function resultOf(url: string, answer: Answer): unknown {
  return (decode(url, "/call", answer, (reply) => "result" in reply) as { result: unknown }).result;
}

function decode(url: string, route: string, answer: Answer, hasShape: (typeof HAS_SHAPE)["/call"]): object {
  const { status: serviceStatus, headers, body } = answer;
  const answered = `the Starch service at ${url} answered ${route} with`;
  if (serviceStatus !== 200) {
    const refusal = headers.get("starch-refusal") ?? "";
    if (/^[345]\d\d$/.test(refusal)) {
      throw new Refusal(Number(refusal), body, headers.get("retry-after"), headers.get("starch-location"));
    }
    const cause = body.slice(0, 500).replace(/\s+/g, " ").trim();
    const unavailable = [502, 503, 504].includes(serviceStatus);
    throw new StarchError(`${answered} ${serviceStatus}: ${cause}`, { unavailable, serviceStatus });
  }
  try {
    const reply = parse(body) as Record<string, unknown>;
    if (hasShape(reply)) return reply;
  } catch {
    // The parser's own message would quote the body, which may hold an id.
  }
  throw new StarchError(`${answered} something that is not a Starch reply`, { serviceStatus });
}

// Not `instanceof Object`: under a test runner such as Jest, parsed JSON may belong to another realm.
function isObject(value: unknown): boolean {
  return typeof value === "object" && value !== null;
}
