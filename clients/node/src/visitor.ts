// One request of a visitor: what plugins may be shown of it, and what they have said of it.

import { isIP } from "node:net";

import type { Refusal } from "./errors";
import type { Fields } from "./service";
import { joinObject, STRICT } from "./values";

/** The note that keeps `user_key` from changing the id in one save. */
const FIXED_ID = "fixed_id";

/** A form: URL-encoded text, or its fields as a body parser gives them. A field that is not text is left out. */
export type Form = string | URLSearchParams | Record<string, unknown>;

/** What is known of a request. */
export interface Incoming {
  /** Names and values in turn. */
  headers: readonly string[];
  uri?: string;
  method?: string;
  /** The peer of the app's socket. */
  address?: string;
}

export class Visitor {
  /** The latest refusal. */
  refusal: Refusal | undefined;
  /** Whether plugins have heard that this request began. */
  hasBegun = false;
  /** Whether middleware has the response, and has not yet let its head go. */
  isAnswerHeld = false;
  /** The id that this request last moved its session to. */
  newId: string | undefined;
  #notes: object = {};
  #form: string | undefined;

  constructor(readonly request: Incoming) {}

  set form(form: Form) {
    this.#form = JSON.stringify(typeof form === "string" ? form : encodeForm(form).toString());
  }

  /** Takes in the notes of a reply, to send them back unread. */
  keepNotes(notes: object): void {
    Reflect.deleteProperty(notes, FIXED_ID);
    this.#notes = notes;
  }

  /**
   * The member `notes` of a request, if there are any.
   * @param savedId the id that a /finish saves. If nobody can have it yet, a login need not change it again.
   */
  notesFor(savedId?: string): string | undefined {
    const isUnknown = this.isAnswerHeld && savedId !== undefined && savedId === this.newId;
    const members = Object.keys(this.#notes).map((name) => [name, STRICT.member(this.#notes, name)] as const);
    if (isUnknown) members.push([FIXED_ID, "true"]);
    return members.length > 0 ? joinObject(members) : undefined;
  }

  /** The members of /begin in which the service looks for an id. */
  get carriers(): Fields {
    const { headers, uri } = this.request;
    return { headers: JSON.stringify(headers), uri: textOf(uri), form: this.#form };
  }

  /** The members that show the request to a plugin. */
  get details(): Fields {
    const { headers, uri, method, address } = this.request;
    const ip = address?.replace(/%.*/, "");
    return {
      headers: JSON.stringify(headers),
      uri: textOf(uri),
      http_method: textOf(method),
      address: ip && isIP(ip) ? textOf(ip) : undefined,
    };
  }

  /** The refusal to send in place of a response, which is then taken to be what an error handler made of it. */
  refusalFor(status: number): Refusal | undefined {
    const { refusal } = this;
    return refusal && !refusal.handled && (status === 500 || status === refusal.status) ? refusal : undefined;
  }
}

function textOf(value: string | undefined): string | undefined {
  return value === undefined ? undefined : JSON.stringify(value);
}

function encodeForm(form: Exclude<Form, string>): URLSearchParams {
  if (form instanceof URLSearchParams) return form;
  const fields = Object.entries(form).flatMap(([name, values]) =>
    [values].flat().flatMap((value): [string, string][] => (typeof value === "string" ? [[name, value]] : [])),
  );
  return new URLSearchParams(fields);
}
