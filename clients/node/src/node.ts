// Ties a session to a request and a response of Node's own kind.

import type { IncomingMessage, ServerResponse } from "node:http";

import { flatHeaders } from "./headers";
import { canHold, Hold } from "./hold";
import type { Session } from "./session";
import { PlainVisit, type Settings } from "./visit";

/** A request, with what Express and Connect add to it. */
export type NodeRequest = IncomingMessage & { originalUrl?: string; secure?: boolean };

/** Whether the request's own connection is TLS. One that an adapter built may have no socket. */
export function isEncrypted({ socket }: Partial<IncomingMessage>): boolean {
  return (socket as { encrypted?: boolean } | undefined)?.encrypted === true;
}

/** The request's session, to be saved with the response. `subject` is the request as the app's listeners know it. */
export function attach<R>(req: NodeRequest, res: ServerResponse, settings: Settings<R>, subject: R): Session {
  const session = settings.client.open({
    headers: flatHeaders(req),
    uri: req.originalUrl ?? req.url,
    isPlainHttp: !isEncrypted(req),
    onLostWrite: (lost) => settings.onLostWrite(lost, subject),
  });
  if (canHold(res)) {
    new Hold(res, new PlainVisit(session, settings.renew), (error) => {
      settings.onError(error, subject);
    });
  }
  return session;
}
