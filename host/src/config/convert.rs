//! Turns what people type for a single value into what its option declares.

use std::path::Path;

use serde_json::{Number, Value};
use starch_plugin_api::OptionKind;

use super::address::full_path;

/// Each is 1024 times the one before.
const SIZE_UNITS: [&str; 5] = ["", "k", "m", "g", "t"];

/// Whether the option at `path` counts bytes, which its name says.
pub fn is_size(kind: &OptionKind, path: &str) -> bool {
    matches!(kind, OptionKind::Integer(..)) && path.ends_with("bytes")
}

/// Text such as `"1.5 MB"` as a number of bytes.
pub fn size(value: &Value) -> Option<Value> {
    let typed = value.as_str()?.trim().to_lowercase();
    let (amount, unit) = typed.split_at(typed.find(char::is_alphabetic)?);
    let is_unit = |prefix: &&str| unit.strip_prefix(prefix).is_some_and(|rest| matches!(rest, "" | "b" | "ib"));
    let power = SIZE_UNITS.iter().position(is_unit)?;
    whole((number(&amount.into())? * 1024f64.powi(power as i32)).floor()).map(Value::from)
}

/// `value` in the form of `kind`, or `None` if it is not one. Paths start at `dir`.
pub fn scalar(kind: &OptionKind, value: &Value, dir: &Path) -> Option<Value> {
    match kind {
        OptionKind::String => text(value).map(Value::from),
        OptionKind::Boolean => match text(value)?.trim().to_lowercase().as_str() {
            "true" | "1" | "yes" | "on" => Some(true.into()),
            "false" | "0" | "no" | "off" => Some(false.into()),
            _ => None,
        },
        OptionKind::Integer(min, max) => integer(value).filter(|number| (min..=max).contains(&number)).map(Value::from),
        OptionKind::Number => number(value).and_then(shortest),
        OptionKind::Seconds => seconds(value).and_then(shortest),
        OptionKind::WholeSeconds => seconds(value).and_then(whole).map(Value::from),
        OptionKind::Path => path(&text(value)?, dir).map(Value::from),
        OptionKind::Choice(words) => {
            let typed = text(value)?;
            words.iter().find(|word| word.eq_ignore_ascii_case(typed.trim())).cloned().map(Value::from)
        }
        _ => None,
    }
}

/// What a value of `kind` looks like, to follow "must be".
pub fn expectation(kind: &OptionKind) -> String {
    match kind {
        OptionKind::String => "text in quotes".into(),
        OptionKind::Boolean => "true or false".into(),
        OptionKind::Integer(min, i64::MAX) => format!("a whole number from {min} up"),
        OptionKind::Integer(min, max) => format!("a whole number from {min} to {max}"),
        OptionKind::Seconds => r#"a duration: seconds such as 0.5, or text such as "500ms""#.into(),
        OptionKind::WholeSeconds => r#"a duration: whole seconds such as 7200, or text such as "2h""#.into(),
        OptionKind::Choice(_) => kind.to_string(),
        OptionKind::Store => r#"a table with a class, such as { class = "NAME" }"#.into(),
        _ => format!("a {kind}"),
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Bool(flag) => Some(flag.to_string()),
        // A decimal is left out: `1.10` would silently become "1.1".
        Value::Number(number) if !number.is_f64() => Some(number.to_string()),
        _ => None,
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()).filter(|number| number.is_finite())
}

fn whole(number: f64) -> Option<i64> {
    (number.fract() == 0.0 && number.abs() < 2f64.powi(53)).then_some(number as i64)
}

fn shortest(number: f64) -> Option<Value> {
    whole(number).map(Value::from).or_else(|| Number::from_f64(number).map(Value::Number))
}

fn integer(value: &Value) -> Option<i64> {
    text(value).and_then(|text| text.trim().parse().ok()).or_else(|| whole(number(value)?))
}

pub fn seconds(value: &Value) -> Option<f64> {
    // In lower case, or "30M" would be months.
    let with_unit = || humantime::parse_duration(&value.as_str()?.trim().to_lowercase()).ok();
    number(value).or_else(|| Some(with_unit()?.as_secs_f64())).filter(|seconds| (0.0..1e12).contains(seconds))
}

fn path(typed: &str, dir: &Path) -> Option<String> {
    full_path(typed, dir)?.components().collect::<std::path::PathBuf>().into_os_string().into_string().ok()
}
