//! The grace after a login, shared caches, and writes that come too late.

use std::sync::{Arc, Mutex, mpsc};

use serde_json::{Value, json};
use starch::{LostWrite, Session};
use starch_tests::{Sandbox, repository, wait_until};

use crate::app::{Answer, App, COOKIES, Framework, Page};

on_both! {
    a_poll_with_the_old_cookie_cannot_displace_the_login,
    a_double_click_on_log_in_ends_logged_in,
    a_login_that_began_before_a_logout_stays_out,
    a_response_with_a_cookie_is_private_and_a_mere_renewal_waits,
    a_write_that_is_lost_is_counted_and_told,
    a_change_after_the_response_is_counted_and_told,
    a_handler_can_remember_touch_create_add_and_expect,
    a_change_beside_a_renewal_is_never_held_back,
    a_session_that_was_written_and_then_logged_out_sends_no_cookie,
    vary_names_the_cookie_once,
}

async fn log_in(session: Session) -> starch::Result<()> {
    session.reset_id().await?;
    session.insert("user", 7).await
}

/// Runs `handler` on a session that was loaded before `meanwhile` ran.
fn overtaken(app: &App, id: &str, meanwhile: impl FnOnce(), handler: Handler) -> Answer {
    let (loaded, has_loaded) = mpsc::channel();
    let go_on = Arc::new(tokio::sync::Notify::new());
    let waiting = go_on.clone();
    let slow = app.visit(id).to(move |call| {
        let (loaded, waiting) = (loaded.clone(), waiting.clone());
        async move {
            loaded.send(call.session.id().await?).unwrap();
            waiting.notified().await;
            handler(call.session).await
        }
    });
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| slow.send());
        has_loaded.recv().unwrap();
        meanwhile();
        go_on.notify_one();
        slow.join().unwrap()
    })
}

type Handler = fn(Session) -> futures_util::future::BoxFuture<'static, starch::Result<()>>;

fn listening(framework: Framework) -> (App, Arc<Mutex<Vec<LostWrite>>>) {
    let told = Arc::<Mutex<Vec<_>>>::default();
    let heard = told.clone();
    let sandbox = Sandbox::new(&format!("store.class = 'Spy'\n{COOKIES}"));
    (App::of(framework, sandbox.builder().on_lost_write(move |lost| heard.lock().unwrap().push(lost))), told)
}

fn a_poll_with_the_old_cookie_cannot_displace_the_login(framework: Framework) {
    let app = App::start(framework, &format!("{COOKIES}\nreplace_grace = 600"));
    let old = app.create(json!({"cart": 1}));
    let login = app.visit(&old).run(log_in);
    let ids = app.spy.ids().len();

    let poll = app.visit(&old).run(async |session| {
        session.insert("seen", true).await?;
        session.add("polls", 1).await?;
        session.reload().await?;
        session.insert("seen", true).await?;
        Ok(json!([session.data::<Value>().await?, session.meta().await?.replaced]))
    });
    assert_eq!((poll.json(), poll.cookie()), (json!([{"seen": true}, true]), None));
    assert_eq!(app.visit(&old).run(async |session| session.delete().await).cookie(), None);
    let starting_over = app.visit(&old).run(async |session| session.delete().await.and(session.insert("k", 1).await));
    assert_eq!((starting_over.cookie(), app.spy.ids().len()), (None, ids));
    assert_eq!(app.stored(login.cookie().unwrap()), json!({"cart": 1, "user": 7}));
}

