//! `validate_res`: the shape that each response must have.
#![expect(dead_code, reason = "the fields are only checked")]

use std::collections::HashMap;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::route::Route;

type Object = HashMap<String, IgnoredAny>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Begun {
    id: String,
    data: Object,
    replaced: Option<bool>,
    meta: Option<Object>,
    touch_due: Option<bool>,
    lifetime_left: Option<u64>,
    notes: Option<Object>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Finished {
    headers: Vec<String>,
    id: Option<String>,
    outcome: Option<Outcome>,
    added: Option<Object>,
    meta: Option<Object>,
    lifetime_left: Option<u64>,
    notes: Option<Object>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Outcome {
    Saved,
    Unchanged,
    Deleted,
    Gone,
    Degraded,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Called {
    result: IgnoredAny,
    /// This and the headers are left out of a call without a session.
    id: Option<String>,
    #[serde(default)]
    headers: Vec<String>,
    meta: Option<Object>,
    lifetime_left: Option<u64>,
    notes: Option<Object>,
}

/// The problem does not quote the response, which holds an id.
pub fn validate(route: Route, json: &str) -> Result<(), String> {
    let headers = match route {
        Route::Begin | Route::Import => serde_json::from_str::<Begun>(json).map(|_| Vec::new()),
        Route::Finish => serde_json::from_str::<Finished>(json).map(|finished| finished.headers),
        _ => serde_json::from_str::<Called>(json).map(|called| called.headers),
    };
    match headers {
        Ok(headers) if headers.len().is_multiple_of(2) => Ok(()),
        Ok(_) => Err("headers has an odd number of items".into()),
        Err(error) => Err(format!("it is not of the route's shape, at byte {}", error.column())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_of_the_wrong_shape_is_caught() {
        assert_eq!(validate(Route::Begin, r#"{"id":"a","data":{"n":1e999}}"#), Ok(()));
        let wrong = [
            (Route::Begin, r#"{"id":"a","data":[]}"#),
            (Route::Begin, r#"{"data":{}}"#),
            (Route::Finish, r#"{"headers":["Set-Cookie"]}"#),
            (Route::Finish, r#"{"headers":[],"id":"a","outcome":"lost"}"#),
            (Route::Call, r#"{"result":,"id":"a","headers":[]}"#),
        ];
        for (route, json) in wrong {
            assert!(validate(route, json).is_err(), "{json}");
        }
    }
}
