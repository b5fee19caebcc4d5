//! What the store sends and sends again, which the emulator cannot show.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};

use serde_json::{Value, json};

use crate::loaded::{Loaded, with};

/// The table of a store on a mock that gives `replies` in turn, and the bodies of the requests that it gets.
fn mock(replies: Vec<(u16, Value)>) -> (String, Receiver<Value>) {
    let (listener, (report, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let ddb = format!(
        r#"{{ endpoint = "http://{}", region = "us-east-1", access_key = "test", secret_key = "test" }}"#,
        listener.local_addr().unwrap()
    );
    std::thread::spawn(move || {
        for ((status, body), client) in replies.into_iter().zip(listener.incoming()) {
            let mut client = BufReader::new(client.unwrap());
            client.by_ref().lines().find(|line| line.as_ref().unwrap().is_empty());
            let _ =
                report.send(serde_json::Deserializer::from_reader(&mut client).into_iter().next().unwrap().unwrap());
            let body = body.to_string();
            let head = format!("HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {}", body.len());
            write!(client.get_mut(), "{head}\r\n\r\n{body}").unwrap();
        }
    });
    (format!(r#"{{ class = "::Amazon::DynamoDB", connect_on_create = false, ddb = {ddb} }}"#), requests)
}

fn failing_once(status: u16, code: &str) -> Loaded {
    Loaded::open(&mock(vec![(status, json!({"__type": code})), (200, json!({}))]).0)
}

#[test]
fn a_write_that_was_turned_away_unprocessed_is_sent_again() {
    for code in [
        "ProvisionedThroughputExceededException",
        "ThrottlingException",
        "RequestLimitExceeded",
        "ReplicatedWriteConflictException",
        "TransactionConflictException",
    ] {
        assert!(failing_once(400, code).swap("a", None, "{}").unwrap(), "{code}");
    }
}

#[test]
fn a_write_is_not_sent_again_after_a_server_error() {
    let error = failing_once(500, "InternalServerError").swap("a", None, "{}").unwrap_err();
    assert!(error.message().contains("InternalServerError"), "{error}");
}

#[test]
fn reads_and_scans_are_consistent_unless_the_config_says_otherwise() {
    let (table, requests) = mock(vec![(200, json!({})); 4]);
    for (table, is_consistent) in [(&table, true), (&with(&table, "consistent_read = false"), false)] {
        let store = Loaded::open(table);

        assert_eq!((store.text("a"), store.ids("")), (None, vec![]));

        let asked: Vec<_> = requests.try_iter().map(|request| request["ConsistentRead"].clone()).collect();
        assert_eq!(asked, [is_consistent; 2]);
    }
}
