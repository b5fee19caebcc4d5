use std::net::UdpSocket;
use std::time::Duration;

use starch::Manager;
use starch_tests::uninterrupted;

use crate::rig::{Rig, sign_in, user_of};

struct Server(UdpSocket);

impl Server {
    async fn and_manager(rig: &Rig, config: &str) -> (Self, Manager) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let port = socket.local_addr().unwrap().port();
        let config = format!("statsd_host = \"127.0.0.1\"\nstatsd_port = {port}\n{config}");
        (Self(socket), rig.manager(&["::Net::Statsd"], &config).await)
    }

    /// The lines sent so far, without their milliseconds.
    fn lines(&self) -> Vec<String> {
        self.0.send_to(b"end", self.0.local_addr().unwrap()).unwrap();
        let receive = || {
            let mut packet = [0; 512];
            let length = uninterrupted(|| self.0.recv(&mut packet)).unwrap();
            let (name, value) = str::from_utf8(&packet[..length]).unwrap().split_once(':')?;
            let (milliseconds, kind) = value.split_once('|').unwrap();
            milliseconds.parse::<u64>().unwrap();
            Some(format!("{name}|{kind}"))
        };
        std::iter::from_fn(receive).collect()
    }
}

#[tokio::test]
async fn each_call_is_timed_under_its_outcome() {
    let rig = Rig::new();
    let (server, manager) = Server::and_manager(&rig, r#"store = { class = "::Memory" }"#).await;
    let mut state = sign_in(&manager, "id", 7).await;
    user_of(&manager, "id").await.unwrap();
    state.delete().await.unwrap();

    assert_eq!(server.lines(), ["get-miss", "set", "get-hit", "remove"].map(|name| format!("starch.Memory.{name}|ms")));
}

#[tokio::test]
async fn a_failed_call_is_timed_as_an_error() {
    let rig = Rig::new();
    let (server, manager) = Server::and_manager(&rig, r#"store = { class = "A" }"#).await;
    let mut state = manager.state().unwrap();
    state.insert("user", 7).await.unwrap();
    rig.a.go_down();

    assert!(user_of(&manager, "id").await.is_err() && state.save().await.is_err() && state.delete().await.is_err());
    assert_eq!(server.lines(), ["get", "set", "remove"].map(|name| format!("starch.A.{name}-error|ms")));
}

#[tokio::test]
async fn sub_stores_are_timed_under_their_own_paths_and_layered_is_not() {
    let config = r#"statsd_root_path = "shop"
        [store]
        class = "::Layered"
        outer = { class = "A", statsd_path = "cache" }
        inner = { class = "B", statsd_full_path = "db.sessions" }"#;
    let (server, manager) = Server::and_manager(&Rig::new(), config).await;
    user_of(&manager, "id").await.unwrap();

    assert_eq!(server.lines(), ["shop.cache.get-miss|ms", "db.sessions.get-miss|ms"]);
}

#[tokio::test]
async fn a_sample_rate_drops_some_timings_and_marks_the_rest() {
    let (server, manager) =
        Server::and_manager(&Rig::new(), "statsd_sample_rate = 0.5\nstore = { class = \"A\" }").await;
    for _ in 0..60 {
        user_of(&manager, "id").await.unwrap();
    }
    let lines = server.lines();
    assert!(
        (1..60).contains(&lines.len()) && lines.iter().all(|line| line == "starch.A.get-miss|ms|@0.5"),
        "{lines:?}"
    );
}
