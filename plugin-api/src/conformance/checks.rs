//! The checks of the store contract.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::future::BoxFuture;

use super::contention::swap_contended;
use super::probe::{LONG_TTL, Probe, ensure};
use crate::error::{Error, Result};
use crate::runtime::sleep;
use crate::store::{Capabilities, Expires};

pub(super) struct Check {
    pub name: &'static str,
    pub needs: Capabilities,
    pub run: for<'a> fn(&'a Probe) -> BoxFuture<'a, Result<()>>,
}

macro_rules! checks {
    ($($needs:ident $run:ident $name:literal,)*) => {
        pub(super) const ALL: &[Check] =
            &[$(Check { name: $name, needs: Capabilities::$needs, run: |probe| Box::pin($run(probe)) }),*];
    };
}

checks! {
    NONE round_trip "a record is read, replaced and removed",
    NONE exact_text "text comes back byte for byte",
    NONE large_value "a record of 256 KiB is kept whole",
    NONE distinct_keys "keys are case-sensitive, and may be long or odd",
    NONE expiry "a record expires, unless it was renewed",
    NONE remaining_ttl "a record's TTL is at most what it was given",
    SWAP swap_compares "swap writes only over the expected text",
    SWAP swap_after_expiry "swap takes an expired record as missing, and renews a live one",
    SWAP swap_contended "swap is atomic under contention",
    SCAN scan "scan lists the live keys of a prefix",
    REAP reap "reaping ends, and spares live records",
}

const BRIEFLY: Expires = Expires::from_secs(2);

/// Outlasts [`BRIEFLY`], also on a store whose clock ticks in whole seconds.
async fn let_brief_records_expire() -> Result<()> {
    sleep(Duration::from_millis(3100)).await
}

