"""Shows the relay of embedded.py each request for `embedded:/relay/PORT`, before the real engine gets it."""

import asyncio
import http.client

import starch_engine

Engine = starch_engine.Engine


class Tapped:
    def __init__(self, port):
        self.port = port

    def ask(self, route, body):
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        try:
            connection.request("POST", route, body)
            response = connection.getresponse()
            return response.status, {}, response.read()
        finally:
            connection.close()

    def send(self, route, body, *rest):
        status, _, config = answer = self.ask(route, body)
        return Engine(config.decode()).send(route, body, *rest) if status == 307 else answer

    async def send_async(self, *request):
        # The engine has a request at once, so a task that is cancelled must not take it back from the relay either.
        return await asyncio.shield(self.pass_on(*request))

    async def pass_on(self, route, body, *rest):
        status, _, config = answer = await asyncio.to_thread(self.ask, route, body)
        return await Engine(config.decode()).send_async(route, body, *rest) if status == 307 else answer


starch_engine.Engine = lambda config: Tapped(int(config[7:])) if config.startswith("/relay/") else Engine(config)
