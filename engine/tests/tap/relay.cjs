// Shows the relay of embedded.py each request for `embedded:/relay/PORT`, before the real engine gets it.

const { request } = require("node:http");
const { text } = require("node:stream/consumers");

const enginePackage = require("starch-engine");

const { Engine } = enginePackage;

enginePackage.Engine = function (config) {
  const port = /^\/relay\/(\d+)$/.exec(config)?.[1];
  if (!port) return new Engine(config);
  return {
    send(route, body, isOnDemand, listener) {
      request(`http://127.0.0.1:${port}${route}`, { method: "POST" }, async (response) => {
        const answer = { status: response.statusCode, headers: new Map(), body: await text(response) };
        if (answer.status === 307) new Engine(answer.body).send(route, body, isOnDemand, listener);
        else listener(answer);
      }).end(body);
    },
  };
};