async fn round_trip(probe: &Probe) -> Result<()> {
    probe.expect("a", None, "a key that was never set has a record").await?;
    probe.remove("a").await?;
    probe.set("a", r#"{"n":1}"#, LONG_TTL).await?;
    probe.set("b", r#"{"n":2}"#, LONG_TTL).await?;
    probe.expect("a", Some(r#"{"n":1}"#), "a get does not return what was set").await?;
    probe.set("a", r#"{"n":3}"#, LONG_TTL).await?;
    probe.expect("a", Some(r#"{"n":3}"#), "a second set does not replace the first").await?;
    probe.remove("a").await?;
    probe.expect("a", None, "a removed record is still there").await?;
    probe.expect("b", Some(r#"{"n":2}"#), "a removal took another record with it").await
}

async fn exact_text(probe: &Probe) -> Result<()> {
    let texts = [
        r#"{"name":"Zoë 東京 🙂"}"#,
        r#"{"z":18446744073709551616, "a":2.5777777777770001,"e":1E+2}"#,
        r#"{"nul":"a\u0000b","quote":"it's \"fine\" \\ 100%; --"}"#,
        "{\r\n\t\"lines\": \"END\"\r\n} ",
        "not JSON: c2VjcmV0+/=",
    ];
    for text in texts {
        probe.set("text", text, LONG_TTL).await?;
        probe.expect("text", Some(text), &format!("{text:?} came back changed")).await?;
    }
    Ok(())
}

async fn large_value(probe: &Probe) -> Result<()> {
    let text = format!(r#"{{"large":"{}"}}"#, "0123456789é東x".repeat(16 * 1024));
    probe.set("large", &text, LONG_TTL).await?;
    probe.expect("large", Some(&text), "it came back changed").await
}

async fn distinct_keys(probe: &Probe) -> Result<()> {
    let long = "k".repeat(127);
    let ids =
        ["case", "CASE", "Case", ".", "..", "a.b", "a_b", "a-b", "own~a", &format!("{long}1"), &format!("{long}2")];
    for (number, id) in ids.iter().enumerate() {
        probe.set(id, &format!(r#"{{"n":{number}}}"#), LONG_TTL).await?;
    }
    for (number, id) in ids.iter().enumerate() {
        probe.expect(id, Some(&format!(r#"{{"n":{number}}}"#)), &format!("{id:?} is not a key of its own")).await?;
    }
    Ok(())
}

async fn expiry(probe: &Probe) -> Result<()> {
    let lasting = [("renewed", LONG_TTL), ("forever", Expires::NEVER), ("months", Expires::from_secs(90 * 86_400))];
    for (id, expires) in lasting {
        probe.set(id, "{}", BRIEFLY).await?;
        probe.set(id, "{}", expires).await?;
    }
    probe.set("brief", "{}", LONG_TTL).await?;
    probe.set("brief", "{}", BRIEFLY).await?;
    let_brief_records_expire().await?;
    probe.expect("brief", None, "an expired record is still returned").await?;
    for (id, expires) in lasting {
        let otherwise = format!("a record set again for {} s (0: no expiry) is gone", expires.as_secs());
        probe.expect(id, Some("{}"), &otherwise).await?;
    }
    Ok(())
}

async fn remaining_ttl(probe: &Probe) -> Result<()> {
    probe.set("ttl", "{}", LONG_TTL).await?;
    let ttl = probe.get("ttl").await?.ok_or_else(|| Error::new("the record is missing"))?.life().as_secs();
    ensure(ttl <= LONG_TTL.as_secs() + 1, &format!("{ttl} s are left of {} s", LONG_TTL.as_secs()))
}

async fn swap_compares(probe: &Probe) -> Result<()> {
    ensure(probe.swap("a", None, r#"{"v":"x"}"#, LONG_TTL).await?, "it does not create a missing record")?;
    ensure(!probe.swap("a", None, "{}", LONG_TTL).await?, "it creates over a live record")?;
    let first = probe.get("a").await?;
    // Databases often compare without regard to case, accents or trailing spaces.
    for lookalike in [r#"{"v":"X"}"#, r#"{"v":"x"} "#, r#"{"v":"ẍ"}"#] {
        probe.set("a", lookalike, LONG_TTL).await?;
        let swapped = probe.swap("a", first.as_ref(), "{}", LONG_TTL).await?;
        ensure(!swapped, &format!(r#"it takes {lookalike:?} for {{"v":"x"}}"#))?;
        probe.expect("a", Some(lookalike), "a lost swap changed the record").await?;
    }
    for text in [r#"{"v":"y"}"#, r#"{"v":"y"}"#] {
        let current = probe.get("a").await?;
        ensure(probe.swap("a", current.as_ref(), text, LONG_TTL).await?, "it refuses the expected text")?;
        probe.expect("a", Some(text), "a won swap did not write").await?;
    }
    let last = probe.get("a").await?;
    probe.remove("a").await?;
    ensure(!probe.swap("a", last.as_ref(), "{}", LONG_TTL).await?, "it brings a removed record back")
}

async fn swap_after_expiry(probe: &Probe) -> Result<()> {
    // On a busy machine a brief record may expire before it is read; the check then has less to go on, and no less holds.
    probe.swap("expired", None, "{}", BRIEFLY).await?;
    let expired = probe.get("expired").await?;
    probe.set("renewed", "{}", BRIEFLY).await?;
    let renewed = probe.swap("renewed", probe.get("renewed").await?.as_ref(), "{}", LONG_TTL).await?;
    let_brief_records_expire().await?;
    if expired.is_some() {
        ensure(!probe.swap("expired", expired.as_ref(), "{}", LONG_TTL).await?, "it brings an expired record back")?;
    }
    ensure(probe.swap("expired", None, "{}", LONG_TTL).await?, "it does not create over an expired record")?;
    ensure(!renewed || probe.get("renewed").await?.is_some(), "a swap of the same text does not renew")
}

async fn scan(probe: &Probe) -> Result<()> {
    probe.set("a_expired", "{}", BRIEFLY).await?;
    let wanted: BTreeSet<String> = (0..30).map(|number| format!("a_{number}")).collect();
    // To SQL's LIKE, `_` is any character, and often `A` is `a`.
    for id in wanted.iter().map(String::as_str).chain(["ab1", "A_1", "b"]) {
        probe.set(id, "{}", LONG_TTL).await?;
    }
    let_brief_records_expire().await?;
    let listed = probe.scan("a_").await?;
    let wrong: Vec<_> = listed.symmetric_difference(&wanted).take(3).collect();
    ensure(wrong.is_empty(), &format!("these are missing or don't belong: {wrong:?}"))
}

async fn reap(probe: &Probe) -> Result<()> {
    for (id, expires) in [("expired", BRIEFLY), ("live", LONG_TTL), ("forever", Expires::NEVER)] {
        probe.set(id, "{}", expires).await?;
    }
    let_brief_records_expire().await?;
    let mut batches = 0;
    while probe.reap().await? > 0 {
        batches += 1;
        ensure(batches < 100_000, "it reports removals without end")?;
    }
    probe.expect("live", Some("{}"), "it removed a live record").await?;
    probe.expect("forever", Some("{}"), "it removed a record with no expiry").await
}
