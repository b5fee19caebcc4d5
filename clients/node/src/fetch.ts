// Sessions for handlers that take a `Request` and return a `Response`, as in Hono and Next.js.

import { asStarchError, Refusal, StarchError } from "./errors";
import type { Session } from "./session";
import { holdAnswer, PlainVisit, preload, settingsOf, type Visit, type VisitOptions } from "./visit";
import { Visitor } from "./visitor";

export type { Session };

/** Options of the wrapper, beside those of its client. */
export interface FetchOptions extends VisitOptions<Request> {
  /**
   * The peer of the request's socket, which a `Request` does not tell, for plugins that ask. It is given the handler's
   * other arguments, or Hono's context. Under Hono's server for Node it is found without this.
   */
  address?(request: Request, ...rest: unknown[]): string | undefined;
}

type Handler = (session: Session) => Response | Promise<Response>;
type Server = (request: Request, address: string | undefined, handler: Handler) => Promise<Response>;

/** The part of Hono's context that the middleware uses. */
interface HonoContext {
  readonly req: { readonly raw: Request };
  readonly env?: unknown;
  get res(): Response;
  set res(response: Response | undefined);
  set(key: "session", session: Session): void;
}

/** Passes a handler the session after its request, and saves it before a response below 500 leaves. */
export function withSession<R extends Request, Rest extends unknown[]>(
  handler: (request: R, session: Session, ...rest: Rest) => Response | Promise<Response>,
  options: FetchOptions = {},
): (request: R, ...rest: Rest) => Promise<Response> {
  const serve = serverOf(options);
  return async (request, ...rest) =>
    serve(request, options.address?.(request, ...rest), (session) => handler(request, session, ...rest));
}

/** The same as middleware for Hono. A handler finds the session at `c.get("session")`. */
export function honoSession(options: FetchOptions = {}): (c: HonoContext, next: () => Promise<void>) => Promise<void> {
  const serve = serverOf(options);
  return async (c, next) => {
    const { incoming } = (c.env ?? {}) as { incoming?: { socket?: { remoteAddress?: string } } };
    const address = options.address ? options.address(c.req.raw, c) : incoming?.socket?.remoteAddress;
    const response = await serve(c.req.raw, address, async (session) => {
      c.set("session", session);
      await next();
      return c.res;
    });
    // Otherwise Hono would put the headers of the response that it has over ours.
    c.res = undefined;
    c.res = response;
  };
}

function serverOf(options: FetchOptions): Server {
  const { client, onError, onLostWrite, renew } = settingsOf(options);

  return async (request, address, handler) => {
    const { protocol, pathname, search } = new URL(request.url);
    const incoming = { headers: [...request.headers].flat(), uri: pathname + search, method: request.method, address };
    const session = client.open({
      visitor: new Visitor(incoming),
      isPlainHttp: protocol === "http:",
      onLostWrite: (lost) => onLostWrite(lost, request),
    });
    const visit = new PlainVisit(session, renew);
    const report = (cause: unknown) => {
      const error = asStarchError(cause);
      onError(error, request);
      return error;
    };
    const failure = (cause: unknown) => {
      const { status, publicHeaders, publicMessage } = cause instanceof Refusal ? cause : report(cause);
      const headers = new Headers(publicHeaders);
      visit.addHeaders(headers);
      return new Response(publicMessage, { status, headers });
    };

    let response;
    try {
      await preload(session, options, request.headers.has("Cookie"));
      response = await handler(session);
    } catch (thrown) {
      response = responseOf(thrown);
      if (!response) {
        await session.turns.pending;
        // The framework's own error page would lack the cookie of an id that has already changed.
        if (thrown instanceof StarchError || !session.writer.state.headers.isEmpty) return failure(thrown);
        throw thrown;
      }
    }

    // A copy, since the handler's headers may be immutable, or shared with another visitor's response.
    const headers = new Headers(response.headers);
    try {
      await visit.beforeHead(response.status, headers);
    } catch (error) {
      response.body?.cancel().catch(() => undefined);
      return failure(error);
    }
    holdAnswer(session.writer.state.visitor, false);
    // An upgrade or a network error cannot be copied.
    if (response.status < 200) return response;
    visit.addHeaders(headers);
    const body = response.body && savingAtEnd(response.body, visit, report);
    return new Response(body, { status: response.status, statusText: response.statusText, headers });
  };
}

/** The response that a thrown value stands for. Next.js's `redirect()` and `notFound()` throw an error with a digest. */
function responseOf(thrown: unknown): Response | undefined {
  if (thrown instanceof Response) return thrown;
  const digest = String((thrown as { digest?: unknown } | null | undefined)?.digest);
  const [, location, status] = /^NEXT_REDIRECT;\w+;(.*);(3\d\d);$/s.exec(digest) ?? [];
  if (location !== undefined) return new Response(null, { status: Number(status), headers: { location } });
  const refusal = digest === "NEXT_NOT_FOUND" ? "404" : /^NEXT_HTTP_ERROR_FALLBACK;(4\d\d)$/.exec(digest)?.[1];
  return refusal === undefined ? undefined : new Response(null, { status: Number(refusal) });
}

/** The same body, which ends only when the changes made while it streamed are saved. */
function savingAtEnd(body: ReadableStream, visit: Visit, report: (error: unknown) => unknown): ReadableStream {
  const reader = body.getReader();
  let saving: Promise<unknown> | undefined;
  const save = () => (saving ??= visit.beforeEnd()?.catch(report));
  return new ReadableStream({
    async pull(controller) {
      const chunk = await reader.read().catch(async (error: unknown) => {
        await save();
        throw error;
      });
      if (!chunk.done) {
        controller.enqueue(chunk.value);
        return;
      }
      await save();
      controller.close();
    },
    async cancel(reason) {
      await reader.cancel(reason);
      await save();
    },
  });
}
