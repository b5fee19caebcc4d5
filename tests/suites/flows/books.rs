//! Chromium drives `examples/books`.

use std::ops::Deref;

use serde_json::{Value, json};
use starch_tests::servers::nginx::Nginx;
use starch_tests::{Browser, Sandbox, Service, build_dir, repository, wait_until};

struct Books {
    browser: Browser,
    site: Service,
    _home: Sandbox,
}

impl Deref for Books {
    type Target = Browser;

    fn deref(&self) -> &Browser {
        &self.browser
    }
}

impl Books {
    fn start() -> Self {
        let config = std::fs::read_to_string(repository().join("examples/books/starch.toml")).unwrap();
        // A longer grace, so that no test depends on the machine's speed.
        let home = Sandbox::new(&format!("replace_grace = 600\n{config}"));
        let mut command = home.command_of(&build_dir().join("books"));
        let site = Service::start(command.env("BOOKS_DIR", home.path("")).env("BOOKS_LISTEN", "127.0.0.1:0"));
        Self { browser: Browser::start(), site, _home: home }
    }

    fn visit(&self, path: &str) {
        self.go(&format!("{}{path}", self.site.url));
    }

    /// The same site under another name, so with cookies of its own, like a second device.
    fn visit_elsewhere(&self, path: &str) {
        self.go(&format!("{}{path}", self.site.url.replace("127.0.0.1", "localhost")));
    }

    fn log_in(&self, username: &str, password: &str) {
        self.fill("[name=username]", username);
        self.fill("[name=password]", password);
        self.follow("#submit");
    }

    fn answer(&self, field: &str, text: &str) {
        self.fill(&format!("[name={field}]"), text);
        self.follow("#next");
    }

    fn count(&self, selector: &str) -> Value {
        self.script(&format!("return document.querySelectorAll({selector:?}).length"))
    }

    /// Posts the page's token to `path` some `times` at once, and returns the statuses in order.
    fn post_token(&self, path: &str, times: usize) -> Value {
        self.script(&format!(
            "const body = new URLSearchParams({{_token: document.querySelector('[name=_token]').value}});
             const posts = Array.from({{length: {times}}}, () => fetch({path:?}, {{method: 'POST', body}}));
             return Promise.all(posts).then((all) => all.map((response) => response.status).sort())"
        ))
    }
}

#[test]
fn a_visitor_logs_in_and_adds_two_books_in_two_tabs() {
    let books = Books::start();
    let loaded = std::fs::read_to_string(format!("/proc/{}/maps", books.site.process.id())).unwrap();
    assert!(loaded.contains("libstarch_plugin_wizard.so") && loaded.contains("libstarch_store_sqlite.so"));
    books.visit("/");
    assert_eq!((books.count("tbody tr"), books.count("tbody button")), (json!(5), json!(0)));

    books.follow("#add");
    for (username, password) in [("reader", "wrong"), ("\"><b>nobody", "mypass"), ("retired", "mypass")] {
        books.log_in(username, password);
        assert_eq!(books.text(".error"), "Wrong name or password.");
        assert_eq!(books.script("return document.querySelector('[name=username]').value"), username);
    }
    let before = books.cookies()[0]["value"].clone();
    books.log_in("reader", "mypass");
    assert_ne!(books.cookies()[0]["value"], before);
    assert_eq!((books.text("h1"), books.text(".message")), ("Add a book".into(), "Welcome, reader.".into()));

    books.answer("title", "A first try");
    assert_eq!(books.count(".message"), 0);
    books.back();
    // Only a page that came from the server again has the stashed title as its field's default.
    let reloaded = "return document.querySelector('[name=title]')?.defaultValue == 'A first try'";
    wait_until("the first step is back", || books.script(reloaded) == true);
    let markup = "<script>document.title = 'ran'</script>";
    books.answer("title", markup);

    let first = books.command("/window", Value::Null);
    let second = books.command("/window/new", json!({"type": "tab"}))["handle"].take();
    books.command("/window", json!({"handle": second}));
    books.visit("/books/new");
    books.answer("title", "Emma");
    books.answer("author", "Jane Austen");

    books.command("/window", json!({"handle": first}));
    books.answer("author", "Wrong");
    books.follow("#back");
    books.answer("author", "Anonymous");
    assert!(books.text("dl").contains(markup) && books.text("dl").contains("Anonymous"));
    let review = books.url();
    books.follow("#next");
    assert_eq!(books.text(".message"), format!("Added “{markup}”."));
    assert_eq!(books.text("#book-6 .title"), markup);
    assert_eq!(
        (books.count("main script"), books.script("return document.title")),
        (json!(0), json!("The shelf · Books"))
    );
    books.go(&review);
    assert_eq!(books.text("h1"), "This page has expired");

    books.command("/window", json!({"handle": second}));
    books.follow("#next");
    assert!(books.text("#book-7").starts_with("Emma Jane Austen"));
    books.follow("#add");
    books.follow("#cancel");
    assert_eq!((books.text(".message"), books.count("tbody tr")), ("No book was added.".into(), json!(7)));

    assert_eq!(books.post_token("/books/1/delete", 1), json!([403]));
    books.refresh();
    assert_eq!((books.count("#book-1"), books.count(".message")), (json!(1), json!(0)));
}

