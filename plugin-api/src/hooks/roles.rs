//! The hook traits as objects that can cross the boundary.

use std::sync::Arc;

use serde_json::Value;

use super::events::{Event, EventHook};
use super::http::{Found, HttpHook, Request, Response};
use super::manager::ManagerHook;
use super::methods::{Args, Methods};
use super::operation::StateHook;
use super::proxy::Proxy;
use super::state::State;
use super::stateless::{Caller, StatelessMethods};
use crate::configure::Configure;
use crate::error::Result;
use crate::hooks::Operation;
use crate::wire::code::{hook, http};
use crate::wire::{Answer, Message, Object, Port};

pub struct ManagerRole<T>(pub Arc<T>);

impl<T: ManagerHook + Configure> Object for ManagerRole<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    async fn run(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        if message.code() == hook::STARTED {
            self.0.started().await?;
        }
        Ok(Answer::empty())
    }

    fn ask(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        match message.code() {
            hook::GENERATE_ID => Ok(self.0.generate_id(message.name())?.map_or_else(Answer::empty, Answer::of_text)),
            hook::OPENED => self.0.opened(message.name(), message.number() == 1).map(|()| Answer::empty()),
            _ => Ok(Answer::empty()),
        }
    }
}

pub struct StateRole<T>(pub Arc<T>);

impl<T: StateHook + Configure> Object for StateRole<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    async fn run(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        match (message.code(), Operation::KNOWN.get(message.number() as usize)) {
            (hook::BEFORE, Some(operation)) => self.0.before(*operation, &mut State(port)).await?,
            (hook::AFTER, Some(operation)) => self.0.after(*operation, &mut State(port)).await?,
            _ => {}
        }
        Ok(Answer::empty())
    }
}

pub struct HttpRole<T>(pub Arc<T>);

impl<T: HttpHook + Configure> Object for HttpRole<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    fn ask(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        match message.code() {
            hook::REQUEST => {
                let mut request = Request(port);
                let mut found = Found::default();
                self.0.on_request(&request, &mut found)?;
                found.report(&mut request)?;
            }
            hook::RESPONSE => self.0.on_response(&mut Response(State(port)))?,
            hook::BODY => {
                let mut response = Response(State(port));
                if let Some(body) = self.0.rewrite_body(&response, message.bytes())? {
                    response.0.0.write(Message::new(http::SET_BODY).with_bytes(&body))?;
                }
            }
            _ => {}
        }
        Ok(Answer::empty())
    }
}

pub struct MethodsRole<T>(pub Arc<T>);

impl<T: Methods + Configure> Object for MethodsRole<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    async fn run(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        if message.code() != hook::METHOD {
            return Err(message.unsupported());
        }
        Ok(Answer::of_text(self.0.call(message.name(), Args(message.text()), &mut State(port)).await?.0))
    }
}

pub struct StatelessRole<T>(pub Arc<T>);

impl<T: StatelessMethods + Configure> Object for StatelessRole<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    async fn run(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        if message.code() != hook::METHOD {
            return Err(message.unsupported());
        }
        Ok(Answer::of_text(self.0.call(message.name(), Args(message.text()), &mut Caller(port)).await?.0))
    }
}

pub struct EventsRole<T>(pub Arc<T>);

impl<T: EventHook + Configure> Object for EventsRole<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    async fn run(&self, message: Message<'_>, port: Port<'_>) -> Result<Answer> {
        if message.code() == hook::EVENT {
            let old_id = str::from_utf8(message.bytes())?;
            self.0
                .on_event(&Event { name: message.name(), detail: message.text(), old_id, subject: State(port) })
                .await?;
        }
        Ok(Answer::empty())
    }
}

pub struct ProxyRole<T>(pub Arc<T>);

impl<T: Proxy + Configure> Object for ProxyRole<T> {
    const USES_TOKIO: bool = T::USES_TOKIO;

    async fn run(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        if message.code() != hook::RESOLVE {
            return Err(message.unsupported());
        }
        let args: Vec<Value> = serde_json::from_str(message.text())?;
        Ok(Answer::of_text(self.0.resolve(message.name(), &args).await?.to_string()))
    }
}
