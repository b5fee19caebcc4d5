// Reads an HTTP/1.1 response, as the service or a proxy before it writes one.

import type { Answer } from "../transport";

const MAX_HEAD_BYTES = 64 * 1024;
const STATUS_LINE = /^HTTP\/1\.[01] \d{3}(?: |$)/;

/** A whole response. */
export interface Response extends Answer {
  /** Whether its connection can carry another request. */
  isReusable: boolean;
}

/** A body, and the offset after it. */
type Body = [text: string, end: number];

/**
 * The response in the bytes that have come so far, or nothing if more must come. Throws if they are not HTTP.
 * @param hasEnded whether the peer has closed the connection
 */
export function readResponse(bytes: Buffer, hasEnded: boolean, start = 0): Response | undefined {
  const headEnd = bytes.indexOf("\r\n\r\n", start, "latin1");
  if (headEnd < 0) {
    const mayBeHead = "HTTP/".startsWith(bytes.toString("latin1", start, start + 5));
    return mayBeHead && bytes.length < MAX_HEAD_BYTES ? undefined : refuse("head");
  }
  const lines = bytes.toString("latin1", start, headEnd).split("\r\n");
  const statusLine = lines.shift() ?? "";
  if (!STATUS_LINE.test(statusLine)) refuse("status line");
  const status = Number(statusLine.slice(9, 12));
  if (status < 200) return readResponse(bytes, hasEnded, headEnd + 4);

  const headers = readHeaders(lines);
  const isBodiless = status === 204 || status === 304;
  const body: Body | undefined = isBodiless ? ["", headEnd + 4] : readBody(bytes, headEnd + 4, headers, hasEnded);
  if (!body) return undefined;
  const staysOpen = !hasEnded && statusLine.startsWith("HTTP/1.1") && !/close/i.test(headers.get("connection") ?? "");
  // Bytes beyond the response would be taken for the answer to another visitor's request.
  return { status, headers, body: body[0], isReusable: staysOpen && body[1] === bytes.length };
}

function readHeaders(lines: string[]): Map<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines) {
    const colon = line.indexOf(":");
    if (colon < 1) refuse("header");
    const name = line.slice(0, colon).toLowerCase();
    const value = line.slice(colon + 1).trim();
    const earlier = headers.get(name);
    headers.set(name, earlier === undefined ? value : `${earlier}, ${value}`);
  }
  return headers;
}

function readBody(bytes: Buffer, start: number, headers: Map<string, string>, hasEnded: boolean): Body | undefined {
  const encoding = headers.get("transfer-encoding");
  if (encoding !== undefined) return /^chunked$/i.test(encoding) ? readChunks(bytes, start) : refuse("encoding");
  const length = headers.get("content-length");
  if (length === undefined) return hasEnded ? [bytes.toString("utf8", start), bytes.length] : undefined;
  if (!/^\d{1,15}$/.test(length)) refuse("length");
  const end = start + Number(length);
  return end <= bytes.length ? [bytes.toString("utf8", start, end), end] : undefined;
}

function readChunks(bytes: Buffer, start: number): Body | undefined {
  const chunks: Buffer[] = [];
  for (let lineEnd; (lineEnd = bytes.indexOf("\r\n", start, "latin1")) >= 0;) {
    const digits = /^[\da-f]{1,12}(?=$|[; \t])/i.exec(bytes.toString("latin1", start, lineEnd)) ?? refuse("chunk");
    const size = parseInt(digits[0], 16);
    if (size === 0) {
      const trailersEnd = bytes.indexOf("\r\n\r\n", lineEnd, "latin1");
      return trailersEnd < 0 ? undefined : [Buffer.concat(chunks).toString(), trailersEnd + 4];
    }
    start = lineEnd + 2 + size + 2;
    if (start > bytes.length) break;
    if (bytes.toString("latin1", start - 2, start) !== "\r\n") refuse("chunk");
    chunks.push(bytes.subarray(lineEnd + 2, start - 2));
  }
  return undefined;
}

function refuse(part: string): never {
  throw new Error(`the answer is not HTTP: its ${part} is malformed`);
}
