//! A name that leads to a new primary, while the open connection is to the old one.

use std::io::Write;
use std::net::{TcpListener, TcpStream};

use super::at;
use crate::loaded::Loaded;

/// A mock of Redis 6, which answers a script with `script_reply`.
fn serve(mut client: TcpStream, script_reply: &str) {
    let mut parser = redis::Parser::new();
    while let Ok(command) = parser.parse_value(&client) {
        let reply = match redis::from_redis_value::<Vec<String>>(command).unwrap()[0].as_str() {
            "ROLE" => "*1\r\n$6\r\nmaster",
            "EVALSHA" => script_reply,
            _ => "-ERR unknown command",
        };
        let _ = write!(client, "{reply}\r\n");
    }
}

#[test]
fn the_store_reconnects_when_only_the_text_of_a_scripts_error_says_that_the_server_is_read_only() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let table = at(&listener.local_addr().unwrap().to_string());
    std::thread::spawn(move || {
        let refusal = "-ERR Error running script (call to f_0): @user_script:4: -READONLY You can't write here.";
        for (script_reply, client) in [refusal, "+OK"].into_iter().zip(listener.incoming()) {
            std::thread::spawn(move || serve(client.unwrap(), script_reply));
        }
    });
    let store = Loaded::open(&table);

    let swap = || store.swap("a", Some("1"), "2");

    assert!(swap().or_else(|_| swap()).unwrap());
}
