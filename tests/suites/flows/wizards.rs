//! `::Wizard`, through `POST /call`.

use serde_json::{Value, json};
use starch_flows::{Flows, Step};
use starch_tests::Clock;

use crate::site::{Site, Visitor, in_memory};

fn next(visitor: &mut Visitor, id: &Value) -> Value {
    visitor.call("wizard.goto_next", json!({"id": id}))
}

/// The paths from `id` to the wizard's end.
fn walk(visitor: &mut Visitor, id: &Value) -> Vec<Value> {
    let mut moves = vec![next(visitor, id)];
    while let Some(id) = moves.last().filter(|last| last["done"] == false).map(|last| last["id"].clone()) {
        moves.push(next(visitor, &id));
    }
    moves.into_iter().map(|mut made| made["path"].take()).collect()
}

#[test]
fn a_wizard_carries_its_stash_through_its_steps_and_ends_at_the_last() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let steps = json!(["/a?x=1&wid=old#top", {"forward": "/b"}, {"detach": "/done", "last": true}]);
    let start = visitor.call("wizard.start", json!({"steps": steps, "stash": {"a": 1, "b": 2}}));
    let name = start.as_str().unwrap().strip_suffix("_0").unwrap();

    let peeked = visitor.call("wizard.peek", json!({"id": start}));
    let first = next(&mut visitor, &start);
    assert_eq!(peeked, first);
    assert_eq!((&first["kind"], &first["uri"]), (&json!("redirect"), &json!(format!("/a?x=1&wid={name}_1#top"))));
    let input = format!(r#"<input type="hidden" name="wid" value="{name}_1">"#);
    assert_eq!(visitor.call("wizard.id_to_form", json!({"wid": first["id"]})), input);

    let stash = json!({"a": 1, "c": 3});
    assert_eq!(visitor.call("wizard.stash", json!({"id": first["id"], "set": {"c": 3}, "unset": ["b"]})), stash);
    let second = next(&mut visitor, &first["id"]);
    assert_eq!(second["kind"], "forward");
    let end = json!({"id": format!("{name}_3"), "kind": "detach", "path": "/done", "uri": "/done", "stash": stash,
        "done": true});
    assert_eq!(next(&mut visitor, &second["id"]), end);
    assert_eq!(site.record(&visitor).get("__STARCH_WIZARDS__"), None);
}

#[test]
fn new_steps_go_in_at_the_position_and_a_repeat_only_if_forced() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let start = visitor.call("wizard.start", json!({"steps": ["/a", "/z", "/a"]}));
    let at_a = next(&mut visitor, &start)["id"].take();
    let steps = json!(["/b", "/z", {"redirect": "/a", "force": true}, {"forward": "/b"}]);
    assert_eq!(visitor.call("wizard.add_steps", json!({"id": at_a, "steps": steps})), at_a);
    assert_eq!(json!(walk(&mut visitor, &at_a)), json!(["/b", "/a", "/b", "/z", null]));
}

#[test]
fn the_first_last_step_wins_and_ends_the_flow() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let start = visitor.call("wizard.start", json!({"steps": [{"redirect": "/first", "last": true}, "/never"]}));
    visitor.call("wizard.add_steps", json!({"id": start, "steps": ["/a", {"redirect": "/second", "last": true}]}));
    assert_eq!(walk(&mut visitor, &start), ["/a", "/first"]);
}

#[test]
fn an_earlier_id_still_works_and_a_later_one_does_not_yet() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let start = visitor.call("wizard.start", json!({"steps": ["/a", "/b", {"forward": "/check"}, "/c", "/d"]}));
    let at = |position: &str| json!(start.as_str().unwrap().replace("_0", &format!("_{position}")));
    for position in ["0", "1", "2", "3"] {
        next(&mut visitor, &at(position));
    }
    let before = site.records();
    for ahead in ["5", "-1", "01", "99999999999999999999999", "1\"><b>"] {
        for method in ["goto_next", "peek", "back", "stash", "id_to_form", "add_steps"] {
            assert_eq!(visitor.call(&format!("wizard.{method}"), json!({"id": at(ahead)})), Value::Null);
        }
    }
    assert_eq!(visitor.call("wizard.back", json!({"id": at("4")}))["id"], at("2"));
    assert_eq!(visitor.call("wizard.back", json!({"id": at("1")})), Value::Null);
    assert_eq!(visitor.call("wizard.back_to", json!({"id": at("4"), "path": "/a"}))["id"], at("1"));
    assert_eq!(visitor.call("wizard.back_to", json!({"id": at("4"), "path": "/d"})), Value::Null);
    assert_eq!(site.records(), before);

    assert_eq!(next(&mut visitor, &at("1"))["path"], "/b");
    assert_eq!([(); 2].map(|()| visitor.call("wizard.stop", json!({"id": at("2")}))), [true, false]);
}

