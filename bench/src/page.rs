//! Puts a run's results in the manual's page, with the hardware and versions that they came from.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::chart;
use crate::databases::postgres_program;
use crate::report::Report;
use crate::server::{field_of, output_of};
use crate::ticks::Ticks;

const PAGE: &str = "performance.md";
const CHART: &str = "performance.svg";
const PEERS: [&str; 4] = ["tower-sessions", "tower-sessions-redis-store", "tower-sessions-sqlx-store", "actix-session"];

/// The first number with a dot that `program --version` prints.
fn version_of(program: impl AsRef<Path>) -> Result<String> {
    let line = output_of(Command::new(program.as_ref()).arg("--version"))?;
    let number = line.split([' ', '=']).find(|word| word.contains('.') && word.starts_with(char::is_numeric));
    Ok(number.with_context(|| format!("no version in {line:?}"))?.to_owned())
}

fn peer(name: &str) -> Result<String> {
    let entry = include_str!("../Cargo.lock").split_once(&format!("name = \"{name}\"\nversion = \""));
    let version = entry.and_then(|(_, rest)| rest.split('"').next());
    Ok(format!("{name} {}", version.with_context(|| format!("{name} is not in Cargo.lock"))?))
}

/// The hardware and the versions, for a run that began at `start`.
pub fn setting(start: Ticks) -> Result<String> {
    let processor = field_of("/proc/cpuinfo", "model name").unwrap_or_else(|_| std::env::consts::ARCH.to_owned());
    let kibibytes: f64 = field_of("/proc/meminfo", "MemTotal")?.trim_end_matches(" kB").parse()?;
    Ok(format!(
        "- Hardware: {} cores of {processor}, {:.0} GiB, Linux. Steal time was {:.0}% of this run.\n\
         - Software: Rust {}, Redis {}, PostgreSQL {}.\n\
         - Peers: {}.\n",
        std::thread::available_parallelism()?,
        kibibytes / f64::from(1 << 20),
        Ticks::now()?.percent_stolen_since(start),
        version_of("rustc")?,
        version_of("redis-server")?,
        version_of(postgres_program("postgres"))?,
        PEERS.into_iter().map(peer).collect::<Result<Vec<_>>>()?.join(", "),
    ))
}

fn replace(page: &str, block: &str, text: &str) -> Result<String> {
    let (open, close) = (format!("<!-- bench:{block} -->"), format!("<!-- /bench:{block} -->"));
    let (before, rest) = page.split_once(&open).with_context(|| format!("{PAGE} lacks {open}"))?;
    let (_, after) = rest.split_once(&close).with_context(|| format!("{PAGE} lacks {close}"))?;
    Ok(format!("{before}{open}\n{}\n{close}{after}", text.trim_end()))
}

/// Writes the page and its chart: in place, or else as a preview beside this program.
pub fn write(setting: &str, report: &Report, in_place: bool) -> Result<PathBuf> {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("docs");
    let results = format!("{setting}\n![Bar charts of the medians below]({CHART})\n\n{}", report.goals());
    let mut page = fs::read_to_string(docs.join(PAGE)).with_context(|| format!("cannot read docs/{PAGE}"))?;
    for (block, text) in [("results", &results), ("tables", &report.tables), ("sizing", &report.sizing)] {
        page = replace(&page, block, text)?;
    }
    let path = if in_place { docs.join(PAGE) } else { std::env::current_exe()?.with_file_name(PAGE) };
    fs::write(path.with_file_name(CHART), chart::draw(&report.panels))?;
    fs::write(&path, page)?;
    Ok(path)
}
