//! One connection, which serves one call at a time.
//!
//! The driver's async client has no TLS, so its commands and replies travel on a socket of ours.

use futures_util::FutureExt;
use memcache::exp::{MetaCommand, MetaCommandResult, MetaResponse, ReturnCode, parse_meta_result};
use starch_plugin_api::{Error, Result};
use starch_socket::Socket;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};

use crate::item::USUAL_LIMIT;

/// No line of a reply is nearly this long.
const MAX_LINE: u64 = 8192;

/// Memcached 1.6.10 gave the meta protocol its present form.
const TOO_OLD: &str = "this is not Memcached 1.6.10 or later";

pub struct Connection {
    socket: BufReader<Box<dyn Socket>>,
    /// Set from a request until its whole reply, and for good if the call is dropped between them.
    owes_reply: bool,
    /// The most bytes that the server takes in one item.
    pub item_limit: usize,
}

impl Connection {
    /// Logs in with `login`, a user and a password with a space between, and learns the server's limit.
    pub async fn open(socket: Box<dyn Socket>, login: Option<&str>) -> Result<Self> {
        let mut connection = Self { socket: BufReader::new(socket), owes_reply: false, item_limit: USUAL_LIMIT };
        if let Some(login) = login {
            // A server that wants no login would keep this as an item, password and all.
            if connection.ask(b"mn\r\n").await? == "MN" {
                return Err(Error::new("the URL has a password, and the server takes none"));
            }
            if connection.ask(format!("set auth 0 -1 {}\r\n{login}\r\n", login.len()).as_bytes()).await? != "STORED" {
                return Err(Error::new("the user name or password is wrong"));
            }
        }
        match connection.ask(b"mn\r\n").await?.as_str() {
            "MN" => {}
            "CLIENT_ERROR unauthenticated" => return Err(Error::new("the server requires a user name and password")),
            _ => return Err(Error::new(TOO_OLD)),
        }
        let version = connection.ask(b"version\r\n").await?;
        let patch = version.strip_prefix("VERSION 1.6.").and_then(|rest| rest.split(' ').next()?.parse::<u32>().ok());
        if patch.is_some_and(|patch| patch < 10) {
            return Err(Error::new(TOO_OLD));
        }
        // A proxy answers with one line of error, which leaves the usual limit.
        let mut line = connection.ask(b"stats settings\r\n").await?;
        while line.starts_with("STAT ") {
            if let Some(limit) = line.strip_prefix("STAT item_size_max ") {
                connection.item_limit = limit.parse()?;
            }
            line = connection.line().await?;
        }
        Ok(connection)
    }

    /// Whether the next reply will be to the next request: nothing is owed, and the server has not hung up.
    pub fn is_reusable(&mut self) -> bool {
        !self.owes_reply && self.socket.fill_buf().now_or_never().is_none()
    }

    pub async fn exchange(&mut self, command: &MetaCommand) -> Result<MetaCommandResult> {
        self.owes_reply = true;
        let line = self.ask(&command.encode()?).await?;
        let mut reply = parse_meta_result(MetaResponse::parse_header(line.as_bytes())?)?;
        if reply.rc == ReturnCode::Va {
            // The driver has checked that the length is there, and within Memcached's bounds.
            let length: usize = line.split(' ').nth(1).unwrap_or_default().parse()?;
            let mut value = vec![0; length + "\r\n".len()];
            self.socket.read_exact(&mut value).await?;
            value.truncate(length);
            reply.value = Some(value);
        }
        self.owes_reply = false;
        Ok(reply)
    }

    async fn ask(&mut self, request: &[u8]) -> Result<String> {
        self.socket.write_all(request).await?;
        self.socket.flush().await?;
        self.line().await
    }

    async fn line(&mut self) -> Result<String> {
        let mut line = String::new();
        (&mut self.socket).take(MAX_LINE).read_line(&mut line).await?;
        line.strip_suffix("\r\n").map(str::to_owned).ok_or_else(|| Error::new("the connection was lost"))
    }
}
