//! Notices of what a config allows, but its author is unlikely to have meant.

use serde_json::Value;

use super::Factory;
use crate::config::ManagerOptions;
use crate::config::defaults::variable_proxy;
use crate::pipeline::parts::Part;

/// The variable that a shell would put into `text`. Without braces it may be a password, so it must be one that is set.
fn variable_in(text: &str) -> Option<&str> {
    let is_in_name = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
    text.split('$').skip(1).find_map(|rest| match rest.strip_prefix('{') {
        Some(rest) => {
            let (name, rest) = rest.split_at(rest.find(|letter| !is_in_name(letter))?);
            (!name.is_empty() && rest.starts_with(['}', ':', '-', '?']) && rest.contains('}')).then_some(name)
        }
        None => {
            let name = rest.split(|letter| !is_in_name(letter)).next()?;
            (name.len() > 2 && std::env::var_os(name).is_some()).then_some(name)
        }
    })
}

impl Factory {
    pub(super) fn notice_unexpanded_variables(&self) {
        for (at, text) in self.document.texts() {
            if let Some(name) = variable_in(text) {
                self.notice(format!(
                    "{} is taken as it is written, with no variable put in{}; for the value of {name}, write {}",
                    at.escape_debug(),
                    self.document.place(&at),
                    variable_proxy(name)
                ));
            }
        }
    }

    /// A plugin cannot see how long states live, so the host compares for it.
    pub(super) fn notice_late_renewal(&self, options: &ManagerOptions, plugins: &[Part]) {
        let threshold = plugins.iter().find_map(|plugin| plugin.option("renew_threshold")).and_then(Value::as_f64);
        for (name, limit) in [("expires", Some(options.expires)), ("max_idle", options.max_idle)] {
            if let Some((threshold, limit)) = threshold.zip(limit.and_then(|limit| limit.duration()))
                && threshold >= limit.as_secs_f64()
            {
                self.notice(format!(
                    "renew_threshold ({threshold} s) is not below {name} ({} s), so a session that is only read ends \
                     before it is renewed; lower it{}",
                    limit.as_secs(),
                    self.document.place("renew_threshold")
                ));
            }
        }
    }
}