#[test]
fn wrong_steps_are_named_and_their_number_is_bounded() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let both = json!({"steps": ["/a", {"redirect": "/b", "forward": "/c"}]});
    visitor.attempt("wizard.start", both).assert_error(400, &["steps[1]", "exactly one"]);
    let id = visitor.call("wizard.start", json!({"steps": vec![json!({"redirect": "/a", "force": true}); 100]}));
    visitor.attempt("wizard.add_steps", json!({"id": id, "steps": ["/b"]})).assert_error(413, &["100 steps"]);
}

#[tokio::test]
async fn a_wizard_that_is_left_alone_is_purged() {
    let clock = Clock::default();
    let manager = in_memory("wizard_expires = 100").builder().clock(clock.reader()).build().await.unwrap();
    let (mut state, steps) = (manager.state().unwrap(), [Step::redirect("/a"), Step::redirect("/b")]);
    let (left, used) = (state.start_wizard(&steps).await.unwrap(), state.start_wizard(&steps).await.unwrap());
    clock.advance(99);
    state.wizard(&used).goto_next().await.unwrap().unwrap();
    clock.advance(1);
    assert_eq!(state.wizard(&left).peek().await.unwrap(), None);
    assert!(state.wizard(&used).peek().await.unwrap().is_some());
}

#[test]
fn a_skipped_step_is_closed_until_a_move_leads_to_it_and_nothing_skips_the_end() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let steps = json!(["/a", "/b", "/c", "/d", {"redirect": "/end", "last": true}, "/never"]);
    let start = visitor.call("wizard.start", json!({"steps": steps}));
    let at = |position: u8| json!(start.as_str().unwrap().replace("_0", &format!("_{position}")));
    next(&mut visitor, &start);
    assert_eq!(visitor.call("wizard.skip", json!({"id": at(1), "count": 2}))["path"], "/d");
    assert_eq!(next(&mut visitor, &at(2)), Value::Null);
    assert_eq!(visitor.call("wizard.back", json!({"id": at(4)}))["path"], "/a");
    assert_eq!(visitor.call("wizard.back_to", json!({"id": at(4), "path": "/b"})), Value::Null);

    next(&mut visitor, &at(1));
    assert_eq!(visitor.call("wizard.skip", json!({"id": at(2)}))["path"], "/d");
    let back = [1, 2, 3].map(|count| visitor.call("wizard.back", json!({"id": at(4), "count": count}))["path"].clone());
    assert_eq!(json!(back), json!(["/b", "/a", null]));

    visitor.attempt("wizard.back", json!({"id": at(4), "count": 0})).assert_error(400, &["1 or more"]);
    visitor.attempt("wizard.goto_next", json!({"id": at(1), "count": 2})).assert_error(400, &["takes no count"]);
    visitor.attempt("wizard.skip", json!({"id": at(1), "steps": []})).assert_error(400, &["takes no steps"]);
    let end = visitor.call("wizard.skip", json!({"id": at(1), "count": u64::MAX}));
    assert_eq!(json!([end["path"], end["done"]]), json!(["/end", true]));
}

