//! Pairs each model of the config with its constructor, and makes those that live as long as the program.

use std::collections::BTreeMap;

use super::{Factory, lock};
use crate::config::{Lifetime, ModelOptions, child, nearest};
use crate::error::{Result, quoted};
use crate::models::Definition;
use crate::models::constructor::Constructor;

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
        let args = model.args.as_ref().map(|args| args.expose().clone());
        (constructor.check)(args.as_ref()).map_err(|problem| wrong("args", problem))?;
        let shared = (model.lifetime == Lifetime::Application).then(|| (constructor.make)(args.as_ref()));
        let shared = shared.transpose().map_err(|problem| self.error_at(&at, problem))?;
        let store = constructor.as_store.zip(shared.clone()).and_then(|(as_store, object)| as_store(object));
        lock(&self.model_stores).insert(name.to_owned(), store);
        let environment = self.environment.clone();
        Ok(Definition { name: name.to_owned(), lifetime: model.lifetime, constructor, shared, args, environment })
    }
}
