//! How much of a run's CPU time a hypervisor kept back, which is the main noise on a virtual machine.

use anyhow::{Context, Result};

/// The clock ticks of all cores since boot.
#[derive(Clone, Copy)]
pub struct Ticks {
    all: f64,
    stolen: f64,
}

impl Ticks {
    pub fn now() -> Result<Self> {
        let stat = std::fs::read_to_string("/proc/stat")?;
        // The later fields are counted within the first two.
        let ticks: Vec<f64> = stat.split_whitespace().skip(1).take(8).map_while(|field| field.parse().ok()).collect();
        Ok(Self { all: ticks.iter().sum(), stolen: *ticks.get(7).context("/proc/stat has no steal time")? })
    }

    pub fn percent_stolen_since(self, start: Self) -> f64 {
        100.0 * (self.stolen - start.stolen) / (self.all - start.all).max(1.0)
    }
}
