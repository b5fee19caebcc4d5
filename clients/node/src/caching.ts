// Keeps a response that carries a visitor's cookie out of shared caches.

import type { Head } from "./headers";

/** Headers that a CDN obeys in place of `Cache-Control`. */
const CDN_HEADERS = ["CDN-Cache-Control", "Surrogate-Control"];
/** The same for nginx. */
const NGINX_HEADER = "X-Accel-Expires";
const DIRECTIVE = /(?:"(?:[^"\\]|\\.)*"?|[^,"])+/g;

/** Whether the app's headers invite a shared cache to keep the response. */
export function invitesSharedCache(head: Head): boolean {
  if (CDN_HEADERS.some((name) => invites(directives(head, name)))) return true;
  return (head.get(NGINX_HEADER) ?? "0").trim() !== "0" || invites(directives(head, "Cache-Control"));
}

/** Rewrites the headers so that no shared cache keeps the response. The visitor's own cache still may. */
export function makePrivate(head: Head): void {
  const kept = directives(head, "Cache-Control").filter((text) => !/^(public$|s-maxage\b|private\s*=)/i.test(text));
  head.set("Cache-Control", (kept.some(forbids) ? kept : ["private", ...kept]).join(", "));
  for (const name of CDN_HEADERS) if (head.get(name) !== null) head.set(name, "no-store");
  if (head.get(NGINX_HEADER) !== null) head.set(NGINX_HEADER, "0");
}

function directives(head: Head, name: string): string[] {
  return (head.get(name)?.match(DIRECTIVE) ?? []).map((text) => text.trim()).filter(Boolean);
}

function invites(list: string[]): boolean {
  return !list.some(forbids) && list.some((text) => /^(public$|(max-age|s-maxage)\s*=\s*"?0*[1-9])/i.test(text));
}

function forbids(directive: string): boolean {
  return /^(private|no-store)$/i.test(directive);
}
