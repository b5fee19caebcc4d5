// The headers that a session reads from a request and adds to a response.

import type { IncomingMessage, OutgoingHttpHeader, ServerResponse } from "node:http";

import { makePrivate } from "./caching";

type Header = [name: string, value: string];

/** A response's headers: the part of the Fetch standard's `Headers` that a session needs. */
export interface Head {
  get(name: string): string | null;
  set(name: string, value: string): void;
  append(name: string, value: string): void;
}

/** The headers of a Node response, by the two methods that every imitation of one has. */
export function headOf(res: Pick<ServerResponse, "getHeader" | "setHeader">): Head {
  const values = (name: string) => [res.getHeader(name) ?? []].flat().map(String);
  const set = (name: string, value: OutgoingHttpHeader) => void res.setHeader(name, value);
  return {
    get: (name) => (values(name).length > 0 ? values(name).join(", ") : null),
    set,
    append: (name, value) => {
      set(name, values(name).length > 0 ? [...values(name), value] : value);
    },
  };
}

/** Adds a header that carries an id, unless it is there, and keeps the response out of shared caches. */
export function addPrivately(head: Head, name: string, value: string): void {
  if (!head.get(name)?.includes(value)) head.append(name, value);
  makePrivate(head);
}

/** The cookie, or whatever else carries the id, as the service last gave it. */
export class AddedHeaders {
  #headers: Header[] = [];

  get isEmpty(): boolean {
    return this.#headers.length === 0;
  }

  /** Whether one of them is a cookie that comes back only over HTTPS. */
  get hasSecureCookie(): boolean {
    return this.#headers.some(([name, value]) => /^set-cookie$/i.test(name) && /;\s*secure\s*(;|$)/i.test(value));
  }

  /** Takes in the headers of a reply, in place of earlier ones of the same names. */
  update(flat: readonly string[]): void {
    const latest = pairs(flat);
    const replaced = new Set(latest.map(([name]) => name.toLowerCase()));
    this.#headers = [...this.#headers.filter(([name]) => !replaced.has(name.toLowerCase())), ...latest];
  }

  /** Takes back the earlier ones. */
  clear(): void {
    this.#headers = [];
  }

  addTo(head: Head): void {
    for (const [name, value] of this.#headers) addPrivately(head, name, value);
  }
}

/** Tells caches that the response depends on the visitor's cookies. */
export function varyByCookie(head: Head): void {
  const varies = head.get("Vary") ?? "";
  if (!/(^|,)\s*(cookie|\*)\s*(,|$)/i.test(varies)) head.set("Vary", varies ? `${varies}, Cookie` : "Cookie");
}

/** A request's names and values in turn. An adapter may have filled in only `headers`. */
export function flatHeaders({ headers, rawHeaders }: Partial<IncomingMessage>): string[] {
  if (rawHeaders?.length) return rawHeaders;
  return Object.entries(headers ?? {}).flatMap(([name, values]) =>
    [values ?? []].flat().flatMap((value: unknown) => [name, String(value)]),
  );
}

/** Whether a proxy says that the visitor used HTTPS. Anyone can say so: it is good only for holding back a warning. */
export function claimsHttps(flat: readonly string[]): boolean {
  return pairs(flat).some(([name, value]) => /^(x-forwarded-proto|forwarded)$/i.test(name) && /https/i.test(value));
}

/** Names and values in turn, as pairs. */
export function pairs(flat: readonly string[]): Header[] {
  return flat.flatMap((name, index) => (index % 2 === 0 ? [[name, flat[index + 1] ?? ""]] : []));
}
