//! Random calls on two processes' stacks, compared with a plain map.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{CACHE, MIGRATION, layered, stack};
use crate::rig::{MockStore, REVOKED, Rig};

const IDS: [&str; 4] = ["k0", "k1", "k2", "k3"];
/// So few that a text often returns.
const TEXTS: [&str; 3] = ["{}", r#"{"v":1}"#, r#"{"v":2}"#];
const LIVES: [u64; 4] = [0, 10, 50, 300];

#[derive(Default)]
struct Map {
    now: u64,
    records: BTreeMap<&'static str, (&'static str, u64)>,
}

impl Map {
    fn get(&self, id: &str) -> Option<&'static str> {
        self.records.get(id).filter(|(_, deadline)| *deadline > self.now).map(|(text, _)| *text)
    }

    fn set(&mut self, id: &'static str, text: &'static str, life: u64) {
        self.records.insert(id, (text, if life == 0 { u64::MAX } else { self.now + life }));
    }
}

/// `roles` picks the mock that has records from before, and the mock stores that may lose any record.
async fn compare(store: &str, roles: fn(&Rig) -> (&MockStore, Vec<&MockStore>)) {
    for seed in 0..12 {
        let (rig, mut map, mut rng) = (Rig::new(), Map::default(), Rng::with_seed(seed));
        let (oldest, caches) = roles(&rig);
        for id in &IDS[..3] {
            let life = rng.choice(LIVES).unwrap();
            oldest.put(id, TEXTS[0], life);
            map.set(id, TEXTS[0], life);
        }
        let stacks = [stack(&rig, store).await, stack(&rig, store).await];
        for step in 0..300 {
            let (stack, id) = (&stacks[rng.usize(..2)], rng.choice(IDS).unwrap());
            let (text, life) = (rng.choice(TEXTS).unwrap(), rng.choice(LIVES).unwrap());
            let (current, at) = (map.get(id), format!("seed {seed}, step {step}"));
            let guess = if rng.bool() { current } else { rng.choice([None, Some(text), Some(REVOKED)]).unwrap() };
            match rng.u8(..12) {
                0 => {
                    stack.set(id, text, life).await;
                    map.set(id, text, life);
                }
                1 | 2 => {
                    assert_eq!(stack.swap(id, guess, text, life).await, guess == current, "{at}");
                    if guess == current {
                        map.set(id, text, life);
                    }
                }
                3 | 4 => {
                    let (expected, seconds) = (rng.bool().then_some(guess.unwrap_or("")), rng.choice([0, 30]).unwrap());
                    let removes = expected.is_none() || guess == current;
                    assert_eq!(stack.revoke(id, expected, seconds).await.unwrap(), removes, "{at}");
                    match seconds {
                        _ if !removes => {}
                        0 => _ = map.records.remove(id),
                        _ => map.set(id, REVOKED, seconds),
                    }
                }
                5 => {
                    rig.pass(10);
                    map.now += 10;
                }
                6 => rng.choice(&caches).into_iter().for_each(|cache| cache.lose(id)),
                7 => {
                    let is_live = |id: &&str| map.get(id).is_some_and(|text| text != REVOKED);
                    let mut listed = stack.ids().await;
                    listed.retain(|id| map.get(id) != Some(REVOKED));
                    assert_eq!(listed, IDS.into_iter().filter(is_live).collect::<Vec<_>>(), "{at}");
                }
                _ => assert_eq!(stack.get(id).await.as_deref(), current, "{at}"),
            }
        }
    }
}

#[tokio::test]
async fn a_cache_behaves_as_a_map() {
    compare(CACHE, |rig| (&rig.b, vec![&rig.a])).await;
}

#[tokio::test]
async fn a_migration_behaves_as_a_map() {
    compare(MIGRATION, |rig| (&rig.b, vec![])).await;
}

#[tokio::test]
async fn a_cache_over_a_cache_behaves_as_a_map() {
    let store = layered(r#"{ class = "C", max_expires = 20 }"#, CACHE);
    compare(&store, |rig| (&rig.b, vec![&rig.a, &rig.c])).await;
}

#[tokio::test]
async fn a_cache_made_of_two_behaves_as_a_map() {
    compare(&layered(CACHE, r#"{ class = "C" }"#), |rig| (&rig.c, vec![&rig.a])).await;
}

#[tokio::test]
async fn a_cache_over_a_migration_behaves_as_a_map() {
    compare(&layered(r#"{ class = "C" }"#, MIGRATION), |rig| (&rig.b, vec![&rig.c])).await;
}

#[tokio::test]
async fn a_migration_to_a_cached_store_behaves_as_a_map() {
    compare(&layered(CACHE, r#"{ class = "C", disable_set = true }"#), |rig| (&rig.c, vec![&rig.a])).await;
}
