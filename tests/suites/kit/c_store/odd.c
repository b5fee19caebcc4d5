/* Test::Odd: a store that misbehaves as its key says. TABLE may override members of its table. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "starch_store.h"

#ifndef TABLE
#define TABLE
#endif

static const starch_option options[] = {
    {.name = "password", .help = "For the server.", .flags = STARCH_REQUIRED | STARCH_SECRET},
    {.name = "gate", .kind = STARCH_PATH, .default_value = "gate"},
    {.name = "loud", .kind = STARCH_BOOLEAN, .default_value = "false"},
    {.name = "port", .kind = STARCH_INTEGER},
    {.name = "share", .kind = STARCH_NUMBER, .default_value = "0.25"},
    {.name = "patience", .kind = STARCH_SECONDS, .default_value = "500ms"},
    {0},
};

static int odd_open(starch_call *call, void **store) {
    const char *port = call->option(call, "port");
    char line[256];
    if (port && atoi(port) < 0) return call->refuse_option(call, "port", "no port is negative");
    snprintf(line, sizeof line, "password=%s loud=%s port=%s share=%s patience=%s", call->option(call, "password"),
             call->option(call, "loud"), port ? port : "none", call->option(call, "share"), call->option(call, "patience"));
    call->log(call, STARCH_LOG_WARN, line);
    *store = strdup(call->option(call, "gate"));
    return STARCH_OK;
}

static int odd_get(starch_call *call, void *gate, starch_text key) {
    if (strstr(key.bytes, "blocks")) {
        call->log(call, STARCH_LOG_WARN, "blocked");
        while (access(gate, F_OK) != 0) usleep(5000);
    }
    if (strstr(key.bytes, "fails")) return call->fail(call, STARCH_FAILED, key.bytes);
    if (strstr(key.bytes, "silent")) return STARCH_FAILED;
    if (strstr(key.bytes, "conflicts")) return STARCH_CONFLICT;
    if (strstr(key.bytes, "null")) call->found(call, NULL, 7, 0);
    if (strstr(key.bytes, "binary")) call->found(call, "\xff\0", 2, 0);
    if (strstr(key.bytes, "overreads")) {
        char *one = calloc(1, 1);
        call->found(call, one, 2, 0);
        free(one);
    }
    return STARCH_OK;
}

static int odd_set(starch_call *call, void *gate, starch_text key, starch_text text, uint64_t ttl) { return STARCH_OK; }

static int odd_remove(starch_call *call, void *gate, starch_text key) { return STARCH_OK; }

static int odd_flush(starch_call *call, void *gate) {
    call->log(call, STARCH_LOG_WARN, "flushed");
    return STARCH_OK;
}

static int odd_method(starch_call *call, void *gate, starch_text name, starch_text args) {
    if (strcmp(name.bytes, "count") != 0) return STARCH_UNSUPPORTED;
    call->found(call, "4711", 4, 0);
    return STARCH_OK;
}

STARCH_EXPORT const starch_store starch_entry_testodd = {
    STARCH_STORE_HEADER, .name = "Test::Odd", .options = options, .flags = STARCH_SHARED, .open = odd_open, .close = free,
    .get = odd_get, .set = odd_set, .remove = odd_remove, .flush = odd_flush, .method = odd_method, TABLE
};
