openapi: 3.1.0
info:
  title: Starch
  version: 1.0.0
  description: >-
    Sessions for an app in any language. Call `/begin` when a request arrives, and `/finish` before its response
    leaves. Bodies are JSON in UTF-8, and need no `Content-Type`. Any other path or verb is a 404. A response with
    the header `Starch-Refusal` is a plugin's answer for the visitor, and may have any status from 400 up.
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
              withMeta: { value: { headers: [], meta: true } }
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
        "428": { $ref: "#/components/responses/RequestWanted" }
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
              count: { value: { id: 31d7e8, add: { visits: 1 }, expect: { blocked: null } } }
              rememberMe: { value: { id: 31d7e8, persistent: true, expires: 2592000, if_stored: true } }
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
        "428": { $ref: "#/components/responses/RequestWanted" }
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
        "428": { $ref: "#/components/responses/RequestWanted" }
        "500": { $ref: "#/components/responses/PluginFailed" }
        "503": { $ref: "#/components/responses/StoreFailed" }

  /import:
    post:
      operationId: import
      summary: Take over a session of another library, once.
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Import" }
            examples:
              signedCookie: { value: { source: "old:eyJ1c2VyIjo3fQ", data: { user: 7 }, remember: 2678400 } }
      responses:
        "200":
          description: As `/begin` with `meta` gives it. A fresh id and no data, if the imported session has ended.
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Begun" }
        "400": { $ref: "#/components/responses/BadRequest" }
        "401": { $ref: "#/components/responses/Unauthorized" }
        "403": { $ref: "#/components/responses/Forbidden" }
        "408": { $ref: "#/components/responses/TooSlow" }
        "413": { $ref: "#/components/responses/TooLarge" }
        "428": { $ref: "#/components/responses/RequestWanted" }
        "500": { $ref: "#/components/responses/PluginFailed" }
        "503": { $ref: "#/components/responses/StoreFailed" }

  /auth:
    get:
      operationId: auth
      summary: Tell a proxy who is logged in, from the visitor's own headers. Writes nothing.
      parameters:
        - { name: roles, in: query, description: "Roles that the user must all have, joined by commas.", schema: { type: string } }
        - { name: token, in: query, description: "The service's token.", schema: { type: string } }
        - { name: X-Starch-Token, in: header, description: "The service's token.", schema: { type: string } }
      responses:
        "200":
          description: A user is logged in.
          headers: { X-Starch-User: { description: "The name, percent-encoded.", schema: { type: string } } }
          content: { text/plain: { schema: { enum: [""] } } }
        "400": { description: A parameter is unknown., content: { text/plain: { schema: { type: string } } } }
        "401": { description: "Nobody is logged in, or the token is wrong.", content: { text/plain: { schema: { type: string } } } }
        "403": { description: The user lacks a role., content: { text/plain: { schema: { type: string } } } }
        "500": { $ref: "#/components/responses/PluginFailed" }
        "503": { $ref: "#/components/responses/StoreFailed" }

  /healthz:
    get:
      operationId: health
      summary: Whether the process is alive. Does not call the store.
      description: This route, /readyz and /metrics also answer HEAD and OPTIONS, with the same status.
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
    Empty:
      description: Any way to write "nothing". PHP writes an empty object as `[]`, and Go writes `null`.
      enum: [[], {}, null]
    Data:
      description: The app's keys. A value may nest 100 levels. Keys that start with `__STARCH_` are ignored.
      anyOf: [{ type: object }, { $ref: "#/components/schemas/Empty" }]
    Address:
      description: The IP address of the app's socket peer.
      type: [string, "null"]
      pattern: "^$|[.:]"
    Notes:
      description: What plugins keep for one visitor's request. Send back what the last response had.
      anyOf: [{ type: object }, { $ref: "#/components/schemas/Empty" }]
    Flag: { type: [boolean, "null"] }
    Duration: { description: In seconds. 0 is no expiry., type: [integer, "null"], minimum: 0 }
    OptionalId: { anyOf: [{ $ref: "#/components/schemas/Id" }, { type: "null" }] }
    LifetimeLeft: { description: "With `meta`, the seconds until `max_lifetime`, if there is one.", type: integer }
    Meta:
      type: object
      required: [stored, replaced, created, modified, expires, persistent]
      additionalProperties: false
      properties:
        stored: { type: boolean }
        replaced: { description: "The visitor's id was replaced within `replace_grace`.", type: boolean }
        created: { description: The epoch second of the first save or the last login., type: [integer, "null"] }
        modified: { description: The epoch second of the last save., type: [integer, "null"] }
        expires: { description: The duration in seconds. 0 is no expiry., type: integer }
        persistent: { description: Whether the cookie outlasts the browser., type: boolean }
    Problem: { description: One line that names the cause., type: string, pattern: "^.+\\n$" }

    Begin:
      type: object
      required: [headers]
      additionalProperties: false
      properties:
        headers: { anyOf: [{ $ref: "#/components/schemas/Headers" }, { $ref: "#/components/schemas/Empty" }] }
        meta: { description: "Adds `meta` to the response.", $ref: "#/components/schemas/Flag" }
        uri: { description: "The visitor's path and query, for plugins that look there.", type: [string, "null"] }
        id: { description: "Tried first, as if the visitor had carried it.", type: [string, "null"] }
        form: { description: "The visitor's URL-encoded body.", type: [string, "null"] }
        find: { description: "`false` looks for no id in the request.", $ref: "#/components/schemas/Flag" }
        again: { description: "A second read within one visitor's request.", $ref: "#/components/schemas/Flag" }
        address: { $ref: "#/components/schemas/Address" }
        http_method: { type: [string, "null"] }
        notes: { $ref: "#/components/schemas/Notes" }
    Begun:
      type: object
      required: [id, data]
      additionalProperties: false
      properties:
        id: { $ref: "#/components/schemas/Id" }
        data:
          description: The app's keys. For a degraded state, only `__STARCH_NO_STORE__`.
          type: object
        replaced: { description: "The visitor's id was just replaced. Echo this in `/finish` and `/call`.", enum: [true] }
        meta: { $ref: "#/components/schemas/Meta" }
        touch_due: { description: "With `meta`, whether a renewal is worth a write.", type: boolean }
        lifetime_left: { $ref: "#/components/schemas/LifetimeLeft" }
        notes: { $ref: "#/components/schemas/Notes" }

    Finish:
      type: object
      required: [id]
      minProperties: 2
      additionalProperties: false
      not:
        required: [data]
        properties: { data: { not: { type: "null" } } }
        anyOf:
          - { required: [set], properties: { set: { not: { type: "null" } } } }
          - { required: [unset], properties: { unset: { not: { type: "null" } } } }
      properties:
        id: { $ref: "#/components/schemas/Id" }
        data: { description: Replaces all of the app's keys., $ref: "#/components/schemas/Data" }
        set: { description: Sets only these keys., $ref: "#/components/schemas/Data" }
        unset:
          description: Removes these keys, none of which may be in `set`.
          anyOf: [{ type: array, items: { type: string } }, { $ref: "#/components/schemas/Empty" }]
        add:
          description: Adds to these keys atomically, from 0 if one is absent.
          anyOf: [{ type: object, additionalProperties: { type: integer } }, { $ref: "#/components/schemas/Empty" }]
        expect:
          description: Nothing is written unless each key has this value. `null` also matches an absent key.
          anyOf: [{ type: object }, { $ref: "#/components/schemas/Empty" }]
        expires: { description: The state's own duration., $ref: "#/components/schemas/Duration" }
        persistent: { description: Whether the state's cookie outlasts the browser., $ref: "#/components/schemas/Flag" }
        touch: { description: Starts a stored state's life again., $ref: "#/components/schemas/Flag" }
        create: { description: "Creates the state, even empty, unless the id has a state or a marker.", $ref: "#/components/schemas/Flag" }
        clear: { description: "First drops every key, and the state's own duration and persistence.", $ref: "#/components/schemas/Flag" }
        reset_id: { description: Moves the state to a new id., $ref: "#/components/schemas/Flag" }
        new_id: { description: "Moves the state to this id, unless it has a state or a marker.", $ref: "#/components/schemas/OptionalId" }
        delete: { description: Logs out. Any change beside it is dropped., $ref: "#/components/schemas/Flag" }
        replaced: { description: "What `/begin` said. Nothing is saved, unless the id changes.", $ref: "#/components/schemas/Flag" }
        if_stored: { description: The state is gone if the store no longer has it., $ref: "#/components/schemas/Flag" }
        meta: { description: "Adds `meta` to the response.", $ref: "#/components/schemas/Flag" }
        headers: { anyOf: [{ $ref: "#/components/schemas/Headers" }, { $ref: "#/components/schemas/Empty" }] }
        uri: { type: [string, "null"] }
        address: { $ref: "#/components/schemas/Address" }
        http_method: { type: [string, "null"] }
        notes: { $ref: "#/components/schemas/Notes" }
    Finished:
      description: A request of only `id` and `data` gets only `headers`.
      type: object
      required: [headers]
      additionalProperties: false
      properties:
        headers: { $ref: "#/components/schemas/Headers" }
        id: { $ref: "#/components/schemas/Id" }
        outcome: { type: string, enum: [saved, unchanged, deleted, gone, degraded] }
        added: { description: "The new values of the keys in `add`.", type: object }
        meta: { $ref: "#/components/schemas/Meta" }
        lifetime_left: { $ref: "#/components/schemas/LifetimeLeft" }
        notes: { $ref: "#/components/schemas/Notes" }

    Call:
      type: object
      description: Without `id`, it runs a method that needs no session.
      required: [method]
      anyOf:
        - { required: [id] }
        - properties: { replaced: { enum: [false, null] }, if_stored: { enum: [false, null] }, meta: { enum: [false, null] } }
      additionalProperties: false
      properties:
        id: { $ref: "#/components/schemas/Id" }
        method: { description: "`starch plugins NAME` lists a plugin's methods.", type: string }
        args: { description: What the method takes., default: {} }
        replaced: { description: "What `/begin` said. Nothing is saved, unless the id changes.", $ref: "#/components/schemas/Flag" }
        if_stored: { description: The state is gone if the store no longer has it., $ref: "#/components/schemas/Flag" }
        meta: { description: "Adds `meta` to the response.", $ref: "#/components/schemas/Flag" }
        headers: { anyOf: [{ $ref: "#/components/schemas/Headers" }, { $ref: "#/components/schemas/Empty" }] }
        uri: { type: [string, "null"] }
        address: { $ref: "#/components/schemas/Address" }
        http_method: { type: [string, "null"] }
        notes: { $ref: "#/components/schemas/Notes" }
    Called:
      type: object
      description: A call without `id` gets only `result`.
      required: [result]
      additionalProperties: false
      properties:
        result: { description: What the method returned. }
        id: { description: The method may have changed it., $ref: "#/components/schemas/Id" }
        headers: { $ref: "#/components/schemas/Headers" }
        meta: { $ref: "#/components/schemas/Meta" }
        lifetime_left: { $ref: "#/components/schemas/LifetimeLeft" }
        notes: { $ref: "#/components/schemas/Notes" }

    Import:
      type: object
      required: [source, data, remember]
      additionalProperties: false
      properties:
        source: { description: Names the old session. Only a hash of it is stored., type: string, pattern: "." }
        data: { $ref: "#/components/schemas/Data" }
        remember: { description: "For how many seconds no other import of it creates a state. 0 is for ever.", type: integer, minimum: 0 }
        id: { description: "The state's id, in place of one derived from `source`.", $ref: "#/components/schemas/OptionalId" }
        expires: { $ref: "#/components/schemas/Duration" }
        persistent: { $ref: "#/components/schemas/Flag" }
        headers: { anyOf: [{ $ref: "#/components/schemas/Headers" }, { $ref: "#/components/schemas/Empty" }] }
        uri: { type: [string, "null"] }
        address: { $ref: "#/components/schemas/Address" }
        http_method: { type: [string, "null"] }
        notes: { $ref: "#/components/schemas/Notes" }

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
      description: Another writer came first, or `create`, `expect` or `new_id` does not hold. Nothing was written.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    Gone:
      description: The id was logged out or replaced, or is past `max_lifetime` or `max_idle`.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    TooLarge:
      description: The body, the state or a value's depth is past its limit. Nothing was written.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    RequestWanted:
      description: The request has the header `Starch-Request`, and a plugin wants the visitor's. Nothing was done.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    PluginFailed:
      description: A plugin failed, or a plugin or store panicked.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
    StoreFailed:
      description: The store failed. A write may or may not have been applied.
      content: { text/plain: { schema: { $ref: "#/components/schemas/Problem" } } }