#[test]
fn params_go_with_every_move_and_arguments_with_their_step() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let steps =
        json!([{"redirect": "/a#top", "args": 1}, {"redirect": "/a#top", "args": 2}, {"redirect": "/z", "last": true}]);
    let start = visitor.call("wizard.start", json!({"steps": steps, "params": {"q": "a&b", "old": 1}}));
    let first = next(&mut visitor, &start);
    let id = first["id"].as_str().unwrap();
    assert_eq!(json!([first["uri"], first["args"]]), json!([format!("/a?wid={id}&old=1&q=a%26b#top"), 1]));

    let params = visitor.call("wizard.params", json!({"id": id, "set": {"tag": [1, 2]}, "unset": ["old", "q"]}));
    assert_eq!(params, json!({"tag": [1, 2]}));
    visitor.attempt("wizard.params", json!({"id": id, "set": {"wid": "x"}})).assert_error(400, &["wid"]);
    visitor.attempt("wizard.params", json!({"id": id, "set": {"q": "é".repeat(700)}})).assert_error(413, &["4096"]);
    let second = next(&mut visitor, &first["id"]);
    assert_eq!((&second["args"], &second["params"]), (&json!(2), &params));
    assert_eq!(next(&mut visitor, &second["id"])["uri"], "/z?tag=1&tag=2");
}

#[test]
fn a_sub_wizard_has_its_own_last_step_and_repeats_and_returns_to_its_parent() {
    let site = Site::start();
    let mut visitor = site.visitor();
    let inner = json!({"wizard": "inner", "steps": ["/i"]});
    let sub = json!({"wizard": "sub", "steps": ["/a", inner, {"redirect": "/out", "last": true}, "/never"]});
    let start = visitor.call("wizard.start", json!({"steps": ["/a", sub, sub, {"redirect": "/end", "last": true}]}));
    let mut id = start.clone();
    let mut paths = Vec::new();
    for added in [json!([]), json!(["/joined", "/a"]), json!([]), json!([]), json!(["/a", "/after"]), json!([])] {
        let made = next(&mut visitor, &id);
        assert_eq!(made["done"], false);
        id = visitor.call("wizard.add_steps", json!({"id": made["id"], "steps": added}));
        paths.push(made["path"].clone());
    }
    assert_eq!(paths, ["/a", "/a", "/joined", "/i", "/out", "/after"]);
    assert_eq!(visitor.call("wizard.back", json!({"id": id}))["path"], "/out");
    let described = visitor.call("wizard.describe", json!({"id": id}));
    let within: Value = described["steps"].as_array().unwrap().iter().map(|step| step["within"].clone()).collect();
    assert_eq!(within, json!([[], ["sub"], ["sub"], ["sub", "inner"], ["sub"], ["sub"], [], []]));
    assert_eq!(walk(&mut visitor, &id), ["/end"]);

    let wrong = json!({"steps": [{"wizard": "sub", "steps": ["/a", "//other.example"]}]});
    visitor.attempt("wizard.start", wrong).assert_error(400, &["steps[0]", "steps[1]"]);
    let deep = (0..9).fold(json!("/a"), |step, _| json!({"wizard": "sub", "steps": [step]}));
    visitor.attempt("wizard.start", json!({"steps": [deep]})).assert_error(413, &["8 deep"]);
}

#[tokio::test]
async fn a_wizard_describes_its_steps_and_links_only_those_that_were_reached() {
    let mut state = in_memory("").manager().await.state().unwrap();
    let address = Step::wizard("address", &[Step::redirect("/street").args(7).last()]);
    let start = state.start_wizard(&[Step::redirect("/cart"), address.clone(), Step::redirect("/pay")]).await.unwrap();
    state.wizard(&start).set_params(json!({"a": 1, "b": 2})).await.unwrap();
    state.wizard(&start).unset_params(&["b"]).await.unwrap();
    let street = state.wizard(&start).skip(1).await.unwrap().unwrap();

    let described = state.wizard(&street.id).describe().await.unwrap().unwrap();
    assert_eq!((described.position, json!(described.params)), (2, json!({"a": 1})));
    let steps = described.steps.iter().map(|step| json!([step.path, step.args, step.last, step.skipped, step.uri]));
    let wanted = json!([
        ["/cart", null, false, true, null],
        ["/street", 7, true, false, street.uri],
        ["/pay", null, false, false, null]
    ]);
    assert_eq!(steps.collect::<Value>(), wanted);
    assert!(matches!(state.start_wizard(&[address.last()]).await, Err(starch::Error::Invalid(_))));
}
