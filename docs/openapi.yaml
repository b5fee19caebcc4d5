openapi: 3.1.0
info:
  title: Starch
  version: 1.0.0
  description: >-
    Sessions for an app in any language. Call `/begin` when a request arrives, and `/finish` before its response
    leaves. Bodies are JSON in UTF-8, and need no `Content-Type`. Any other path or verb is a 404.
  license: { name: MIT OR Apache-2.0, identifier: MIT OR Apache-2.0 }
servers:
  - url: http://127.0.0.1:5000
security:
  - {}
  - token: []

paths:
  /begin:
    post:
      operationId: begin
      summary: Read a visitor's state. Writes nothing.
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Begin" }
            examples:
              newVisitor: { value: { headers: [] } }
              returningVisitor: { value: { headers: [Cookie, session=5c1f0a], uri: /cart } }
              byId: { value: { headers: [], id: 5c1f0a } }
      responses:
        "200":
          description: The state of the first id that the store has, or else a fresh id and no data.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Begun" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "500": { $ref: "#/components/responses/PluginFailed" }
        "503": { $ref: "#/components/responses/StoreFailed" }

  /finish:
    post:
      operationId: finish
      summary: Save, rename or delete a state.
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Finish" }
            examples:
              patch: { value: { id: 5c1f0a, set: { cart: [17] }, unset: [coupon] } }
              replace: { value: { id: 5c1f0a, data: { cart: [17, 4] } } }
              login: { value: { id: 5c1f0a, set: { user: 7 }, expires: 86400, reset_id: true } }
              logout: { value: { id: 9be2d4, delete: true } }
      responses:
        "200":
          description: The headers to add to the visitor's response.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Finished" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "409": { $ref: "#/components/responses/Conflict" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "500": { $ref: "#/components/responses/PluginFailed" }
        "503": { $ref: "#/components/responses/StoreFailed" }

  /call:
    post:
      operationId: call
      summary: Run a plugin's method on a state, atomically.
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Call" }
            examples:
              cookie: { value: { id: 07aa31, method: cookie_args, args: {} } }
      responses:
        "200":
          description: The method's result.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Called" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "409": { $ref: "#/components/responses/Conflict" }
        "410": { $ref: "#/components/responses/Gone" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "500": { $ref: "#/components/responses/PluginFailed" }
        "503": { $ref: "#/components/responses/StoreFailed" }

  /healthz:
    get:
      operationId: health
      summary: Whether the process is alive. Does not call the store.
      security: []
      responses:
        "200": { description: It is., content: { text/plain: { schema: { enum: ["ok\n"] } } } }
        "403": { $ref: "#/components/responses/Forbidden" }

  /readyz:
    get:
      operationId: ready
      summary: Whether the store answers a read.
      security: []
      responses:
        "200": { description: It does., content: { text/plain: { schema: { enum: ["ready\n"] } } } }
        "403": { $ref: "#/components/responses/Forbidden" }
        "503": { $ref: "#/components/responses/StoreFailed" }

  /metrics:
    get:
      operationId: metrics
      summary: This process's metrics.
      security: []
      responses:
        "200": { description: Prometheus's text format., content: { text/plain: { schema: { type: string } } } }
        "403": { $ref: "#/components/responses/Forbidden" }

components:
  securitySchemes:
    token: { type: http, scheme: bearer, description: "Required if the config has `token` under `[service]`." }

  schemas:
    Id: { type: string, pattern: "^[A-Za-z0-9_.-]{1,128}$" }
    Headers:
      description: Names and values in turn, so of even length.
      type: array
      items: { type: string }
      maxItems: 2000
    Data:
      description: The app's keys. A value may nest 100 levels. Keys that start with `__STARCH_` are ignored.
      type: object
    Problem: { description: One line that names the cause., type: string, pattern: "^.+\\n$" }

    Begin:
      type: object
      required: [headers]
      additionalProperties: false
      properties:
        headers: { $ref: "#/components/schemas/Headers" }
        uri: { description: "The visitor's path and query, for plugins that look there.", type: [string, "null"] }
        id: { description: "Tried first, as if the visitor had carried it.", type: [string, "null"] }
    Begun:
      type: object
      required: [id, data]
      additionalProperties: false
      properties:
        id: { $ref: "#/components/schemas/Id" }
        data:
          description: The app's keys. For a degraded state, only `__STARCH_NO_STORE__`.
          type: object

    Finish:
      type: object
      required: [id]
      minProperties: 2
      additionalProperties: false
      not: { required: [data], anyOf: [{ required: [set] }, { required: [unset] }] }
      properties:
        id: { $ref: "#/components/schemas/Id" }
        data: { description: Replaces all of the app's keys., $ref: "#/components/schemas/Data" }
        set: { description: Sets only these keys., $ref: "#/components/schemas/Data" }
        unset: { description: "Removes these keys, none of which may be in `set`.", type: array, items: { type: string } }
        expires: { description: The state's own duration in seconds. 0 is no expiry., type: integer, minimum: 0 }
        reset_id: { description: Moves the state to a new id., type: boolean }
        delete: { description: Logs out. Any change beside it is dropped., type: boolean }
    Finished:
      description: A request of only `id` and `data` gets only `headers`.
      type: object
      required: [headers]
      additionalProperties: false
      properties:
        headers: { $ref: "#/components/schemas/Headers" }
        id: { $ref: "#/components/schemas/Id" }
        outcome: { type: string, enum: [saved, unchanged, deleted, gone, degraded] }

    Call:
      type: object
      required: [id, method]
      additionalProperties: false
      properties:
        id: { $ref: "#/components/schemas/Id" }
        method: { description: "`starch plugins NAME` lists a plugin's methods.", type: string }
        args: { description: What the method takes., default: {} }
    Called:
      type: object
      required: [result, id, headers]
      additionalProperties: false
      properties:
        result: { description: What the method returned. }
        id: { description: The method may have changed it., $ref: "#/components/schemas/Id" }
        headers: { $ref: "#/components/schemas/Headers" }

  responses:
    BadRequest:
      description: The body is not JSON or not of this shape, or the method or its arguments are wrong.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    Unauthorized:
      description: The token is missing or wrong.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    Forbidden:
      description: The request has an `Origin` header, or a plugin vetoed it.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    TooSlow:
      description: The request did not arrive within `read_timeout`.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    Conflict:
      description: Another writer came first, and that could not be settled. Nothing was written.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    Gone:
      description: The id was logged out or replaced, or is past `max_lifetime`.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    TooLarge:
      description: The body, the state or a value's depth is past its limit. Nothing was written.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    PluginFailed:
      description: A plugin failed, or a plugin or store panicked.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    StoreFailed:
      description: The store failed. A write may or may not have been applied.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
