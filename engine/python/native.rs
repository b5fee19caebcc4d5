//! The native module of the wheel. The engine's threads never enter the interpreter, which may be ending.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyOSError, PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use starch_engine::{Reply, Request};

/// The status, the headers and the body.
type Answer = (u16, HashMap<&'static str, String>, Vec<u8>);

fn answer_of(reply: Reply) -> Answer {
    (reply.status, reply.headers.into_iter().collect(), reply.body.into())
}

#[pyclass(frozen)]
struct Engine(&'static starch_engine::Engine);

#[pymethods]
impl Engine {
    #[new]
    #[pyo3(signature = (config, libraries))]
    fn new(config: Option<PathBuf>, libraries: PathBuf) -> Self {
        Self(starch_engine::Engine::of(config.as_deref(), &libraries))
    }

    /// Waits for the answer, without the interpreter's lock.
    fn send(&self, py: Python<'_>, route: String, body: &[u8], is_on_demand: bool, timeout: f64) -> PyResult<Answer> {
        let limit = Duration::try_from_secs_f64(timeout).map_err(|error| PyValueError::new_err(error.to_string()))?;
        let (engine, request) = (self.0, Request { route, body: body.into(), is_on_demand });
        py.detach(|| engine.send(request, limit)).map(answer_of).ok_or_else(|| PyTimeoutError::new_err(()))
    }

    /// Returns at once. The answer arrives in `inbox`, with `ticket`.
    fn submit(&self, route: String, body: &[u8], is_on_demand: bool, inbox: &Inbox, ticket: u64) -> PyResult<()> {
        let (request, inbox) = (Request { route, body: body.into(), is_on_demand }, inbox.0.clone());
        let submitted = self.0.submit(request, move |reply| inbox.put(ticket, answer_of(reply)));
        submitted.map_err(|error| PyOSError::new_err(error.to_string()))
    }
}

/// Answers for an event loop, with a socket that is readable while there are any.
#[pyclass(frozen)]
struct Inbox(Arc<Queue>);

struct Queue {
    answers: Mutex<Vec<(u64, Answer)>>,
    ringer: UnixStream,
    bell: UnixStream,
}

impl Queue {
    fn put(&self, ticket: u64, answer: Answer) {
        let mut answers = self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        answers.push((ticket, answer));
        let is_first = answers.len() == 1;
        drop(answers);
        if is_first {
            let _readable_if_full = (&self.ringer).write(&[0]);
        }
    }
}

#[pymethods]
impl Inbox {
    #[new]
    fn new() -> io::Result<Self> {
        let (ringer, bell) = UnixStream::pair()?;
        ringer.set_nonblocking(true)?;
        bell.set_nonblocking(true)?;
        Ok(Self(Arc::new(Queue { answers: Mutex::default(), ringer, bell })))
    }

    fn fileno(&self) -> i32 {
        self.0.bell.as_raw_fd()
    }

    /// The answers that have arrived, each after its ticket.
    fn take(&self) -> Vec<(u64, Answer)> {
        // Before the answers are taken, so that the ring of a later one is left to be heard.
        let _may_be_silent = (&self.0.bell).read(&mut [0; 64]);
        std::mem::take(&mut self.0.answers.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

#[pyfunction]
fn settle(py: Python<'_>) {
    py.detach(starch_engine::settle);
}

#[pymodule]
#[pyo3(name = "_native")]
fn native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Engine>()?;
    module.add_class::<Inbox>()?;
    module.add_function(wrap_pyfunction!(settle, module)?)
}
