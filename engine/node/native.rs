//! The native module of the npm package. `index.js` is its only caller.

use std::path::PathBuf;
use std::sync::Arc;

use napi::bindgen_prelude::{FnArgs, FunctionCallContext, Object, Unknown, register_module_export_hook};
use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi::{Env, Error, JsValue, Result, Status, sys};
use starch_engine::{Engine, Request};

/// A request's ticket, and its answer's status, headers and body.
type Delivery = FnArgs<(f64, u16, Vec<(&'static str, String)>, String)>;

/// A function of the script that any thread can have called. It does not keep the process alive.
type Deliver = ThreadsafeFunction<Delivery, Unknown<'static>, Delivery, Status, false, true>;

napi::ctor::declarative::ctor! {
    #[ctor]
    fn register() {
        register_module_export_hook(export);
    }
}

fn export(env: sys::napi_env, exports: sys::napi_value) -> Result<sys::napi_value> {
    let (mut module, env) = (Object::from_raw(env, exports), Env::from_raw(env));
    module.set("connect", env.create_function_from_closure::<(), _, _>("connect", connect)?)?;
    module.set("settle", env.create_function_from_closure::<(), _, _>("settle", settle)?)?;
    Ok(exports)
}

/// `connect(config, libraries, deliver)` gives the function `submit(ticket, route, body, isOnDemand)`.
fn connect(call: FunctionCallContext) -> Result<sys::napi_value> {
    let config = call.get::<Option<String>>(0)?.map(PathBuf::from);
    let engine = Engine::of(config.as_deref(), call.get::<String>(1)?.as_ref());
    let deliver = Arc::new(call.get::<Deliver>(2)?);
    let submit = move |call: FunctionCallContext| {
        let (ticket, deliver) = (call.get::<f64>(0)?, deliver.clone());
        let request = Request { route: call.get(1)?, body: call.get::<String>(2)?.into(), is_on_demand: call.get(3)? };
        let submitted = engine.submit(request, move |reply| {
            let delivery = (ticket, reply.status, reply.headers, reply.body).into();
            let _thread_may_have_ended = deliver.call(delivery, ThreadsafeFunctionCallMode::NonBlocking);
        });
        submitted.map_err(|error| Error::from_reason(error.to_string()))
    };
    Ok(call.env.create_function_from_closure::<(), _, _>("submit", submit)?.raw())
}

fn settle(_: FunctionCallContext) -> Result<()> {
    starch_engine::settle();
    Ok(())
}
