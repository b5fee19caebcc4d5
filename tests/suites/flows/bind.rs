//! `::Bind`.

use serde_json::{Value, json};
use starch_tests::{Answer, Sandbox};

use crate::site::{Site, USERS, config};

fn site(options: &str) -> Site {
    Site::with(r#""::Bind""#, &format!("{options}\n{USERS}"))
}

/// An address and a browser. Either may be empty, for none.
#[derive(Clone, Copy)]
struct Place(&'static str, &'static str);

const HOME: Place = Place("192.0.2.1", "Firefox");
const AWAY: Place = Place("198.51.100.1", "Firefox");

impl Place {
    fn post(self, site: &Site, path: &str, mut body: Value) -> Answer {
        body["address"] = json!(Some(self.0).filter(|address| !address.is_empty()));
        body["headers"] = if self.1.is_empty() { json!([]) } else { json!(["User-Agent", self.1]) };
        site.service.post(path, body)
    }

    fn create(self, site: &Site) -> Value {
        let id = self.post(site, "/begin", json!({})).json()["id"].take();
        assert_eq!(self.post(site, "/finish", json!({"id": id, "set": {"n": 1}})).json()["outcome"], "saved");
        id
    }

    fn opens(self, site: &Site, id: &Value) -> bool {
        let begun = self.post(site, "/begin", json!({"id": id})).json();
        assert!(begun["id"] == *id || begun["data"] == json!({}), "{begun}");
        begun["id"] == *id
    }
}

#[test]
fn a_session_opens_only_as_far_away_as_the_options_allow() {
    for (options, first, near, far) in [
        ("bind_address = true", HOME, Place("::ffff:192.0.2.1", "curl"), Place("192.0.2.2", "Firefox")),
        ("bind_address = 24", HOME, Place("192.0.2.255", ""), Place("192.0.3.1", "Firefox")),
        ("bind_address = '24'", Place("2001:db8::1", ""), Place("2001:db8::f:2", ""), Place("2001:db8:0:1::1", "")),
        ("bind_address = 48", Place("2001:db8::1", ""), Place("2001:db8:0:1::1", ""), Place("2001:db8:1::1", "")),
        ("bind_address = 1\nbind_ipv6_prefix = 1", Place("::2", ""), Place("2001:db8::1", ""), Place("0.0.0.2", "")),
        ("bind_user_agent = true", HOME, Place("", "Firefox"), Place("192.0.2.1", "Chrome")),
        ("bind_user_agent = true\nbind_address = true", HOME, HOME, Place("192.0.2.1", "")),
    ] {
        let site = site(options);
        let id = first.create(&site);
        assert_eq!([near, far, first].map(|place| place.opens(&site, &id)), [true, false, true], "{options}");
    }
}

#[test]
fn a_caller_from_elsewhere_can_neither_read_nor_write_nor_end_it_and_its_owner_can() {
    let site = site("bind_address = true");
    let id = HOME.create(&site);
    HOME.post(&site, "/call", json!({"id": id, "method": "flash.set", "args": {"key": "k", "value": "private"}}))
        .json();
    let record = || site.records().into_iter().find(|(key, _)| key.ends_with(id.as_str().unwrap())).unwrap();
    let before = record();
    for place in [AWAY, Place("", "Firefox")] {
        for (path, mut body) in [
            ("/finish", json!({"data": {"n": 2}})),
            ("/finish", json!({"set": {"n": 2}, "if_stored": true})),
            ("/finish", json!({"set": {"n": 2}, "replaced": true, "reset_id": true})),
            ("/finish", json!({"set": {"n": 2}, "create": true})),
            ("/finish", json!({"add": {"n": 1}})),
            ("/finish", json!({"touch": true})),
            ("/finish", json!({"clear": true, "reset_id": true})),
            ("/finish", json!({"delete": true})),
            ("/finish", json!({"delete": true, "if_stored": true})),
            ("/finish", json!({"delete": true, "expect": {"n": 1}})),
            ("/call", json!({"method": "flash.take"})),
            ("/call", json!({"method": "auth.logout"})),
            ("/call", json!({"method": "auth.login", "args": {"username": "bob", "password": "mypass"}})),
            ("/import", json!({"source": "old", "data": {"n": 2}, "remember": 60})),
        ] {
            body["id"] = id.clone();
            let answer = place.post(&site, path, body.clone());
            assert!(
                answer.status != 400 && answer.status < 500 && !answer.text.contains("private"),
                "{body}: {answer:?}"
            );
            assert!(
                !answer.text.contains(r#":"saved""#) && !answer.text.contains(r#":"deleted""#),
                "{body}: {answer:?}"
            );
            assert_eq!(record(), before, "{body}");
        }
    }
    for _ in 0..2 {
        HOME.post(&site, "/finish", json!({"id": id, "delete": true})).json();
        assert!(!HOME.opens(&site, &id));
    }
}

#[test]
fn a_caller_with_no_address_is_logged_once() {
    let site = site("bind_address = true");
    let id = HOME.create(&site);
    assert_eq!([(); 3].map(|()| Place("", "Firefox").opens(&site, &id)), [false; 3]);
    assert_eq!(site.service.process.output().matches("came with no address").count(), 1);
}

#[test]
fn the_binding_outlasts_a_clear_and_a_new_id_and_is_no_reason_to_store_a_state() {
    let site = site("bind_address = true");
    let unused = HOME.post(&site, "/begin", json!({})).json()["id"].take();
    HOME.post(&site, "/finish", json!({"id": unused, "clear": true})).json();
    assert_eq!(site.records(), []);

    let mut id = HOME.create(&site);
    for mut change in [json!({"data": {}}), json!({"clear": true}), json!({"clear": true, "reset_id": true})] {
        change["id"] = id.clone();
        let moved = HOME.post(&site, "/finish", change).json()["id"].take();
        id = if moved.is_null() { id } else { moved };
        assert_eq!([AWAY, HOME].map(|place| place.opens(&site, &id)), [false, true]);
    }
}

#[tokio::test]
async fn a_program_and_the_command_open_any_session_and_an_unbound_one_goes_to_its_next_visitor() {
    let site = site("bind_address = true");
    let manager = site.sandbox.manager().await;
    let mut state = manager.state().unwrap();
    state.update(|data| data.insert("theme", "dark")).await.unwrap();
    let id = json!(state.id().as_str());
    HOME.post(&site, "/call", json!({"id": id, "method": "flash.peek"})).json();
    assert!(site.sandbox.run(&["state", "get", state.id().as_str()]).success().contains("dark"));

    state.reload().await.unwrap();
    state.clear().await.unwrap();
    assert_eq!(state.save().await.unwrap(), starch::Saved::Saved);
    assert_eq!([AWAY, HOME].map(|place| place.opens(&site, &id)), [false, true]);
    state.delete().await.unwrap();
    assert!(!HOME.opens(&site, &id));
}

#[test]
fn options_that_bind_nothing_are_refused_at_start_up() {
    for (options, words) in [
        ("", "nothing is bound"),
        ("bind_address = 129", "1 to 128"),
        ("bind_address = 'yes please'", "true, false, or"),
        ("bind_user_agent = true\nbind_ipv6_prefix = 48", "bind_address too"),
    ] {
        let config = config(r#""::Bind""#, r#"{ class = "::Memory" }"#, &format!("{options}\n{USERS}"));
        Sandbox::new(&config).run(&["check"]).failure(&[words]);
    }
}
