//! Waits for the app's response, then ends the request. Only a request that has to wait again is boxed.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use axum_core::BoxError;
use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{Request, Response};
use http_body::Body;
use pin_project_lite::pin_project;
use tower_service::Service;
use tracing::Instrument;

use super::body::{ResponseBody, rewritten};
use super::parts::{self, outbound, response_of};
use crate::error::Error;
use crate::manager::Manager;
use crate::middleware::rejection::Rejection;
use crate::middleware::session::Session;

type Outcome<E> = Result<Response<ResponseBody>, E>;

pin_project! {
    /// The future of a [`SessionService`](super::SessionService).
    pub struct ResponseFuture<F, E> {
        #[pin]
        stage: Stage<F, E>,
    }
}

pin_project! {
    #[project = StageRef]
    enum Stage<F, E> {
        Handling { #[pin] inner: F, session: Session },
        Boxed { future: BoxFuture<'static, Outcome<E>> },
    }
}

impl<F, E> ResponseFuture<F, E> {
    pub(super) fn handling(inner: F, session: Session) -> Self {
        Self { stage: Stage::Handling { inner, session } }
    }

    fn boxed(future: impl Future<Output = Outcome<E>> + Send + 'static) -> Self {
        Self { stage: Stage::Boxed { future: Box::pin(future) } }
    }

    #[cold]
    pub(super) fn rejecting(error: Error) -> Self {
        Self::boxed(async { Ok(response_of(Rejection::of_middleware(error))) })
    }

    /// For a request that is traced, or that has to wait before its handler runs: for its form, or for its state.
    #[inline(never)]
    pub(super) fn starting<S, In, B>(manager: Manager, mut inner: S, mut request: Request<In>) -> Self
    where
        S: Service<Request<In>, Response = Response<B>, Error = E, Future = F> + Send + 'static,
        In: Send + 'static,
        F: Future<Output = Result<Response<B>, E>> + Send,
        B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
        E: Send,
    {
        let span = tracing::debug_span!("request", method = %request.method());
        let answer = async move {
            let started = async {
                let form = parts::form(&manager, &mut request).await;
                let session = parts::start(&manager, &mut request, form.as_deref())?;
                session.open_if_eager(&manager).await.map(|()| session)
            };
            match started.await {
                Ok(session) => Self::handling(inner.call(request), session).await,
                Err(error) => Ok(response_of(Rejection::of_middleware(error))),
            }
        };
        Self::boxed(answer.instrument(span))
    }
}

/// `tried` is what [`Session::try_end`] made of it.
async fn end(
    session: Session,
    mut response: Response<ResponseBody>,
    tried: Option<Result<bool, Rejection>>,
) -> Response<ResponseBody> {
    let wants_body = match tried {
        Some(ended) => ended,
        None => session.end(&mut outbound(&mut response)).await,
    };
    session.lost_write().into_iter().for_each(|lost| _ = response.extensions_mut().insert(lost));
    let rejection = match wants_body {
        Ok(false) => return response,
        Ok(true) => match Box::pin(rewritten(&session, response)).await {
            Ok(response) => return response,
            Err(rejection) => rejection,
        },
        Err(rejection) => rejection,
    };
    let mut response = response_of(rejection);
    Box::pin(session.end_rejected(&mut outbound(&mut response))).await;
    response
}

impl<F, B, E> Future for ResponseFuture<F, E>
where
    F: Future<Output = Result<Response<B>, E>>,
    B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Output = Outcome<E>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        loop {
            let (inner, session) = match self.as_mut().project().stage.project() {
                StageRef::Handling { inner, session } => (inner, session),
                StageRef::Boxed { future } => return future.as_mut().poll(context),
            };
            let mut response = ready!(inner.poll(context))?.map(ResponseBody::new);
            let tried = session.try_end(&mut outbound(&mut response));
            if let Some(Ok(false)) = tried {
                return Poll::Ready(Ok(response));
            }
            let session = session.clone();
            self.set(Self::boxed(async { Ok(end(session, response, tried).await) }));
        }
    }
}
