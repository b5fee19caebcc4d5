//! Chromium and a real shared cache: a late request cannot displace a login, and no visitor gets another's cookie.

use serde_json::{Value, json};
use starch::Result;
use starch_tests::Browser;
use starch_tests::servers::nginx::Nginx;

use crate::app::{App, COOKIES, Call, Framework, Page, Request};

const PUBLIC: &str = "public, s-maxage=600";

async fn site(Call { session, uri, .. }: Call) -> Result<Page> {
    let user = session.get::<String>("user").await?;
    let page = Page::html(format!("<link rel=icon href=data:,><p>{}", user.as_deref().unwrap_or("nobody")));
    match uri.as_str() {
        "/poll" => session.insert("polls", session.get::<u32>("polls").await?.unwrap_or(0) + 1).await?,
        "/login" => {
            session.insert("user", "ann").await?;
            session.reset_id().await?;
        }
        "/news" => return Ok(Page::html("<link rel=icon href=data:,>news").with("cache-control", PUBLIC)),
        "/offer" => return session.insert("offered", true).await.map(|()| page.with("cache-control", PUBLIC)),
        "/logout" => return session.delete().await.map(|()| page.with("x-accel-expires", 600)),
        "/theme" => return Ok(page.with("cache-control", PUBLIC).with("set-cookie", "theme=dark")),
        _ => {}
    }
    Ok(page.with("cache-control", "no-store"))
}

/// The site behind nginx, with `browser` on its first page and in a new session.
fn open(browser: &Browser, framework: Framework, options: &str) -> (App, Nginx) {
    let app = App::start(framework, options);
    app.route(site);
    let nginx = Nginx::before(&app.url);
    browser.go(&format!("{}/poll", nginx.url));
    (app, nginx)
}

/// Who is logged in after the browser asked for `path` just before a login, and that request arrived just after it.
fn user_after_late(path: &str, browser: &Browser, nginx: &Nginx) -> String {
    browser.script(&format!("window.late = fetch('/held{path}')"));
    let late = nginx.held();
    assert_eq!(browser.script("return fetch('/login').then((login) => login.status)"), 200);
    late.release();
    assert_eq!(browser.script("return window.late.then((late) => late.status)"), 200);
    browser.go(&nginx.url);
    browser.text("p")
}

#[test]
fn a_poll_or_a_second_click_that_arrives_after_a_login_leaves_the_browser_logged_in() {
    let browser = Browser::start();
    for (framework, grace, path, user) in [
        (Framework::Axum, 600, "/poll", "ann"),
        (Framework::Actix, 600, "/poll", "ann"),
        (Framework::Axum, 600, "/login", "ann"),
        (Framework::Actix, 600, "/login", "ann"),
        // Without the grace, the same steps do lose the login.
        (Framework::Axum, 0, "/poll", "nobody"),
    ] {
        let (_app, nginx) = open(&browser, framework, &format!("{COOKIES}\nreplace_grace = {grace}"));
        assert_eq!(user_after_late(path, &browser, &nginx), user, "{framework:?} {grace} {path}");
    }
}

#[test]
fn a_shared_cache_never_hands_the_browsers_cookie_to_the_next_visitor() {
    let browser = Browser::start();
    for framework in [Framework::Axum, Framework::Actix] {
        let (_app, nginx) = open(&browser, framework, "plugins = ['::CookieArgs', '::RenewExpiration']");
        let next_visitor = |path: &str| {
            browser.go(&format!("{}{path}", nginx.url));
            Request::new("GET", format!("{}{path}", nginx.url)).send()
        };
        let session = || browser.cookies().into_iter().find(|cookie| cookie["name"] == "session");
        browser.go(&format!("{}/login", nginx.url));
        let anns_id = session().unwrap()["value"].take();

        // This cache does keep cookies, and does pass them on.
        let theme = next_visitor("/theme");
        assert_eq!((theme.header("x-cache"), theme.all("set-cookie")), (Some("HIT"), vec!["theme=dark"]));

        let news = next_visitor("/news");
        assert_eq!((news.header("x-cache"), news.cookie()), (Some("HIT"), None), "a renewal is held back");

        let offer = next_visitor("/offer");
        assert_eq!((offer.header("x-cache"), offer.header("cache-control")), (Some("MISS"), Some("private")));
        assert!(offer.text.ends_with("nobody") && json!(offer.cookie().unwrap()) != anns_id);

        assert_eq!(next_visitor("/logout").header("x-cache"), Some("MISS"));
        assert_eq!(session(), None::<Value>);
    }
}
