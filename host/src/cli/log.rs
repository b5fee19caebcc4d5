//! The log on stderr, as text or as one JSON object a line.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::time::SystemTime;

use clap::ValueEnum;
use serde_json::{Map, Value};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::{FmtSpan, Writer};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use crate::service::access_log;

#[derive(Clone, Copy, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

impl LogFormat {
    /// Logs from `level` up, or as `RUST_LOG` says.
    pub fn start(self, level: Level) {
        let wanted = std::env::var("RUST_LOG").ok().filter(|wanted| !wanted.trim().is_empty());
        let filter = wanted.map(|wanted| wanted.parse::<Targets>()).transpose().unwrap_or_else(|error| {
            self.say(Level::WARN, format_args!("ignoring RUST_LOG: {error}"));
            None
        });
        // The access log is written only if it was asked for.
        let filter = filter.unwrap_or_else(|| Targets::new().with_default(level));
        let log = tracing_subscriber::registry().with(filter.with_target(access_log::TARGET, Level::INFO));
        let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false);
        let lines = lines.log_internal_errors(false).with_span_events(FmtSpan::CLOSE);
        match self {
            Self::Text => log.with(lines).init(),
            Self::Json => log.with(lines.event_format(JsonLines)).init(),
        }
    }

    /// Writes a line that no `RUST_LOG` holds back.
    pub fn say(self, level: Level, message: impl Display) {
        let line = match self {
            Self::Text if level == Level::ERROR => format!("error: {message}\n"),
            Self::Text => format!("{message}\n"),
            Self::Json => Fields(Map::from_iter([("message".into(), message.to_string().into())])).into_line(level),
        };
        let _log_may_be_full = io::stderr().write_all(line.as_bytes());
    }
}

struct JsonLines;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for JsonLines {
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut out: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        let mut fields = Fields(Map::from_iter([("target".into(), event.metadata().target().into())]));
        fields.0.extend(context.parent_span().map(|span| ("span".into(), span.name().into())));
        event.record(&mut fields);
        out.write_str(&fields.into_line(*event.metadata().level()))
    }
}

struct Fields(Map<String, Value>);

impl Fields {
    fn into_line(mut self, level: Level) -> String {
        self.0.insert("time".into(), humantime::format_rfc3339_micros(SystemTime::now()).to_string().into());
        self.0.insert("level".into(), level.as_str().into());
        format!("{}\n", Value::Object(self.0))
    }
}

impl Visit for Fields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        self.record_str(field, &format!("{value:?}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.0.insert(field.name().into(), value.into());
    }

    fn record_f64(&mut self, field: &Field, value: f64) {
        self.0.insert(field.name().into(), value.into());
    }
}