#[test]
fn an_admin_deletes_once_and_logs_out_everywhere() {
    let books = Books::start();
    books.visit("/login");
    books.log_in("admin", "mypass");
    books.follow("#book-1 button");
    assert_eq!(books.text(".message"), "Deleted “Frankenstein”.");

    assert_eq!(books.post_token("/books/2/delete", 2), json!([200, 403]));
    books.follow("#book-3 button");
    assert_eq!(books.text("h1"), "Already sent");
    books.visit("/");
    assert_eq!(["#book-2", "#book-3", "tbody tr"].map(|rows| books.count(rows)), [0, 1, 3]);

    for (button, stays) in [("#end-others", 1), ("#end-all", 0)] {
        books.visit_elsewhere("/devices");
        books.log_in("admin", "mypass");
        assert_eq!((books.text("h1"), books.count("tbody tr")), ("Your devices".into(), json!(2)));
        books.visit("/devices");
        books.follow(button);
        assert_eq!((books.count("#user"), books.count(".message")), (json!(stays), json!(1)));
        books.visit_elsewhere("/");
        assert_eq!(books.count("#user"), 0);
    }

    books.follow("#login");
    books.log_in("admin", "mypass");
    books.follow("#logout");
    assert_eq!((books.text(".message"), books.count("#user")), ("You are logged out.".into(), json!(0)));
}

#[test]
fn on_a_phone_a_reader_logs_out_one_device_and_changes_the_password() {
    let books = Books::start();
    let phone = json!({"width": 360, "height": 640, "deviceScaleFactor": 1, "mobile": false});
    books.command("/goog/cdp/execute", json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": phone}));
    let assert_fits = || {
        let overflow =
            "const page = document.documentElement; return [innerWidth, page.scrollWidth - page.clientWidth]";
        assert_eq!(books.script(overflow), json!([360, 0]), "{}", books.url());
    };
    let log_in_elsewhere = |password| {
        books.visit_elsewhere("/login");
        books.log_in("admin", password);
    };
    let is_logged_in_elsewhere = || {
        books.visit_elsewhere("/");
        books.count("#user") == 1
    };
    log_in_elsewhere("mypass");
    books.visit("/login");
    assert_fits();
    books.log_in("admin", "mypass");
    assert_fits();
    books.follow("#add");
    assert_fits();

    books.follow("#devices");
    assert_fits();
    assert_eq!(["tbody tr", "tbody button", ".badge"].map(|parts| books.count(parts)), [2, 1, 1]);
    books.follow("tbody button");
    assert_eq!((books.text(".message"), books.count("tbody tr")), ("That device is logged out.".into(), json!(1)));
    assert!(!is_logged_in_elsewhere());

    log_in_elsewhere("mypass");
    books.visit("/password");
    for (typed, message) in [
        (["wrong", "Zoë's new one", "Zoë's new one"], "That is not your current password."),
        (["mypass", "Zoë's new one", "another one"], "The two new passwords differ."),
        (
            ["mypass", "Zoë's new one", "Zoë's new one"],
            "Your password is changed, and your other devices are logged out.",
        ),
    ] {
        assert_fits();
        for (field, text) in ["current", "password", "repeated"].into_iter().zip(typed) {
            books.fill(&format!("[name={field}]"), text);
        }
        books.follow("#submit");
        assert_eq!(books.text(".message"), message);
    }
    assert_eq!((books.text("#user"), books.text("tbody td")), ("admin".into(), "Chrome".into()));
    assert!(books.count("tbody tr") == 1 && !is_logged_in_elsewhere());
    log_in_elsewhere("mypass");
    assert_eq!(books.text(".error"), "Wrong name or password.");
    log_in_elsewhere("Zoë's new one");
    assert!(is_logged_in_elsewhere());

    books.visit("/no/such/page");
    assert_eq!((books.text("h1"), books.site.get("/no/such/page").status), ("No such page".into(), 404));
}

#[test]
fn behind_a_cache_a_login_outlasts_a_late_page_and_a_double_click_and_stays_private() {
    let books = Books::start();
    let nginx = Nginx::before(&books.site.url);
    let visit = |path: &str| books.go(&format!("{}{path}", nginx.url));
    let id = || books.cookies()[0]["value"].as_str().unwrap().to_owned();
    let post_login =
        "fetch('/login', {method: 'POST', body: new URLSearchParams({username: 'reader', password: 'mypass'})})";
    let is_logged_in_and_out = || {
        visit("/");
        assert_eq!(books.text("#user"), "reader");
        books.follow("#logout");
        visit("/login");
    };

    // The guard's redirect starts a session, and says nothing of caching.
    visit("/devices");
    let anns_first_page = books.url();
    let anns_id = id();
    books.command("/goog/cdp/execute", json!({"cmd": "Storage.clearCookies", "params": {}}));
    visit("/devices");
    assert!(id() != anns_id && books.url() != anns_first_page);
    let cached = "return fetch('/style.css', {cache: 'reload'}).then((style) => style.headers.get('x-cache'))";
    assert_eq!(books.script(cached), "HIT");

    // Every page writes a form token to the session.
    books.script("window.late = fetch('/held/')");
    let late = nginx.held();
    books.script(&format!("return {post_login}.then(() => {{}})"));
    late.release();
    assert_eq!(books.script("return window.late.then((late) => late.status)"), 200);
    is_logged_in_and_out();

    // At a second click, a browser drops the answer to the first, with its cookie.
    let form = books.script("return new URLSearchParams(new FormData(document.querySelector('main form'))).toString()");
    let form = form.as_str().unwrap().replace("username=&password=", "username=reader&password=mypass");
    let before = format!("books={}", id());
    let headers = [("cookie", &*before), ("content-type", "application/x-www-form-urlencoded")];
    books.site.send("POST", "/login", &headers, form.as_bytes()).unwrap();
    books.log_in("reader", "mypass");
    is_logged_in_and_out();

    let both = format!("return Promise.all([{post_login}, {post_login}]).then((all) => all.map((one) => one.status))");
    assert_eq!(books.script(&both), json!([200, 200]));
    is_logged_in_and_out();
}
