//! What the export macros build: a library's module, which describes and creates its store or plugin.
//!
//! What is generic here is compiled again for every library, so only what needs the author's type is.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::code::{module, role};
use super::{Answer, Descriptor, Handle, Message, MethodSpec, Object, Port, WrapperSpec, mask_panics};
use crate::configure::Configure;
use crate::error::{Error, ErrorKind, Result, without_position};
use crate::hooks::roles::{EventsRole, HttpRole, ManagerRole, MethodsRole, ProxyRole, StateRole, StatelessRole};
use crate::hooks::{Bundle, EventHook, HttpHook, ManagerHook, Methods, Proxy, StateHook, StatelessMethods};
use crate::host::Host;
use crate::options::{OptionSpec, Options};
use crate::runtime;
use crate::store::objects::{Composite, Leaf, Wrapper};
use crate::store::{Blocking, BlockingStore, Capabilities, CompositeStore, Store, StoreAlias, StoreHandle, StoreHook};

type Create = for<'a> fn(Message<'a>) -> BoxFuture<'a, Result<Answer>>;
type Instances = Vec<Arc<dyn Any + Send + Sync>>;
type CreateRole = for<'a> fn(Message<'a>, &'a mut Instances) -> BoxFuture<'a, Result<Handle>>;

fn descriptor(name: &str, version: &str, about: &str) -> Descriptor {
    Descriptor { name: name.into(), version: version.into(), about: about.into(), ..Descriptor::default() }
}

