/* Starch stores in C, or in any language that can export a C table. There is nothing to link against.
 *
 * A store keeps text under a key for a time. Its library exports one starch_store:
 *
 *     STARCH_EXPORT const starch_store starch_entry_acmevault = {
 *         STARCH_STORE_HEADER,
 *         .name = "Acme::Vault",
 *         .open = vault_open, .get = vault_get, .set = vault_set, .remove = vault_remove,
 *     };
 *
 * The symbol is "starch_entry_" and the name in lower case without separators, and the file is libacme_vault.so.
 * A library built with version 1.x of this header loads in every later Starch 1.x.
 *
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */
#ifndef STARCH_STORE_H
#define STARCH_STORE_H

#include <stddef.h>
#include <stdint.h>

#define STARCH_STORE_MAJOR 1
#define STARCH_STORE_MINOR 0

/* Starts every starch_store. */
#define STARCH_STORE_HEADER \
    .magic = {'S', 'T', 'A', 'R', 'C', 'H', 0, 'C'}, .major = STARCH_STORE_MAJOR, .minor = STARCH_STORE_MINOR, \
    .patch = 0, .size = sizeof(starch_store)

#ifdef __cplusplus
#define STARCH_EXPORT extern "C" __attribute__((visibility("default")))
#else
#define STARCH_EXPORT __attribute__((visibility("default")))
#endif

/* What a store's functions return. A missing record is no failure. */
enum {
    STARCH_OK = 0,
    STARCH_CONFLICT = 1,    /* Only from swap: the record is not as expected, and nothing changed. */
    STARCH_FAILED = -1,
    STARCH_TOO_LARGE = -2,  /* The record is past a limit, and the old one is as it was. */
    STARCH_UNSUPPORTED = -3 /* Only from method: there is none of that name. */
};

enum { STARCH_LOG_ERROR = 1, STARCH_LOG_WARN = 2, STARCH_LOG_INFO = 3, STARCH_LOG_DEBUG = 4 };

/* UTF-8 that is lent for one call. A zero byte follows it, but it may also have some within. */
typedef struct starch_text {
    const char *bytes;
    size_t length;
} starch_text;

/* The host's side of one call. Use it from one thread at a time, and not after the function has returned.
 * The host copies whatever it is given. Later versions add members only at the end. */
typedef struct starch_call starch_call;
struct starch_call {
    /* Milliseconds since the epoch, by the host's clock. */
    uint64_t (*now_ms)(starch_call *call);
    /* Writes a line to the host's log. Keys hold session ids, so keep them out of this and of fail. */
    void (*log)(starch_call *call, int level, const char *line);
    /* Says why the call fails, and returns status: `return call->fail(call, STARCH_FAILED, "no connection");` */
    int (*fail)(starch_call *call, int status, const char *message);

    /* In open: the value of a declared option as text, or NULL if it has none. */
    const char *(*option)(starch_call *call, const char *name);
    /* In open: like fail, and the host adds the option's file and line. */
    int (*refuse_option)(starch_call *call, const char *name, const char *message);

    /* In get: the record, and the seconds that it has left (0: no expiry). In method: the result, and 0. */
    void (*found)(starch_call *call, const char *text, size_t length, uint64_t ttl);
    /* In scan: adds a whole key to the page. */
    void (*listed)(starch_call *call, const char *key, size_t length);
    /* In scan: where the next page starts. Without this, the page is the last. */
    void (*continues)(starch_call *call, const char *cursor, size_t length);
};

/* The kinds of option. The host checks what the config gives, and hands open the text that is shown here. */
enum {
    STARCH_TEXT = 0,
    STARCH_BOOLEAN = 1, /* "true" or "false" */
    STARCH_INTEGER = 2, /* "-12"; it fits an int64_t */
    STARCH_NUMBER = 3,  /* "0.25" */
    STARCH_SECONDS = 4, /* "0.5", where the config may have "500ms" */
    STARCH_PATH = 5     /* resolved against the config's folder */
};

/* The flags of an option. */
enum {
    STARCH_REQUIRED = 1,
    STARCH_SECRET = 2 /* Its value is never shown, not even in the store's own messages. */
};

/* An option in the store's table. This struct never grows. */
typedef struct starch_option {
    const char *name;
    const char *help;
    uint32_t kind;
    uint32_t flags;
    const char *default_value; /* As a user would write it, or NULL. */
} starch_option;

/* The flags of a store. */
enum { STARCH_SHARED = 1 /* Other processes see the same records. */ };

/* The table. It and its texts must last as long as the library. Later versions add members only at the end, and the host
 * takes those that size leaves out as NULL.
 *
 * The functions may block: each runs on a thread of a pool, and several run at once. None may unwind or longjmp into the
 * host. A ttl is in seconds from now, and 0 is no expiry. Keys are case-sensitive, and text comes back byte for byte. */
typedef struct starch_store {
    char magic[8];
    uint32_t major, minor, patch;
    uint32_t size;

    const char *name;
    /* The store's own version and a line about it, for `starch plugins`. Either may be NULL. */
    const char *version;
    const char *about;
    /* NULL, or a list that ends with an option whose name is NULL. */
    const starch_option *options;
    uint64_t flags;

    /* Makes a store, which the other functions get. Several may be open at once. May be NULL. */
    int (*open)(starch_call *call, void **store);
    /* Follows a successful open, after the last call. It should not wait. A process may end without it. May be NULL. */
    void (*close)(void *store);

    /* Calls found if there is a record that has not expired. */
    int (*get)(starch_call *call, void *store, starch_text key);
    /* Replaces any record, and its ttl. */
    int (*set)(starch_call *call, void *store, starch_text key, starch_text text, uint64_t ttl);
    int (*remove)(starch_call *call, void *store, starch_text key);

    /* Any of the rest may be NULL. */

    /* In one atomic step, writes if the live record is expected, or if there is none and expected.bytes is NULL.
     * Never send it to a server twice. Without it, parallel saves are safe within one process only. */
    int (*swap)(starch_call *call, void *store, starch_text key, starch_text expected, starch_text text, uint64_t ttl);
    /* Lists a page of the live keys that start with prefix. For the first page, cursor.bytes is NULL. */
    int (*scan)(starch_call *call, void *store, starch_text prefix, starch_text cursor);
    /* Removes a batch of expired records and counts them. It is called until that is 0. */
    int (*reap)(starch_call *call, void *store, uint64_t *removed);
    /* Writes out what is buffered, before the host stops. */
    int (*flush)(starch_call *call, void *store);
    /* A method of the store's own, with JSON in and out. The host calls "count" for the number of live records. */
    int (*method)(starch_call *call, void *store, starch_text name, starch_text args);
} starch_store;

#endif
