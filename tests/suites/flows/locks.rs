//! `::Lock`, and the block around it.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::{Request, StatusCode};
use axum::routing::get;
use serde_json::{Value, json};
use starch::{Error, Manager, Result, Session, State};
use starch_flows::Flows;
use starch_tests::{Clock, Sandbox};
use tower::ServiceExt;

use crate::site::{Site, USERS, at_once};

const MINUTE: Duration = Duration::from_secs(60);

fn sandbox() -> Sandbox {
    Sandbox::new("plugins = ['::CookieArgs', '::Lock']\nstore = '::Memory'\nmax_state_bytes = 1000\nmax_locks = 2")
}

async fn acquire(state: &mut State, name: &str) -> Result<Option<String>> {
    state.call("lock.acquire", json!({"name": name, "seconds": 60})).await
}

async fn release(state: &mut State, name: &str, token: &str) -> Result<bool> {
    state.call("lock.release", json!({"name": name, "token": token})).await
}

async fn stored(manager: &Manager) -> Result<State> {
    let mut state = manager.state()?;
    state.insert("user", "ann").await?;
    state.save().await.map(|_| state)
}

#[test]
fn of_many_callers_in_two_processes_one_gets_a_lock_and_only_its_token_frees_it() {
    let site = Site::with("'::Lock'", USERS);
    let other_process = site.sandbox.serve();
    let mut visitor = site.visitor();
    let wanted = json!({"name": "oauth", "seconds": 600});
    let callers = [visitor.clone(), visitor.at(&other_process)];
    let mut tokens = at_once(12, |caller| callers[caller % 2].clone().call("lock.acquire", wanted.clone()));
    tokens.retain(Value::is_string);
    let [token] = &tokens[..] else { panic!("{tokens:?}") };

    let mut stranger = site.visitor();
    let foreign = stranger.call("lock.acquire", wanted.clone());
    assert!(foreign.is_string(), "a lock belongs to its state");
    let before = site.records();
    for (name, token) in [("oauth", &foreign), ("oauth", &json!("")), ("oauth", &Value::Null), ("other", token)] {
        assert_eq!(visitor.call("lock.release", json!({"name": name, "token": token})), false);
    }
    assert_eq!(visitor.call("lock.acquire", wanted.clone()), Value::Null);
    assert_eq!(site.records(), before);

    assert_eq!(visitor.call("lock.release", json!({"name": "oauth", "token": token})), true);
    assert_eq!(site.record(&visitor).get("__STARCH_LOCKS__"), None);
    assert!(visitor.call("lock.acquire", wanted).is_string());

    for seconds in [json!(0), json!(-1), json!(1e300)] {
        visitor.attempt("lock.acquire", json!({"name": "a", "seconds": seconds})).assert_error(400, &["seconds"]);
    }
    visitor.attempt("lock.acquire", json!({"name": "a"})).assert_error(400, &["seconds"]);
}

#[tokio::test]
async fn a_lock_lapses_and_is_never_pushed_out() -> Result<()> {
    let clock = Clock::default();
    let mut state = sandbox().builder().clock(clock.reader()).build().await?.state()?;
    let first = acquire(&mut state, "a").await?.unwrap();
    acquire(&mut state, "b").await?.unwrap();
    clock.advance(59);
    assert!(matches!(acquire(&mut state, "c").await, Err(Error::TooLarge(text)) if text.contains("max_locks")));
    assert_eq!(acquire(&mut state, "a").await?, None);

    clock.advance(1);
    let second = acquire(&mut state, "a").await?.unwrap();
    acquire(&mut state, "c").await?.unwrap();
    assert!(!release(&mut state, "a", &first).await?);
    assert_eq!(acquire(&mut state, "a").await?, None);
    assert!(release(&mut state, "a", &second).await?);
    Ok(())
}

#[tokio::test]
async fn parallel_requests_wait_for_the_block_and_refresh_a_token_once() -> Result<()> {
    const REQUESTS: usize = 4;
    static ARRIVED: AtomicUsize = AtomicUsize::new(0);
    static REFRESHES: AtomicUsize = AtomicUsize::new(0);
    async fn handler(session: Session) -> Result<()> {
        assert_eq!(session.get::<usize>("token").await?, None);
        session.insert(&format!("before {}", ARRIVED.fetch_add(1, SeqCst)), true).await?;
        let lock = session.lock("oauth", MINUTE);
        lock.run(async |session| {
            if session.get::<usize>("token").await?.is_none() {
                while ARRIVED.load(SeqCst) < REQUESTS {
                    tokio::task::yield_now().await;
                }
                session.insert("token", REFRESHES.fetch_add(1, SeqCst)).await?;
            }
            Ok(())
        })
        .await
    }
    let manager = sandbox().manager().await;
    let mut state = stored(&manager).await?;
    let app = Router::new().route("/", get(handler)).layer(manager.layer());
    let request = || Request::get("/").header("cookie", format!("session={}", state.id())).body(Body::empty()).unwrap();
    for response in [(); REQUESTS].map(|()| tokio::spawn(app.clone().oneshot(request()))) {
        assert_eq!(response.await.unwrap().unwrap().status(), StatusCode::OK);
    }
    assert_eq!(REFRESHES.load(SeqCst), 1);
    state.reload().await?;
    let all =
        json!({"user": "ann", "token": 0, "before 0": true, "before 1": true, "before 2": true, "before 3": true});
    assert_eq!(state.data::<Value>().await?, all);
    Ok(())
}

#[tokio::test]
async fn a_block_that_cannot_have_the_lock_does_not_run() -> Result<()> {
    let mut state = stored(&sandbox().manager().await).await?;
    acquire(&mut state, "a").await?.unwrap();
    for wait in [Duration::ZERO, Duration::from_millis(25)] {
        let ran: Result<()> = state.lock("a", MINUTE).wait(wait).run(async |_| panic!("it ran")).await;
        assert_eq!(ran, Err(Error::Conflict));
    }
    Ok(())
}

#[tokio::test]
async fn a_block_releases_its_lock_however_it_ends() -> Result<()> {
    let manager = sandbox().manager().await;
    let mut state = stored(&manager).await?;
    let failure = Error::Invalid("the provider is down".into());
    let fails = async |state: &mut State| state.insert("tried", true).await.and(Err::<(), _>(failure.clone()));
    assert_eq!(state.lock("a", MINUTE).run(fails).await, Err(failure));
    assert_eq!(manager.state_with_id(state.id()).await?.get("tried").await?, Some(true));

    let lock = state.lock("a", MINUTE).wait(Duration::ZERO);
    let overfilled = lock.run(async |state| state.insert("large", "x".repeat(1000)).await).await;
    assert!(matches!(overfilled, Err(Error::TooLarge(_))), "{overfilled:?}");

    state.lock("a", MINUTE).wait(Duration::ZERO).run(async |state| state.delete().await).await
}

#[tokio::test]
async fn a_logout_during_a_block_is_final_and_is_reported() -> Result<()> {
    let manager = sandbox().manager().await;
    let mut state = stored(&manager).await?;
    let mut other = manager.state_with_id(state.id()).await?;
    let lock = state.lock("a", MINUTE);
    let ran = lock.run(async |state| other.delete().await.and(state.insert("token", 1).await)).await;
    assert_eq!(ran, Err(Error::Gone));
    assert_eq!(manager.state_with_id(state.id()).await?.data::<Value>().await?, json!({}));
    Ok(())
}
