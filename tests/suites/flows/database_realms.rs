//! Realms in SQLite, PostgreSQL and MySQL.

use serde_json::{Value, json};
use starch_tests::Sandbox;
use starch_tests::servers::{mysql::MySql, postgres::Postgres};

use crate::site::{SHA1, SSHA, Site};

/// `sql` runs statements, and returns the first value of a `SELECT`.
fn serves_users(store: &str, sql: impl Fn(&str) -> String) {
    sql(&format!(
        "CREATE TABLE users (id INTEGER PRIMARY KEY, username VARCHAR(50), password VARCHAR(200), active BOOLEAN,
             email VARCHAR(50));
         CREATE TABLE role (id INTEGER PRIMARY KEY, role VARCHAR(50));
         CREATE TABLE user_role (user_id INTEGER, role_id INTEGER);
         INSERT INTO users VALUES (1, 'ann', '{SSHA}', TRUE, 'ann@example.com'), (2, 'o''neil', '{SSHA}', TRUE, NULL),
             (3, 'old', '{SSHA}', FALSE, NULL), (4, 'locked', NULL, TRUE, NULL);
         INSERT INTO role VALUES (1, 'staff'), (2, 'admin');
         INSERT INTO user_role VALUES (1, 1), (1, 2);
         CREATE TABLE members (code VARCHAR(9) PRIMARY KEY, nick VARCHAR(50), secret CHAR(40), pin INTEGER);
         CREATE TABLE teams (number INTEGER, title VARCHAR(50));
         CREATE TABLE places (who VARCHAR(9), team INTEGER);
         INSERT INTO members VALUES ('m1', 'cat', '{SHA1}', 1234);
         INSERT INTO teams VALUES (5, 'blue');
         INSERT INTO places VALUES ('m1', 5);"
    ));
    let realms = format!(
        "[realms.default]\ndatabase = {store}\nupgrade_hashes = true\n\
         [realms.club]\ndatabase = {store}\npassword_type = 'hashed'\nupgrade_hashes = true\n\
         user_table = 'members'\nid_column = 'code'\nusername_column = 'nick'\npassword_column = 'secret'\n\
         active_column = ''\nuser_columns = ['code']\n\
         role_table = 'teams'\nrole_id_column = 'number'\nrole_column = 'title'\n\
         user_role_table = 'places'\nuser_role_user_column = 'who'\nuser_role_role_column = 'team'"
    );
    let site = Site::with("", &realms);
    let mut visitor = site.visitor();
    for (username, password) in
        [("ann", "no"), ("old", "mypass"), ("locked", ""), ("locked", "x"), ("a%", "mypass"), ("' OR ''='", "mypass")]
    {
        assert_eq!(visitor.login(username, password), Value::Null, "{username}");
    }
    assert_eq!(visitor.login("a\0nn", "mypass"), Value::Null);
    assert_eq!(visitor.login("o'neil", "mypass")["roles"], json!([]));
    assert_eq!(sql("SELECT password FROM users WHERE id = 1"), SSHA);

    let mut ann = visitor.login("ann", "mypass");
    ann.as_object_mut().unwrap().remove("active").unwrap();
    let roles = ["admin", "staff"];
    assert_eq!(
        ann,
        json!({"id": 1, "username": "ann", "email": "ann@example.com", "realm": "default", "roles": roles})
    );
    let upgraded = sql("SELECT password FROM users WHERE id = 1");
    assert!(upgraded.starts_with("$argon2id$"), "{upgraded}");
    site.logged_in("ann");
    assert_eq!(sql("SELECT password FROM users WHERE id = 1"), upgraded);

    // The second login shows that an upgrade into too narrow a column locks nobody out.
    for _ in 0..2 {
        let cat = site.visitor().call("auth.login", json!({"username": "cat", "password": "mypass", "realm": "club"}));
        assert_eq!(cat, json!({"code": "m1", "username": "cat", "realm": "club", "roles": ["blue"]}));
    }

    // A user who had no password gets one, and a column that is too narrow keeps the old one.
    site.call("auth.set_password", json!({"username": "locked", "password": "mypass"}));
    assert!(sql("SELECT password FROM users WHERE id = 4").starts_with("$argon2id$"));
    let reset = site.attempt("auth.set_password", json!({"username": "cat", "password": "new", "realm": "club"}));
    assert_eq!(reset.status == 200, sql("SELECT secret FROM members") != SHA1, "{reset:?}");
    assert!(!reset.text.contains("$argon2"), "{reset:?}");

    sql("DELETE FROM user_role WHERE role_id = 2");
    assert_eq!(visitor.ask("auth.user")["roles"], json!(["staff"]));
    sql("UPDATE users SET active = FALSE WHERE id = 1");
    assert_eq!(visitor.ask("auth.user"), Value::Null);
    sql("UPDATE users SET active = TRUE, id = 9 WHERE id = 1");
    assert_eq!(visitor.ask("auth.user"), Value::Null, "a new user of the same name took over the session");

    sql("DROP TABLE users");
    visitor.attempt("auth.login", json!({"username": "ann", "password": "mypass"})).assert_error(503, &[]);
}

#[test]
fn a_realm_reads_its_users_from_sqlite() {
    let folder = Sandbox::empty();
    let path = folder.path("users.db");
    serves_users(&format!("{{ class = '::SQLite', path = {path:?} }}"), |sql| {
        let database = rusqlite::Connection::open(&path).unwrap();
        match sql.starts_with("SELECT") {
            true => database.query_row(sql, [], |row| row.get(0)).unwrap(),
            false => database.execute_batch(sql).map(|()| String::new()).unwrap(),
        }
    });
}

#[test]
fn a_realm_reads_its_users_from_postgres() {
    let server = Postgres::start();
    serves_users(&server.store(), |sql| server.sql(sql).trim().to_owned());
}

#[test]
fn a_realm_reads_its_users_from_mysql() {
    let server = MySql::start();
    server.sql("SET GLOBAL sql_mode = ''");
    serves_users(&server.store(), |sql| server.sql(sql).trim().to_owned());
}
