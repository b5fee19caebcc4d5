//! One server, and the one multiplexed connection to it.
//!
//! A task of its own opens and drives the connection. So a cancelled call loses no handshake, and a connection that the
//! server has closed is known to be closed before a write is risked on it.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use arc_swap::ArcSwap;
use futures_util::future::{FutureExt, Shared};
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Cmd, FromRedisValue, RedisConnectionInfo, RedisError, Value};
use starch_plugin_api::{Error, Result, Seconds, within};
use starch_socket::{Address, Tls};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::exchange::{NOT_PRIMARY, command, described};
use crate::read::ReplicaCheck;

const HEARTBEAT: Duration = Duration::from_secs(2);

const ROLE: &str = "ROLE";
const PING: &str = "PING";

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

    /// What makes a read on `link` fail if the server has become a replica. A Cluster's node redirects it by itself.
    pub fn replica_check<'a>(&self, link: &'a Link) -> Option<&'a ReplicaCheck> {
        self.options.must_be_primary.then_some(&link.findings.replica_check)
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
    findings: Arc<Findings>,
    opened: Shared<oneshot::Receiver<Result<MultiplexedConnection>>>,
    task: JoinHandle<()>,
}

/// What a connection has learnt of its server.
#[derive(Default)]
struct Findings {
    is_proxy: AtomicBool,
    replica_check: ReplicaCheck,
}

impl Link {
    /// Whether the server hung up when it was asked for its role.
    pub fn is_to_proxy(&self) -> bool {
        self.findings.is_proxy.load(SeqCst)
    }

    fn open(address: &Address, options: &ConnectOptions) -> Arc<Self> {
        let (report, opened) = oneshot::channel();
        let address = address.clone();
        let mut options = options.clone();
        // Calls may wait for ever, but a connection that has gone silent must be given up some time.
        if options.timeout.is_zero() {
            options.timeout = Duration::from_secs(60).into();
        }
        let findings = Arc::new(Findings::default());
        let found = findings.clone();
        let task = tokio::spawn(async move {
            match within(options.timeout, handshake(&address, &options)).await {
                Ok(Opened { connection, driver, greeting }) => {
                    if greeting == PING {
                        found.is_proxy.store(true, SeqCst);
                        // An old proxy would hang up on it too.
                        found.replica_check.avoid_getex();
                    }
                    let _ = report.send(Ok(connection.clone()));
                    tokio::select! {
                        biased;
                        () = driver => {}
                        () = until_unfit(connection, greeting, &options) => {}
                    }
                }
                Err(error) => drop(report.send(Err(error))),
            }
        });
        Arc::new(Self { id: fastrand::u64(..), findings, opened: opened.shared(), task })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.task.abort();
    }
}

struct Opened {
    connection: MultiplexedConnection,
    driver: Pin<Box<dyn Future<Output = ()> + Send>>,
    /// The command that the server has answered.
    greeting: &'static str,
}

async fn handshake(address: &Address, options: &ConnectOptions) -> Result<Opened> {
    // A proxy may hang up on a command that it does not know.
    for greeting in [ROLE, PING] {
        let socket = address.connect(options.tls.as_ref()).await?;
        let settings = AsyncConnectionConfig::new().set_response_timeout(None).set_pipeline_buffer_size(1024);
        let login = options.login.clone().set_skip_set_lib_name();
        let (mut connection, driver) =
            MultiplexedConnection::new_with_config(&login, socket, settings).await.map_err(described)?;
        let mut driver = Box::pin(driver);
        let question = command(&[greeting]);
        let answer = tokio::select! {
            answer = question.query_async::<Value>(&mut connection) => answer,
            () = &mut driver => continue,
        };
        return match answer {
            Ok(role) if options.must_be_primary && is_other_role(&role) => Err(Error::new(NOT_PRIMARY)),
            Err(error) if error.is_connection_dropped() => continue,
            Err(error) if is_fatal(&error) => Err(described(error)),
            // An ACL may well forbid the question.
            _ => Ok(Opened { connection, driver, greeting }),
        };
    }
    Err(Error::new("the server closed the connection"))
}

/// Whether `answer` names a role, and not the primary's.
fn is_other_role(answer: &Value) -> bool {
    matches!(answer.as_sequence(), Some([Value::BulkString(role), ..]) if role != b"master")
}

fn is_fatal(error: &RedisError) -> bool {
    matches!(error.code(), None | Some("NOAUTH" | "DENIED"))
}

/// Ends when the greeting goes unanswered, since a network that drops packets closes nothing; or when the server has
/// become a replica, which with `replica-read-only no` would refuse nothing.
async fn until_unfit(mut connection: MultiplexedConnection, greeting: &str, options: &ConnectOptions) {
    let question = command(&[greeting]);
    loop {
        tokio::time::sleep(HEARTBEAT).await;
        match within(options.timeout, async { Ok(connection.send_packed_command(&question).await?) }).await {
            Ok(answer) if !(options.must_be_primary && is_other_role(&answer)) => {}
            _ => return,
        }
    }
}