fn a_double_click_on_log_in_ends_logged_in(framework: Framework) {
    let app = App::start(framework, &format!("{COOKIES}\nreplace_grace = 600"));
    let handlers: [Handler; 3] = [
        |session| Box::pin(log_in(session)),
        |session| Box::pin(async move { session.regenerate().await.and(session.insert("user", 7).await) }),
        |session| Box::pin(async move { session.reset_id().await.and(session.add("user", 7).await).map(drop) }),
    ];
    for handler in handlers {
        let old = app.create(json!({"cart": 1}));
        let raced = overtaken(&app, &old, || drop(app.visit(&old).run(log_in)), handler);
        let later = app.visit(&old).run(handler);
        for click in [raced, later] {
            assert_eq!((click.status, app.stored(click.cookie().unwrap())), (200, json!({"user": 7})));
        }
    }
    // After `regenerate`, a key counts as the request's own even if it had that value before.
    let old = app.create(json!({"cart": 1, "user": 7}));
    let raced = overtaken(&app, &old, || drop(app.visit(&old).run(log_in)), handlers[1]);
    assert_eq!((app.stored(raced.cookie().unwrap()), app.manager.lost_writes()), (json!({"user": 7}), 0));
}

fn a_login_that_began_before_a_logout_stays_out(framework: Framework) {
    let app = App::start(framework, &format!("{COOKIES}\nreplace_grace = 600"));
    let id = app.create(json!({"user": 6}));
    let log_out = || drop(app.visit(&id).run(async |session| session.delete().await));

    let slow = overtaken(&app, &id, log_out, |session| Box::pin(log_in(session)));

    assert_eq!((slow.cookie(), app.spy.ids(), app.manager.lost_writes()), (None, vec![], 1));
    assert!(app.visit(&id).write().cookie().is_some());
}

