//! Runs one route from within the request for another: forwards, detaches and continuations.

use serde_json::Value;
use starch::{Error, Session};

use super::address::target;
use super::answer::Answer;
use super::given::{CalledFrom, Given, Stash, StepArgs};
use crate::flows::Flows;
use crate::object::Object;
use crate::wizard::{Move, StepKind};

/// More than a wizard has steps, so this is a handler that leads to itself.
const MAX_MOVES: usize = 128;

/// The headers that a step or action does not get, since it has no body.
pub const OF_BODY: [&str; 3] = ["content-type", "content-length", "transfer-encoding"];

/// A framework's response.
pub trait Reply: From<Answer> {
    fn has_no_content(&self) -> bool;

    fn take_move(&mut self) -> Option<Move>;

    /// The app's own cookies survive the response that set them being replaced.
    fn with_cookies_of(self, replaced: Self) -> Self;
}

/// A framework's routes, with the visitor's request.
pub trait Routes {
    type Reply: Reply;
    type Uri: std::str::FromStr;
    type Error: From<Error>;

    async fn session(&mut self) -> Result<Session, Self::Error>;

    /// Serves the request as it came.
    async fn pass(&mut self) -> Result<Self::Reply, Self::Error>;

    /// Serves a `GET` of `uri`, with the visitor's headers and session.
    async fn run(&mut self, uri: Self::Uri, given: Given) -> Result<Self::Reply, Self::Error>;
}

/// Where continuations are resumed. It ends in a slash.
#[derive(Clone, Debug)]
pub struct ContinuationPath(String);

impl Default for ContinuationPath {
    fn default() -> Self {
        Self::new("/continue")
    }
}

impl ContinuationPath {
    pub fn new(path: &str) -> Self {
        Self(format!("{}/", path.trim_end_matches('/')))
    }

    /// Answers the request for the path and query `asked`.
    pub async fn serve<R: Routes>(&self, routes: &mut R, method: &str, asked: &str) -> Result<R::Reply, R::Error> {
        let id = asked.split('?').next().and_then(|path| path.strip_prefix(&self.0));
        let mut dispatch = Dispatch { routes, address: asked.to_owned() };
        let mut reply = match id {
            // A HEAD, as a link checker sends, must not use it up.
            Some(id) if method == "GET" || method == "POST" => dispatch.resume(id).await?,
            _ => dispatch.routes.pass().await?,
        };
        for _ in 0..MAX_MOVES {
            let Some(to) = reply.take_move() else { return Ok(reply) };
            reply = dispatch.step(to).await?.with_cookies_of(reply);
        }
        Err(Error::Invalid(format!("a request made {MAX_MOVES} moves of a wizard without an answer")).into())
    }
}

struct Dispatch<'a, R> {
    routes: &'a mut R,
    /// What was served last.
    address: String,
}

impl<R: Routes> Dispatch<'_, R> {
    async fn step(&mut self, to: Move) -> Result<R::Reply, R::Error> {
        let given = (Stash(to.stash), StepArgs(to.args), CalledFrom(target(&self.address, &Object::new())));
        let reply = self.run(&to.uri.unwrap_or_default(), &Object::new(), given).await?;
        if !reply.has_no_content() || to.kind != Some(StepKind::Forward) {
            return Ok(reply);
        }
        if to.done {
            return Ok(R::Reply::from(Answer::see_other("/")).with_cookies_of(reply));
        }
        let session = self.routes.session().await?;
        let next = session.wizard(&to.id).goto_next().await?;
        Ok(R::Reply::from(Answer::of_move(next)).with_cookies_of(reply))
    }

    async fn resume(&mut self, id: &str) -> Result<R::Reply, R::Error> {
        let session = self.routes.session().await?;
        let Some(saved) = session.continuations().resume(id).await? else { return Ok(Answer::Expired.into()) };
        let caller = saved.caller.unwrap_or_else(|| "/".into());
        let given = (Stash(saved.stash), StepArgs(Value::Null), CalledFrom(caller.clone()));
        let reply = self.run(&saved.action, &saved.params, given).await?;
        Ok(if reply.has_no_content() {
            R::Reply::from(Answer::see_other(&caller)).with_cookies_of(reply)
        } else {
            reply
        })
    }

    async fn run(&mut self, address: &str, params: &Object, given: Given) -> Result<R::Reply, R::Error> {
        self.address = target(address, params);
        let unusable = |_| Error::Invalid("the path of a step or action is not a valid URI".into());
        let uri = self.address.parse().map_err(unusable)?;
        self.routes.run(uri, given).await
    }
}
