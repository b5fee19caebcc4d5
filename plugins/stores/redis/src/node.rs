//! One server, and the one multiplexed connection to it.
//!
//! A task of its own opens and drives the connection. So a cancelled call loses no handshake, and a connection that the
//! server has closed is known to be closed before a write is risked on it.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use futures_util::future::{FutureExt, Shared};
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue, RedisConnectionInfo, RedisError, Value};
use starch_plugin_api::{Error, Result, Seconds, within};
use starch_socket::{Address, Tls};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::request::{command, described};

const HEARTBEAT: Duration = Duration::from_secs(2);

/// How to open a connection.
#[derive(Clone)]
pub struct ConnectOptions {
    pub login: RedisConnectionInfo,
    pub tls: Option<Tls>,
    /// How long a handshake or a heartbeat may take.
    pub timeout: Seconds,
    /// Refuse a replica, whose records may be old.
    pub must_be_primary: bool,
}

pub struct Node {
    pub address: Address,
    options: ConnectOptions,
    link: ArcSwap<Link>,
}

impl Node {
    /// Starts to connect.
    pub fn new(address: Address, options: ConnectOptions) -> Arc<Self> {
        Arc::new(Self { link: ArcSwap::new(Link::open(&address, &options)), address, options })
    }

    /// The open connection, or a new one. The link keeps it open for as long as it is held.
    pub async fn connection(&self) -> Result<(MultiplexedConnection, Arc<Link>)> {
        let mut link = self.link.load_full();
        if link.task.is_finished() {
            self.replace(&link);
            link = self.link.load_full();
        }
        let opened = match link.opened.peek() {
            Some(opened) => opened.clone(),
            None => link.opened.clone().await,
        };
        let opened = opened.unwrap_or_else(|_| Err(Error::new("the connection's task ended")));
        Ok((opened.map_err(|error| error.context(&self.address))?, link))
    }

    /// Opens another connection, unless someone else has already replaced `link`.
    pub fn replace(&self, link: &Arc<Link>) {
        if Arc::ptr_eq(link, &self.link.load()) {
            self.link.compare_and_swap(link, Link::open(&self.address, &self.options));
        }
    }

    /// Asks this very server a question.
    pub async fn ask<T: FromRedisValue>(&self, question: &Cmd) -> Result<T> {
        let (mut connection, _link) = self.connection().await?;
        let answer =
            within(self.options.timeout, async { question.query_async(&mut connection).await.map_err(described) });
        answer.await.map_err(|error| error.context(&self.address))
    }
}

/// One connection, from its handshake to its end.
pub struct Link {
    /// Tells it from the connection before, which may have been to another server of the same name.
    pub id: u64,
    opened: Shared<oneshot::Receiver<Result<MultiplexedConnection>>>,
    task: JoinHandle<()>,
}

impl Link {
    fn open(address: &Address, options: &ConnectOptions) -> Arc<Self> {
        let (report, opened) = oneshot::channel();
        let address = address.clone();
        let mut options = options.clone();
        // Calls may wait for ever, but a connection that has gone silent must be given up some time.
        if options.timeout.is_zero() {
            options.timeout = Duration::from_secs(60).into();
        }
        let task = tokio::spawn(async move {
            match within(options.timeout, handshake(&address, &options)).await {
                Ok((connection, driver)) => {
                    let _ = report.send(Ok(connection.clone()));
                    tokio::select! {
                        biased;
                        () = driver => {}
                        () = until_silent(connection, options.timeout) => {}
                    }
                }
                Err(error) => drop(report.send(Err(error))),
            }
        });
        Arc::new(Self { id: fastrand::u64(..), opened: opened.shared(), task })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn handshake(
    address: &Address,
    options: &ConnectOptions,
) -> Result<(MultiplexedConnection, impl Future<Output = ()>)> {
    let socket = address.connect(options.tls.as_ref()).await?;
    let settings = AsyncConnectionConfig::new().set_response_timeout(None).set_pipeline_buffer_size(1024);
    let (mut connection, driver) =
        MultiplexedConnection::new_with_config(&options.login, socket, settings).await.map_err(described)?;
    let mut driver = Box::pin(driver);
    let question = command(&["ROLE"]);
    let role = tokio::select! {
        role = question.query_async::<Vec<Value>>(&mut connection) => role,
        () = &mut driver => return Err(Error::new("the server closed the connection")),
    };
    match role {
        Ok(role) if options.must_be_primary && role.first() != Some(&Value::BulkString(b"master".into())) => {
            Err(Error::new("this is a replica or a Sentinel, not a primary"))
        }
        Err(error) if is_fatal(&error) => Err(described(error)),
        // An ACL may well forbid the question.
        _ => Ok((connection, driver)),
    }
}

fn is_fatal(error: &RedisError) -> bool {
    matches!(error.code(), None | Some("NOAUTH" | "DENIED"))
}

/// Ends when a ping goes unanswered: a network that drops packets closes nothing.
async fn until_silent(mut connection: MultiplexedConnection, timeout: Seconds) {
    let ping = command(&["PING"]);
    loop {
        tokio::time::sleep(HEARTBEAT).await;
        if within(timeout, async { Ok(connection.send_packed_command(&ping).await?) }).await.is_err() {
            return;
        }
    }
}
