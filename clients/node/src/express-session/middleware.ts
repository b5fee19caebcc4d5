// The middleware that takes express-session's place.

import type { ServerResponse } from "node:http";

import { Refusal } from "../errors";
import { headOf } from "../headers";
import { canHold, Hold } from "../hold";
import { answerRefusal, visitorOf } from "../node";
import { holdAnswer } from "../visit";
import { signedId } from "./cookie";
import { type GivenOptions, Options, type Request } from "./options";
import { contexts, Finder, StarchStore } from "./starch-store";
import { type Context, Tie } from "./tie";
import { SessionVisit } from "./visit";

type Next = (error?: unknown) => void;

export function middlewareOf(given: GivenOptions) {
  const options = new Options(given);
  const finder = new Finder(options);

  /** Gives the request its session. One with no cookie does not wait for the service. */
  function open(req: Request, res: ServerResponse): Promise<void> | undefined {
    if (req.session || !options.covers(req)) return undefined;
    const context: Context = { options, req, visitor: visitorOf(req) };
    const carriedSid = signedId(req, options.name, options.secrets(req));
    const begin = (tie: Tie) => {
      follow(res, new SessionVisit(context, carriedSid, tie.bind()), context);
    };
    contexts.set(req, context);
    req.sessionStore = new StarchStore(finder, context);
    if (carriedSid === undefined) {
      begin(new Tie(context, options.newId(req)));
      return undefined;
    }
    return finder.find(context, carriedSid).then(
      (found) => {
        const { standing } = found.state;
        const tie = standing === "stored" ? found : new Tie(context, options.newId(req));
        tie.state.standing = standing;
        begin(tie);
      },
      (error: unknown) => {
        // An upgrade's usual callback ignores the error. Let it find nobody logged in, rather than crash the process.
        const tie = new Tie(context, carriedSid);
        tie.state.standing = "stored";
        tie.state.degraded = true;
        if (error instanceof Refusal) begin(tie);
        else tie.bind();
        throw error;
      },
    );
  }

  function session(req: Request, res: ServerResponse, next: Next): void {
    let opening;
    try {
      opening = open(req, res);
    } catch (error) {
      next(error);
      return;
    }
    const fail = (error: unknown) => {
      if (!answerRefusal(error, res)) next(error);
    };
    if (opening) opening.then(next, fail);
    else next();
  }

  return Object.assign(session, { client: options.service.client, store: new StarchStore(finder) });
}

function follow(res: Partial<ServerResponse> | undefined, visit: SessionVisit, context: Context): void {
  if (canHold(res)) {
    holdAnswer(context.visitor, true);
    new Hold(res, visit, (error) => {
      if (error !== context.unheard) context.options.service.onError(error, context.req);
    });
  } else if (res?.writeHead && res.getHeader && res.setHeader) {
    // socket.io's stand-in for the response to an upgrade.
    const handshake = res as ServerResponse;
    const writeHead = handshake.writeHead.bind(res) as (...args: unknown[]) => ServerResponse;
    handshake.writeHead = (...args: unknown[]) => {
      visit.addHandshakeHeaders(headOf(handshake));
      return writeHead(...args);
    };
  }
}
