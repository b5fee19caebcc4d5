// The headers that a session adds to a response.

import type { ServerResponse } from "node:http";

type Header = [name: string, value: string];

/** The cookie, or whatever else carries the id, as the service last gave it. */
export class AddedHeaders {
  #headers: Header[] = [];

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

  /** Adds them to a response, and keeps it out of shared caches unless the app has decided that itself. */
  addTo(res: ServerResponse): void {
    for (const [name, value] of this.#headers) res.appendHeader(name, value);
    if (this.#headers.length > 0 && !res.hasHeader("Cache-Control")) res.setHeader("Cache-Control", "private");
  }
}

/** Tells caches that the response depends on the visitor's cookies. */
export function varyByCookie(res: ServerResponse): void {
  const varies = [res.getHeader("Vary") ?? []].flat().join(", ");
  if (!/(^|,)\s*(cookie|\*)\s*(,|$)/i.test(varies)) res.setHeader("Vary", varies ? `${varies}, Cookie` : "Cookie");
}

/** Names and values in turn, as pairs. */
export function pairs(flat: readonly string[]): Header[] {
  return flat.flatMap((name, index) => (index % 2 === 0 ? [[name, flat[index + 1] ?? ""]] : []));
}
