//! The body of a response: the app's own, or one that was put in its place.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::Response;
use http::header::CONTENT_LENGTH;
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use pin_project_lite::pin_project;

use super::parts::{Outbound, response_of};
use crate::middleware::MAX_REWRITTEN_BYTES;
use crate::{Rejection, Session};

pin_project! {
    /// The body of a response that has passed a [`SessionLayer`](super::SessionLayer).
    pub struct ResponseBody<B: Body> {
        #[pin]
        source: Source<B>,
    }
}

pin_project! {
    #[project = SourceRef]
    enum Source<B: Body> {
        Own { #[pin] body: B },
        // What is still to be sent. Boxed, so that a response is no larger for having passed the layer.
        Held { rest: Option<Box<Result<Bytes, B::Error>>> },
    }
}

impl<B: Body> ResponseBody<B> {
    #[inline]
    pub(super) fn own(body: B) -> Self {
        Self { source: Source::Own { body } }
    }

    fn held(held: Result<Bytes, B::Error>) -> Self {
        Self { source: Source::Held { rest: Some(Box::new(held)) } }
    }
}

impl<B: Body> Default for ResponseBody<B> {
    fn default() -> Self {
        Self { source: Source::Held { rest: None } }
    }
}

impl<B: Body<Data = Bytes>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        match self.project().source.project() {
            SourceRef::Own { body } => body.poll_frame(context),
            SourceRef::Held { rest } => Poll::Ready(rest.take().map(|rest| rest.map(Frame::data))),
        }
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        match &self.source {
            Source::Own { body } => body.is_end_stream(),
            Source::Held { rest } => rest.is_none(),
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match &self.source {
            Source::Own { body } => body.size_hint(),
            Source::Held { rest } => match rest.as_deref() {
                Some(Ok(bytes)) => SizeHint::with_exact(bytes.len() as u64),
                Some(Err(_)) => SizeHint::new(),
                None => SizeHint::with_exact(0),
            },
        }
    }
}

pub(super) fn rejected<B: Body>(rejection: Rejection) -> Response<ResponseBody<B>> {
    response_of(rejection).map(|text| ResponseBody::held(Ok(text)))
}

/// Lets the plugins rewrite the body, unless it is too long to hold, or a stream that may never end.
pub(super) async fn rewritten<B: Body>(
    session: &Session,
    response: Response<B>,
) -> Result<Response<ResponseBody<B>>, Rejection> {
    let declared = || response.headers().get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok();
    let length = response.body().size_hint().upper().or_else(declared);
    if !length.is_some_and(|length| (1..=MAX_REWRITTEN_BYTES).contains(&length)) {
        return Ok(response.map(ResponseBody::own));
    }
    let (head, body) = response.into_parts();
    let mut response = Response::from_parts(head, ());
    let mut held = body.collect().await.map(|body| body.to_bytes());
    if let Ok(body) = &mut held
        && let Some(rewritten) = session.rewrite_body(&mut Outbound::of(&mut response), body).await?
    {
        *body = rewritten.into();
    }
    Ok(response.map(|()| ResponseBody::held(held)))
}
