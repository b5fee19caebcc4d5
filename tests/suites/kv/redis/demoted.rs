//! A name that leads to a new primary, while the open connection is to the old one.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Sender, channel};

use super::at;
use crate::loaded::Loaded;

const REFUSAL: &str = "-ERR Error running script (call to f_0): @user_script:4: -READONLY You can't write here.";

/// A mock of Redis 6, which answers each script with `script_reply`, and reports that it did.
fn serve(mut client: TcpStream, script_reply: &'static str, replies: Sender<&'static str>) {
    let mut parser = redis::Parser::new();
    while let Ok(command) = parser.parse_value(&client) {
        let reply = match redis::from_redis_value::<Vec<String>>(command).unwrap()[0].as_str() {
            "ROLE" => "*1\r\n$6\r\nmaster",
            "EVALSHA" => replies.send(script_reply).map_or("", |()| script_reply),
            _ => "-ERR unknown command",
        };
        let _ = write!(client, "{reply}\r\n");
    }
}

/// Swaps twice on a server whose first connection answers `first_reply`, and whose second one accepts the write.
/// Returns whether each swap wrote, and the server's replies.
fn two_swaps(first_reply: &'static str) -> ([bool; 2], Vec<&'static str>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let table = at(&listener.local_addr().unwrap().to_string());
    let (sender, replies) = channel();
    std::thread::spawn(move || {
        for (script_reply, client) in [first_reply, "+OK"].into_iter().zip(listener.incoming()) {
            let sender = sender.clone();
            std::thread::spawn(move || serve(client.unwrap(), script_reply, sender));
        }
    });
    let store = Loaded::open(&table);
    let wrote = [(); 2].map(|()| store.swap("a", Some("1"), "2").is_ok_and(|wrote| wrote));
    (wrote, replies.try_iter().collect())
}

#[test]
fn the_store_reconnects_when_only_the_text_of_a_scripts_error_says_that_the_server_is_read_only() {
    assert_eq!(two_swaps(REFUSAL), ([false, true], vec![REFUSAL, "+OK"]));
}

#[test]
fn the_store_keeps_its_connection_after_any_other_error_of_a_script() {
    let other = "-ERR Error running script (call to f_0): @user_script:4: -OOM command not allowed";
    assert_eq!(two_swaps(other), ([false, false], vec![other, other]));
}
