//! Pairs each model of the config with its constructor, and makes those that live as long as the program.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::de::DeserializeOwned;

use super::builder::Builder;
use super::{Factory, lock};
use crate::config::{Lifetime, ModelOptions, child, nearest};
use crate::error::{Result, quoted};
use crate::models::Definition;
use crate::models::constructor::Constructor;
use crate::models::context::ModelContext;

impl Builder {
    /// Like [`try_model`](Self::try_model), for a constructor that also takes something from the request, or from the
    /// call of [`Models::get_with`](crate::Models::get_with). Its models need the lifetime `request` or `call`.
    ///
    /// ```
    /// # pollster::block_on(async {
    /// let models = serde_json::json!({"Price": {"class": "Price", "args": 20, "lifetime": "call"}});
    /// let builder = starch::Manager::builder().file("examples/starch.toml").set("models", models);
    /// let builder = builder.model_with("Price", |each: u32, context| {
    ///     context.argument::<u32>().map(|count| each * count.unwrap_or(&1))
    /// });
    /// assert_eq!(*builder.build().await?.models().get_with::<u32>("Price", 3_u32)?, 60);
    /// # Ok::<_, starch::Error>(()) }).unwrap();
    /// ```
    pub fn model_with<A: DeserializeOwned, T: Send + Sync + 'static, E: Display>(
        mut self,
        name: &str,
        constructor: impl Fn(A, ModelContext<'_>) -> Result<T, E> + Send + Sync + 'static,
    ) -> Self {
        self.additions.constructors.push(Constructor::with_context(name, constructor));
        self
    }
}

fn unknown(model: &ModelOptions, constructors: &[Constructor]) -> String {
    let is_new = model.constructor == "new";
    let wanted = if is_new { model.class.clone() } else { format!("{}::{}", model.class, model.constructor) };
    let remedy = nearest(&wanted, constructors.iter().map(|known| known.name.as_str())).map_or_else(
        || format!("register it with `Manager::builder().model({}, …)`", quoted(&wanted)),
        |near| format!("did you mean {near:?}?"),
    );
    format!("the program registered no constructor {}\n  {remedy}", quoted(&wanted))
}

impl Factory {
    pub(super) fn models(&self, models: &BTreeMap<String, ModelOptions>) -> Result<Vec<Definition>> {
        lock(&self.model_stores).extend(models.keys().map(|name| (name.clone(), None)));
        if self.additions.skips_models && !models.is_empty() {
            self.notice("[models] is left out: only the program that registers their classes can make them".into());
            return Ok(Vec::new());
        }
        models.iter().map(|(name, model)| self.model_or_kept(name, model)).collect()
    }

    pub(super) fn model(&self, name: &str, model: &ModelOptions) -> Result<Definition> {
        let at = child("models", name);
        let wrong = |key, problem| self.error_at(&child(&at, key), problem);
        let constructors = &self.additions.constructors;
        let constructor = constructors.iter().rfind(|known| known.is(&model.class, &model.constructor));
        let constructor = constructor.ok_or_else(|| wrong("class", unknown(model, constructors)))?.clone();
        if constructor.as_store.is_some() && model.lifetime != Lifetime::Application {
            return Err(wrong("lifetime", "a store outlives requests, so give \"application\"".into()));
        }
        if constructor.takes_context && model.lifetime == Lifetime::Application {
            let problem = "this constructor takes the request or the call, so give \"request\" or \"call\"";
            return Err(wrong("lifetime", problem.into()));
        }
        let args = model.args.as_ref().map(|args| args.expose().clone());
        (constructor.check)(args.as_ref()).map_err(|problem| wrong("args", problem))?;
        let shared = (model.lifetime == Lifetime::Application)
            .then(|| (constructor.make)(args.as_ref(), ModelContext::default()));
        let shared = shared.transpose().map_err(|problem| self.error_at(&at, problem))?;
        let store = constructor.as_store.zip(shared.clone()).and_then(|(as_store, object)| as_store(object));
        lock(&self.model_stores).insert(name.to_owned(), store);
        let environment = self.environment.clone();
        Ok(Definition { name: name.to_owned(), lifetime: model.lifetime, constructor, shared, args, environment })
    }
}
