//! What each guard asks of a request.

use std::time::Duration;

use starch::Session;
use starch_ledger::LocalPath;

use super::address::{field, local};
use super::answer::Answer;
use super::login::to_login;
use crate::auth::User;
use crate::flows::Flows;

const TOKEN_HEADER: &str = "x-csrf-token";

/// A framework's request, at a guard.
pub trait Arrival {
    type Error: From<starch::Error>;

    fn is_safe(&self) -> bool;

    /// The path and query, as the visitor sent them.
    fn target(&self) -> &str;

    /// The host of the URI, which HTTP/2 has in place of a header.
    fn authority(&self) -> Option<&str>;

    fn header(&self, name: &str) -> Option<&[u8]>;

    async fn session(&mut self) -> Result<Session, Self::Error>;

    async fn user(&mut self) -> Result<Option<User>, Self::Error>;

    /// Reads the body within the app's limit, gives its field `name`, and leaves the body for the handler.
    async fn form_field(&mut self, name: &str) -> Result<Option<String>, Self::Error>;
}

#[derive(Debug)]
pub enum Rule {
    /// With a duration, the user must have proved who they are within it.
    Login(LocalPath, Option<Duration>),
    Roles(Vec<String>),
    Token,
    SameOrigin,
}

pub enum Verdict {
    Pass,
    /// A 403 with this text, unless the app has its own page.
    Refuse(&'static str),
    Divert(Answer),
}

impl Rule {
    pub async fn judge<A: Arrival>(&self, request: &mut A) -> Result<Verdict, A::Error> {
        let (passes, refusal) = match self {
            Self::Login(page, max_age) => return require_login(request, page, *max_age).await,
            Self::Roles(roles) => {
                let has_all = |user: User| roles.iter().all(|role| user.has_role(role));
                (request.user().await?.is_some_and(has_all), "you lack a role that this needs\n")
            }
            Self::Token => {
                (request.is_safe() || has_token(request).await?, "this form was already sent, or has expired\n")
            }
            Self::SameOrigin => {
                (request.is_safe() || !is_cross_origin(request), "this form was sent from another site\n")
            }
        };
        Ok(if passes { Verdict::Pass } else { Verdict::Refuse(refusal) })
    }
}

async fn require_login<A: Arrival>(
    request: &mut A,
    page: &LocalPath,
    max_age: Option<Duration>,
) -> Result<Verdict, A::Error> {
    let session = request.session().await?;
    let has_user = request.user().await?.is_some();
    let passes = match max_age {
        Some(max_age) if has_user => session.auth().proof_age().await?.is_some_and(|age| age <= max_age),
        _ => has_user,
    };
    if passes {
        return Ok(Verdict::Pass);
    }
    // A redirect cannot repeat a POST, so only a safe request is returned to.
    let wanted = local(request.target()).ok().filter(|_| request.is_safe());
    Ok(Verdict::Divert(to_login(page, &session, wanted).await?))
}

fn text_of<'a>(request: &'a impl Arrival, header: &str) -> Option<&'a str> {
    str::from_utf8(request.header(header)?).ok()
}

/// Browsers send `Sec-Fetch-Site` only over HTTPS and to localhost, and `Origin` with every POST. What sends neither is
/// no browser, and so carries no visitor's cookie against their will.
fn is_cross_origin(request: &impl Arrival) -> bool {
    if let Some(site) = request.header("sec-fetch-site") {
        return site != b"same-origin" && site != b"none";
    }
    if request.header("origin").is_none() {
        return false;
    }
    let Some((_, origin)) = text_of(request, "origin").and_then(|origin| origin.split_once("://")) else { return true };
    !text_of(request, "host").or(request.authority()).is_some_and(|host| host.eq_ignore_ascii_case(origin))
}

async fn has_token<A: Arrival>(request: &mut A) -> Result<bool, A::Error> {
    let session = request.session().await?;
    let name = session.tokens().field_name().await?;
    let in_query = request.target().split_once('?').and_then(|(_, query)| field(query, &name));
    let mut token = text_of(request, TOKEN_HEADER).map(str::to_owned).or(in_query);
    let media_type = text_of(request, "content-type").and_then(|value| value.split(';').next());
    let is_form = media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/x-www-form-urlencoded"));
    if token.is_none() && is_form {
        token = request.form_field(&name).await?;
    }
    Ok(session.tokens().validate(&token.unwrap_or_default()).await?)
}

/// The constructors of a framework's `Guard`, which has a function `new(Rule)`.
macro_rules! guards {
    () => {
        /// Sends a visitor who is not logged in to `page`, from where [`ReturnTo`](super::ReturnTo) brings them
        /// back. Needs `::Authentication` and `::Continuation`.
        ///
        /// # Panics
        ///
        /// If `page` is not a path within the app.
        #[track_caller]
        pub fn login(page: &str) -> Self {
            Self::new(Rule::Login(crate::web::address::local(page).expect("the login page"), None))
        }

        /// Like [`login`](Self::login), and also sends a user there who last proved who they are more than `max_age`
        /// ago. Logging in again as the same user keeps the session's data.
        ///
        /// # Panics
        ///
        /// If `page` is not a path within the app.
        #[track_caller]
        pub fn recent_login(page: &str, max_age: std::time::Duration) -> Self {
            Self::new(Rule::Login(crate::web::address::local(page).expect("the login page"), Some(max_age)))
        }

        /// Answers 403 unless a user is logged in who has all of `roles`.
        pub fn roles(roles: impl IntoIterator<Item: Into<String>>) -> Self {
            Self::new(Rule::Roles(roles.into_iter().map(Into::into).collect()))
        }

        /// Answers 403 to any method but GET, HEAD, OPTIONS and TRACE without a good token, and uses the token up.
        /// The token is looked for in the header `X-CSRF-Token`, the query, and then a URL-encoded form.
        pub fn token() -> Self {
            Self::new(Rule::Token)
        }

        /// Answers 403 to any method but GET, HEAD, OPTIONS and TRACE that a browser sends from another origin's page.
        ///
        /// Use it for a login form in place of [`token`](Self::token). A double click sends one token twice, and the
        /// browser drops the first answer, so the visitor would be left logged out.
        pub fn same_origin() -> Self {
            Self::new(Rule::SameOrigin)
        }
    };
}
pub(crate) use guards;
