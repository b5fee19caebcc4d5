//! Waits for the app's response, then ends the request. Only a request that has to wait again is boxed.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{Request, Response};
use http_body::Body;
use pin_project_lite::pin_project;
use tower_service::Service;

use super::ResponseBody;
use super::body::{rejected, rewritten};
use super::parts::{self, Outbound};
use crate::{Error, Manager, Rejection, Session};

type Outcome<B, E> = Result<Response<ResponseBody<B>>, E>;

pin_project! {
    /// The future of a [`SessionService`](super::SessionService).
    pub struct ResponseFuture<F, B: Body, E> {
        #[pin]
        stage: Stage<F, B, E>,
    }
}

pin_project! {
    #[project = StageRef]
    enum Stage<F, B: Body, E> {
        Handling { #[pin] inner: F, session: Session },
        Boxed { future: BoxFuture<'static, Outcome<B, E>> },
    }
}

impl<F, B: Body, E> ResponseFuture<F, B, E> {
    #[inline]
    pub(super) fn handling(inner: F, session: Session) -> Self {
        Self { stage: Stage::Handling { inner, session } }
    }

    fn boxed(future: impl Future<Output = Outcome<B, E>> + Send + 'static) -> Self {
        Self { stage: Stage::Boxed { future: Box::pin(future) } }
    }

    #[cold]
    pub(super) fn rejecting(error: Error) -> Self {
        Self::boxed(async { Ok(rejected(Rejection::of_middleware(error))) })
    }

    /// For a request that has to wait before its handler runs: for its form, or for its state.
    #[inline(never)]
    pub(super) fn starting<S, In>(manager: Manager, mut inner: S, mut request: Request<In>) -> Self
    where
        S: Service<Request<In>, Response = Response<B>, Error = E, Future = F> + Send + 'static,
        In: Send + 'static,
        F: Future<Output = Result<Response<B>, E>> + Send,
        B: Body<Data = Bytes, Error: Send> + Send + 'static,
        E: Send,
    {
        Self::boxed(async move {
            let started = async {
                let form = parts::form(&manager, &mut request).await;
                let session = parts::start(&manager, &mut request, form.as_deref())?;
                session.open_if_eager(&manager).await.map(|()| session)
            };
            match started.await {
                Ok(session) => Self::handling(inner.call(request), session).await,
                Err(error) => Ok(rejected(Rejection::of_middleware(error))),
            }
        })
    }
}

/// `tried` is what [`Session::try_end`] made of it.
async fn end<B: Body>(
    session: Session,
    mut response: Response<B>,
    tried: Option<Result<bool, Rejection>>,
) -> Response<ResponseBody<B>> {
    let wants_body = match tried {
        Some(ended) => ended,
        None => session.end(&mut Outbound::of(&mut response)).await,
    };
    let rejection = match wants_body {
        Ok(false) => return response.map(ResponseBody::own),
        Ok(true) => match Box::pin(rewritten(&session, response)).await {
            Ok(response) => return response,
            Err(rejection) => rejection,
        },
        Err(rejection) => rejection,
    };
    let mut response = rejected(rejection);
    Box::pin(session.end_rejected(&mut Outbound::of(&mut response))).await;
    response
}

impl<F, B, E> Future for ResponseFuture<F, B, E>
where
    F: Future<Output = Result<Response<B>, E>>,
    B: Body<Data = Bytes, Error: Send> + Send + 'static,
{
    type Output = Outcome<B, E>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        loop {
            let (inner, session) = match self.as_mut().project().stage.project() {
                StageRef::Handling { inner, session } => (inner, session),
                StageRef::Boxed { future } => return future.as_mut().poll(context),
            };
            let mut response = ready!(inner.poll(context))?;
            let tried = session.try_end(&mut Outbound::of(&mut response));
            if let Some(Ok(false)) = tried {
                return Poll::Ready(Ok(response.map(ResponseBody::own)));
            }
            let session = session.clone();
            self.set(Self::boxed(async { Ok(end(session, response, tried).await) }));
        }
    }
}