fn method_specs(methods: &[(&str, &str)]) -> Vec<MethodSpec> {
    methods.iter().map(|(name, help)| MethodSpec { name: (*name).into(), help: (*help).into() }).collect()
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

fn describe(descriptor: &Descriptor, message: Message<'_>) -> Result<Answer> {
    match message.code() {
        module::DESCRIBE => Ok(Answer::of_text(serde_json::to_string(descriptor)?)),
        module::MASK_PANICS => {
            mask_panics();
            Ok(Answer::empty())
        }
        _ => Err(message.unsupported()),
    }
}

fn config<T: Options>(message: Message<'_>) -> Result<T> {
    serde_json::from_str(message.text()).map_err(|error| Error::of_kind(ErrorKind::Config, without_position(&error)))
}

async fn build<T: Configure>(message: Message<'_>) -> Result<T> {
    let config = config(message)?;
    runtime::require_threads(T::threads(&config))?;
    let host = Host::connect(message.object(0)?)?;
    let building = async { T::new(config, host).await };
    if T::USES_TOKIO { runtime::entered(building).await } else { building.await }
}

/// The plugin's one value of type `T`, however many roles that type plays.
async fn instance<T: Configure>(message: Message<'_>, instances: &mut Instances) -> Result<Arc<T>> {
    if let Some(known) = instances.iter().find_map(|instance| instance.clone().downcast().ok()) {
        return Ok(known);
    }
    let built = Arc::new(build::<T>(message).await?);
    instances.push(built.clone());
    Ok(built)
}

pub struct StoreDefinition {
    descriptor: Descriptor,
    create: Option<Create>,
}

impl StoreDefinition {
    pub fn new(name: &str, version: &str, about: &str) -> Self {
        Self { descriptor: Descriptor { is_store: true, ..descriptor(name, version, about) }, create: None }
    }

    pub fn into_handle(self) -> Handle {
        Handle::new(self)
    }

    fn with<C: Options>(mut self, create: Create) -> Self {
        self.descriptor.options = C::specs();
        self.create = Some(create);
        self
    }

    pub fn store<T: Store + Configure>(self) -> Self {
        self.with::<T::Config>(|message| {
            Box::pin(async move {
                let store = build::<T>(message).await?;
                Ok(if T::USES_TOKIO { Leaf::<T, true>::handle(store) } else { Leaf::<T, false>::handle(store) }.into())
            })
        })
    }

    pub fn blocking<T: BlockingStore + Configure>(self) -> Self {
        self.store::<Blocking<T>>()
    }

    pub fn composite<T: CompositeStore + Configure>(mut self) -> Self {
        self.descriptor.is_composite = true;
        self.with::<T::Config>(|message| {
            Box::pin(async move { Ok(Composite::handle(build::<T>(message).await?).into()) })
        })
    }

    pub fn alias<T: StoreAlias>(mut self) -> Self {
        self.descriptor.is_alias = true;
        self.with::<T::Config>(|message| {
            Box::pin(async move {
                let table = T::resolve(config(message)?, &Host::connect(message.object(0)?)?)?;
                Ok(Answer::of_text(serde_json::to_string(&table)?))
            })
        })
    }
}

impl Object for StoreDefinition {
    async fn run(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        match (message.code(), self.create) {
            (module::CREATE_STORE, Some(create)) => create(message).await,
            _ => Err(message.unsupported()),
        }
    }

    fn ask(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        describe(&self.descriptor, message)
    }
}

pub struct PluginDefinition {
    descriptor: Descriptor,
    roles: Vec<(u64, CreateRole)>,
    wrap: Option<Create>,
}

/// A [`CreateRole`] that puts the plugin's `$type` into the object `$role`.
macro_rules! role_of {
    ($role:ident, $type:ty) => {
        |message, instances| {
            Box::pin(async move { Ok(Handle::new($role(instance::<$type>(message, instances).await?))) })
        }
    };
}

impl PluginDefinition {
    pub fn new(name: &str, version: &str, about: &str) -> Self {
        Self { descriptor: descriptor(name, version, about), roles: Vec::new(), wrap: None }
    }

    pub fn into_handle(self) -> Handle {
        Handle::new(self)
    }

    fn with(mut self, options: Vec<OptionSpec>, role: u64, create: CreateRole) -> Self {
        for spec in options {
            if self.descriptor.options.iter().all(|known| known.name != spec.name) {
                self.descriptor.options.push(spec);
            }
        }
        self.descriptor.roles.push(role);
        self.roles.push((role, create));
        self
    }

    pub fn manager<T: ManagerHook + Configure>(self) -> Self {
        self.with(T::Config::specs(), role::MANAGER, role_of!(ManagerRole, T))
    }

    pub fn state<T: StateHook + Configure>(mut self) -> Self {
        self.descriptor.operations = T::OPERATIONS.iter().fold(0, |bits, operation| bits | 1 << *operation as u64);
        self.descriptor.reads_request |= T::READS_REQUEST;
        self.with(T::Config::specs(), role::STATE, role_of!(StateRole, T))
    }

    pub fn http<T: HttpHook + Configure>(mut self) -> Self {
        self.descriptor.reads_form = T::READS_FORM;
        self.descriptor.reads_request |= T::READS_REQUEST;
        self.descriptor.carries_no_id = !T::CARRIES_ID;
        self.with(T::Config::specs(), role::HTTP, role_of!(HttpRole, T))
    }

    pub fn methods<T: Methods + Configure>(mut self) -> Self {
        self.descriptor.methods = method_specs(T::METHODS);
        self.descriptor.wraps = owned(T::WRAPS);
        self.descriptor.reads_request |= T::READS_REQUEST;
        self.with(T::Config::specs(), role::METHODS, role_of!(MethodsRole, T))
    }

    pub fn stateless<T: StatelessMethods + Configure>(mut self) -> Self {
        self.descriptor.stateless_methods = method_specs(T::METHODS);
        self.descriptor.stateless_wraps = owned(T::WRAPS);
        self.descriptor.reads_request |= T::READS_REQUEST;
        self.with(T::Config::specs(), role::STATELESS, role_of!(StatelessRole, T))
    }

    pub fn events<T: EventHook + Configure>(mut self) -> Self {
        self.descriptor.reads_request |= T::READS_REQUEST;
        self.with(T::Config::specs(), role::EVENTS, role_of!(EventsRole, T))
    }

    pub fn proxy<T: Proxy + Configure>(self) -> Self {
        self.with(T::Config::specs(), role::PROXY, role_of!(ProxyRole, T))
    }

    pub fn bundle<T: Bundle>(mut self) -> Self {
        self.descriptor.bundle = owned(T::PLUGINS);
        self
    }

    pub fn store<T: StoreHook + Configure>(mut self) -> Self {
        self.descriptor.wrapper = Some(WrapperSpec { root_only: T::ROOT_ONLY, options: T::Config::specs() });
        self.wrap = Some(|message| {
            Box::pin(async move {
                let next = StoreHandle::from_parts(message.object(1)?, Capabilities::from_bits(message.number()));
                Ok(Wrapper::handle(build::<T>(message).await?, next).into())
            })
        });
        self
    }
}

impl Object for PluginDefinition {
    async fn run(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        match (message.code(), self.wrap) {
            (module::WRAP_STORE, Some(wrap)) => wrap(message).await,
            (module::CREATE_PLUGIN, _) => {
                let mut instances = Instances::new();
                let mut roles = Vec::new();
                for (role, create) in &self.roles {
                    roles.push((*role, create(message, &mut instances).await?));
                }
                Ok(Answer::of_object(Handle::new(Roles(roles)), 0))
            }
            _ => Err(message.unsupported()),
        }
    }

    fn ask(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        describe(&self.descriptor, message)
    }
}

struct Roles(Vec<(u64, Handle)>);

impl Object for Roles {
    fn ask(&self, message: Message<'_>, _: Port<'_>) -> Result<Answer> {
        if message.code() != module::ROLE {
            return Err(message.unsupported());
        }
        let found = self.0.iter().find(|(role, _)| *role == message.number());
        Ok(found.map_or_else(Answer::empty, |(_, object)| Answer::of_object(object.clone(), 0)))
    }
}
