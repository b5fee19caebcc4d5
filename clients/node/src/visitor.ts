// One request of a visitor: what plugins may be shown of it, and what they have said of it.

import { isIP } from "node:net";

import type { Refusal } from "./errors";
import type { Fields } from "./service";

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
  /** As the service last gave them, to be sent back unread. */
  notes: string | undefined;
  /** The latest refusal. */
  refusal: Refusal | undefined;
  /** Whether plugins have heard that this request began. */
  hasBegun = false;
  #form: string | undefined;

  constructor(readonly request: Incoming) {}

  set form(form: Form) {
    this.#form = JSON.stringify(typeof form === "string" ? form : encodeForm(form).toString());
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
