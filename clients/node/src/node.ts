// Ties a session to a request and a response of Node's own kind.

import type { IncomingMessage, ServerResponse } from "node:http";

import { Refusal } from "./errors";
import { flatHeaders } from "./headers";
import { canHold, Hold } from "./hold";
import type { Session } from "./session";
import { PlainVisit, type Settings } from "./visit";
import { Visitor } from "./visitor";

/** A request, with what Express and Connect add to it. */
export type NodeRequest = IncomingMessage & { originalUrl?: string; secure?: boolean };

/** Whether the request's own connection is TLS. One that an adapter built may have no socket. */
export function isEncrypted({ socket }: Partial<IncomingMessage>): boolean {
  return (socket as { encrypted?: boolean } | undefined)?.encrypted === true;
}

/** The address is the socket's, not `req.ip`. It is read now, since a socket that has closed no longer knows it. */
export function visitorOf(req: Partial<NodeRequest>): Visitor {
  const { originalUrl, url, method, socket } = req;
  return new Visitor({ headers: flatHeaders(req), uri: originalUrl ?? url, method, address: socket?.remoteAddress });
}

/** Answers with the error, if it is a plugin's refusal and the response is held. Says whether it did. */
export function answerRefusal(error: unknown, res: Partial<ServerResponse> | undefined): boolean {
  if (!(error instanceof Refusal && canHold(res))) return false;
  // The hold puts the refusal in this response's place.
  res.statusCode = error.status;
  res.end();
  return true;
}

/** The request's session, to be saved with the response. `subject` is the request as the app's listeners know it. */
export function attach<R>(req: NodeRequest, res: ServerResponse, settings: Settings<R>, subject: R): Session {
  const session = settings.client.open({
    visitor: visitorOf(req),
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
