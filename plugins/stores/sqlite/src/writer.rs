//! The thread that owns the writing connection, and commits queued writes together.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

use rusqlite::{Connection, params_from_iter, types};
use starch_plugin_api::{Error, Result};
use tokio::sync::oneshot;

use crate::rows;

/// The most jobs to take at once, which bounds how long other processes wait for the lock.
const GROUP: usize = 256;

struct Write {
    sql: String,
    params: Vec<types::Value>,
    reply: oneshot::Sender<Result<u64>>,
}

enum Job {
    Write(Write),
    Alone(Box<dyn FnOnce(&Connection) + Send>),
    Stop,
}

pub struct Writer {
    jobs: Sender<Job>,
    thread: Option<JoinHandle<()>>,
}

impl Writer {
    pub fn start(connection: Connection) -> Result<Self> {
        let (jobs, queue) = mpsc::channel();
        let thread =
            std::thread::Builder::new().name("starch-sqlite".into()).spawn(move || run_jobs(&connection, &queue))?;
        Ok(Self { jobs, thread: Some(thread) })
    }

    /// Runs a statement, and answers once it is committed.
    pub async fn write(&self, sql: String, params: Vec<types::Value>) -> Result<u64> {
        self.ask(|reply| Job::Write(Write { sql, params, reply })).await
    }

    /// Runs `task` outside any transaction.
    pub async fn run<T: Send + 'static>(
        &self,
        task: impl FnOnce(&Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        self.ask(|reply| {
            Job::Alone(Box::new(move |connection| {
                if !reply.is_closed() {
                    let _ = reply.send(task(connection).map_err(|error| rows::error(&error)));
                }
            }))
        })
        .await
    }

    async fn ask<T>(&self, job: impl FnOnce(oneshot::Sender<Result<T>>) -> Job) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        // A job that cannot be sent is dropped, which the wait below reports.
        let _ = self.jobs.send(job(reply));
        answer.await.unwrap_or_else(|_| Err(Error::new("the thread that writes has stopped")))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        let _ = self.jobs.send(Job::Stop);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn run_jobs(connection: &Connection, queue: &Receiver<Job>) {
    let mut writes = Vec::new();
    while let Ok(first) = queue.recv() {
        for job in std::iter::once(first).chain(queue.try_iter()).take(GROUP) {
            match job {
                Job::Write(write) if write.reply.is_closed() => {}
                Job::Write(write) => writes.push(write),
                Job::Alone(task) => task(connection),
                Job::Stop => return,
            }
        }
        if writes.is_empty() {
            continue;
        }
        let results = commit(connection, &writes).unwrap_or_else(|error| {
            // This fails only where SQLite has rolled back by itself.
            let _ = connection.execute_batch("ROLLBACK");
            vec![Err(rows::error(&error)); writes.len()]
        });
        for (write, result) in writes.drain(..).zip(results) {
            let _ = write.reply.send(result);
        }
    }
}

/// Runs `writes` in one transaction. One that fails takes the others with it only if it ends the transaction.
fn commit(connection: &Connection, writes: &[Write]) -> rusqlite::Result<Vec<Result<u64>>> {
    let execute =
        |sql: &str, params: &[types::Value]| connection.prepare_cached(sql)?.execute(params_from_iter(params));
    execute("BEGIN IMMEDIATE", &[])?;
    let mut results = Vec::with_capacity(writes.len());
    for write in writes {
        // Its caller may have given up during the wait for the lock.
        let result = if write.reply.is_closed() { Ok(0) } else { execute(&write.sql, &write.params) };
        results.push(match result {
            Ok(rows) => Ok(rows as u64),
            Err(error) if connection.is_autocommit() => return Err(error),
            Err(error) => Err(rows::error(&error)),
        });
    }
    execute("COMMIT", &[])?;
    Ok(results)
}