fn a_response_with_a_cookie_is_private_and_a_mere_renewal_waits(framework: Framework) {
    let app = App::start(framework, r#"plugins = ["::CookieArgs", "::RenewExpiration"]"#);
    let id = app.create(json!({"user": 7}));
    let cases = std::fs::read_to_string(repository().join("tests/cases/cache-control.json")).unwrap();
    let names = ["Cache-Control", "CDN-Cache-Control", "Surrogate-Control", "X-Accel-Expires"];
    for case in serde_json::from_str::<Vec<Value>>(&cases).unwrap() {
        let page = case["headers"].as_array().unwrap().iter().fold(Page::status(200), |page, header| {
            page.with(names.into_iter().find(|name| header[0] == *name).unwrap(), header[1].as_str().unwrap())
        });
        let answer = |change: Handler| {
            let page = page.clone();
            let answer = app.visit(&id).run(move |session| {
                let page = page.clone();
                async move { change(session).await.map(|()| page) }
            });
            let headers = names.iter().flat_map(|name| answer.all(name).into_iter().map(move |value| [*name, value]));
            (answer.cookie().is_some(), json!(headers.collect::<Vec<_>>()))
        };
        app.spy.take_calls();

        let renewal = answer(|session| Box::pin(async move { session.id().await.map(drop) }));
        let is_held = case["invites"] == true;
        assert_eq!(renewal, (!is_held, case[if is_held { "headers" } else { "private" }].clone()), "{case}");
        assert_eq!(app.spy.has_had("swap"), !is_held, "{case}");
        let write = answer(|session| Box::pin(async move { session.insert("k", fastrand::u64(..)).await }));
        assert_eq!(write, (true, case["private"].clone()), "{case}");
    }
    let public = || Page::status(200).with("cache-control", "public");
    let logout = app.visit(&id).run(move |session| async move { session.delete().await.map(|()| public()) });
    assert_eq!((logout.cookie(), logout.header("cache-control")), (Some(""), Some("private")));
}

fn a_write_that_is_lost_is_counted_and_told(framework: Framework) {
    let (app, told) = listening(framework);
    let handlers: [(Handler, usize); 3] = [
        (|session| Box::pin(async move { session.touch().await }), 0),
        (|session| Box::pin(async move { session.insert("k", 1).await }), 1),
        (|session| Box::pin(async move { session.insert("k", 1).await.and(session.save().await.map(drop)) }), 1),
    ];
    for (handler, lost) in handlers {
        let id = app.create(json!({"user": 7}));
        let slow = overtaken(&app, &id, || drop(app.visit(&id).run(async |session| session.delete().await)), handler);
        assert_eq!((slow.status, slow.header("x-lost-write")), (200, (lost == 1).then_some("Gone")));
        assert_eq!(std::mem::take(&mut *told.lock().unwrap()), vec![LostWrite::Gone; lost]);
    }
    assert_eq!(app.manager.lost_writes(), 2);
}

fn a_change_after_the_response_is_counted_and_told(framework: Framework) {
    let (app, told) = listening(framework);
    let stored = app.create(json!({"user": 7}));
    // Whose session it is, whether the change is saved, and whether it is lost.
    for (id, saves, is_lost) in [(&*stored, true, false), (&stored, false, true), ("unknown", true, true)] {
        let (keep, kept) = mpsc::channel();
        let ended = app.ended();
        app.visit(id).run(move |session| {
            keep.send(session).unwrap();
            async { Ok(()) }
        });
        wait_until("the request has ended", || app.ended() > ended);

        let session = kept.recv().unwrap();
        pollster::block_on(session.insert("k", fastrand::u64(..))).unwrap();
        if saves {
            pollster::block_on(session.save()).unwrap();
        }
        drop(session);
        wait_until("the loss is told", || told.lock().unwrap().len() >= usize::from(is_lost));
        assert_eq!(std::mem::take(&mut *told.lock().unwrap()), vec![LostWrite::AfterResponse; is_lost.into()]);
    }
    // A duration alone makes no session, and is no loss.
    app.get("/").run(async |session| session.set_expires(60).await);
    assert_eq!(app.manager.lost_writes(), 2);
}

fn a_handler_can_remember_touch_create_add_and_expect(framework: Framework) {
    let app = App::start(framework, &format!("{COOKIES}\ncookie_persistent = false"));
    let has_age = |answer: Answer| answer.header("set-cookie").unwrap().contains("Max-Age=7200");
    assert_eq!(app.get("/").run(async |session| session.touch().await).cookie(), None);

    let created = app.get("/").run(async |session| session.create().await);
    let id = created.cookie().unwrap().to_owned();
    assert_eq!((app.stored(&id), has_age(created)), (json!({}), false));
    assert!(has_age(app.visit(&id).run(async |session| session.set_persistent(true).await)));
    assert!(has_age(app.visit(&id).run(async |session| session.touch().await)));
    assert_eq!(app.visit(&id).run(async |session| Ok(json!(session.add("n", 2).await?))).json(), 2);

    for (expected, status, data) in [(1, 409, json!({"n": 2})), (2, 200, json!({"n": 2, "paid": true}))] {
        let answer = app.visit(&id).run(move |session| async move {
            session.insert("paid", true).await?;
            session.save_expecting(json!({"n": expected})).await
        });
        assert_eq!((answer.status, app.stored(&id)), (status, data));
    }
}

fn a_change_beside_a_renewal_is_never_held_back(framework: Framework) {
    let app = App::start(framework, COOKIES);
    let public = || Page::status(200).with("cache-control", "public");
    let id = app.create(json!({"user": 7}));
    let cleared = app.visit(&id).run(move |session| async move { session.clear().await.map(|()| public()) });
    assert_eq!((cleared.cookie(), app.stored(&id)), (Some(&*id), json!({})));

    let moved = app.visit(&id).run(move |session| async move { session.reset_id().await.map(|()| public()) });
    assert_eq!((moved.header("cache-control"), app.stored(moved.cookie().unwrap())), (Some("private"), json!({})));
}

fn a_session_that_was_written_and_then_logged_out_sends_no_cookie(framework: Framework) {
    let app = App::start(framework, COOKIES);
    let manager = app.manager.clone();
    let answer = app.get("/").run(move |session| {
        let manager = manager.clone();
        async move {
            session.add("visits", 1).await?;
            manager.state_with_id(session.id().await?).await?.delete().await?;
            session.insert("seen", true).await
        }
    });
    assert_eq!((answer.status, answer.cookie()), (200, None));
}

fn vary_names_the_cookie_once(framework: Framework) {
    let app = App::start(framework, COOKIES);
    for vary in ["Origin, cookie", "*"] {
        let page = move || Page::status(200).with("vary", vary);
        let answer = app.get("/").run(move |session| async move { session.id().await.map(|_| page()) });
        assert_eq!(answer.all("vary"), [vary]);
    }
}
