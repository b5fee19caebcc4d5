//! The integer codes of messages. A code keeps its number and meaning for all of 1.x; new ones are appended.

/// What the host asks of a library's module, and of the plugin that it creates.
pub mod module {
    /// → the `Descriptor` as JSON.
    pub const DESCRIBE: u32 = 1;
    /// text: options, objects: host → the plugin.
    pub const CREATE_PLUGIN: u32 = 2;
    /// text: options, objects: host → the store and its capabilities, or for an alias a table as JSON.
    pub const CREATE_STORE: u32 = 3;
    /// text: options, objects: host and store, number: its capabilities → the wrapped store and its capabilities.
    pub const WRAP_STORE: u32 = 4;
    /// number: a role → the plugin's object for that role, if it has one.
    pub const ROLE: u32 = 5;
    /// Has a shared library keep ids out of what its panics print.
    pub const MASK_PANICS: u32 = 6;
}

pub mod role {
    pub const MANAGER: u64 = 1;
    pub const STATE: u64 = 2;
    pub const HTTP: u64 = 3;
    pub const METHODS: u64 = 4;
    pub const PROXY: u64 = 5;
    pub const EVENTS: u64 = 6;
    pub const STATELESS: u64 = 7;
}

/// What the host asks of a role.
pub mod hook {
    pub const STARTED: u32 = 10;
    /// name: the id so far → another id, or nothing.
    pub const GENERATE_ID: u32 = 11;
    /// name: the id, number: 1 for a new state.
    pub const OPENED: u32 = 12;
    /// number: the operation, port: the state.
    pub const BEFORE: u32 = 13;
    pub const AFTER: u32 = 14;
    /// port: the request.
    pub const REQUEST: u32 = 15;
    /// port: the response.
    pub const RESPONSE: u32 = 16;
    /// bytes: the body, port: the response.
    pub const BODY: u32 = 17;
    /// name: the method, text: its arguments, port: the state → JSON.
    pub const METHOD: u32 = 18;
    /// name: the method, text: a JSON list of arguments → JSON.
    pub const RESOLVE: u32 = 19;
    /// name: the event, text: its detail, bytes: the old id, port: the state or the request alone, to read.
    pub const EVENT: u32 = 20;
}

/// What a plugin asks of the host.
pub mod host {
    /// → the `Context` as JSON.
    pub const CONTEXT: u32 = 30;
    /// number: a level → 1 if it is logged.
    pub const LOG_ENABLED: u32 = 31;
    /// number: a level, text: the line.
    pub const LOG: u32 = 32;
    /// text: the notice.
    pub const NOTICE: u32 = 33;
    /// → milliseconds since the epoch.
    pub const NOW: u32 = 34;
    /// text: a store's table as JSON → the store and its capabilities.
    pub const OPEN_STORE: u32 = 35;
    /// text: a path → the file's text.
    pub const READ_TEXT: u32 = 36;
}

/// The port of a state.
pub mod state {
    // Reads.
    pub const ID: u32 = 50;
    pub const FLAGS: u32 = 51;
    pub const EXPIRES: u32 = 52;
    pub const CREATED: u32 = 53;
    pub const MODIFIED: u32 = 54;
    /// name: a key → its JSON.
    pub const GET: u32 = 55;
    /// name: a method → 1 if some plugin has it, or else nothing.
    pub const HAS_METHOD: u32 = 56;
    pub const MAX_AGE: u32 = 57;
    /// name: a key → its JSON in the store.
    pub const ORIGINAL: u32 = 58;
    pub const STORED_ID: u32 = 59;
    /// → 1 if it has no key of the app or of a plugin, or else nothing.
    pub const IS_EMPTY: u32 = 73;

    // Writes.
    /// name: a key, text: its JSON.
    pub const INSERT: u32 = 60;
    pub const REMOVE: u32 = 61;
    /// → the user's data as JSON.
    pub const DATA: u32 = 62;
    pub const CLEAR: u32 = 63;
    pub const MARK_DIRTY: u32 = 64;
    pub const SET_EXPIRES: u32 = 65;
    /// number: 1 to start `max_lifetime` afresh too.
    pub const RESET_ID: u32 = 66;
    pub const REVOKE: u32 = 67;
    pub const RESTORE_DEFAULTS: u32 = 68;
    pub const RESTART_LIFETIME: u32 = 69;

    // Calls that wait.
    pub const LOAD: u32 = 70;
    pub const DELETE: u32 = 71;
    /// name: a method, text: its arguments → JSON.
    pub const CALL: u32 = 72;

    // Bits of `FLAGS`.
    pub const IS_LOADED: u64 = 1;
    pub const IN_STORE: u64 = 2;
    pub const IS_DIRTY: u64 = 4;
    pub const IS_DELETED: u64 = 8;
    pub const IS_DEGRADED: u64 = 16;
    pub const IS_ID_CHANGING: u64 = 32;
    pub const IS_GONE: u64 = 64;
}

/// The port of a request or response.
pub mod http {
    // Reads.
    /// name: a header in lower case, index: which of its values.
    pub const HEADER: u32 = 80;
    pub const URI: u32 = 81;
    pub const FORM: u32 = 82;
    pub const STATUS: u32 = 83;
    pub const ID: u32 = 84;
    pub const EXPIRES: u32 = 85;
    pub const FLAGS: u32 = 86;
    pub const NOTE: u32 = 87;

    // Writes.
    pub const SET_URI: u32 = 90;
    pub const SET_NOTE: u32 = 91;
    pub const ADD_HEADER: u32 = 92;
    pub const SET_HEADER: u32 = 93;
    pub const VARY: u32 = 94;
    pub const WANT_BODY: u32 = 95;
    pub const SET_BODY: u32 = 96;
    /// text: an id that the request carries.
    pub const OFFER_ID: u32 = 97;

    // Bits of `FLAGS`.
    pub const SEND_ID: u64 = 1;
    pub const FORGET_ID: u64 = 2;
    pub const USED_STATE: u64 = 4;
    pub const FOUND_ELSEWHERE: u64 = 8;
}

/// What every port has: the visitor's request, its notes, and the call that is under way.
pub mod visit {
    // Reads.
    /// Nothing if there is no request.
    pub const METHOD: u32 = 100;
    pub const URI: u32 = 101;
    /// name: a header in lower case, index: which of its values.
    pub const HEADER: u32 = 102;
    pub const ADDRESS: u32 = 103;
    /// name: a stateless method → 1 if some plugin has it, or else nothing.
    pub const HAS_STATELESS: u32 = 104;
    /// → 1 if the method runs again after a conflict, or else nothing.
    pub const IS_RETRY: u32 = 105;

    /// name: a note → its JSON.
    pub const NOTE: u32 = 106;

    // Writes.
    /// name: a note, text: its JSON.
    pub const SET_NOTE: u32 = 111;
    /// name: an event, text: its detail.
    pub const ANNOUNCE: u32 = 112;

    // Calls that wait.
    pub const ANNOUNCE_NOW: u32 = 120;
    /// name: a stateless method, text: its arguments → JSON.
    pub const CALL_STATELESS: u32 = 121;
}
