//! The writers of one busy state share their swaps, and each still gets its own result.

use futures_util::future::join_all;
use serde_json::json;
use starch::{Error, Saved, State};

use crate::app::App;

const WRITERS: usize = 50;

async fn writers(app: &App) -> Vec<State> {
    let states = join_all((0..WRITERS).map(|_| app.load())).await;
    app.store.calls();
    states
}

#[tokio::test]
async fn fifty_saves_merge_in_a_few_rounds() {
    let app = App::new("").await;
    let saves = writers(&app).await.into_iter().enumerate().map(async |(writer, mut state)| {
        state.insert(&format!("k{writer}"), writer).await.unwrap();
        assert_eq!(state.save().await, Ok(Saved::Saved));
        assert_eq!((state.get(&format!("k{writer}")).await, state.is_saved()), (Ok(Some(writer)), true));
    });
    join_all(saves).await;
    // Each tries twice alone, with a read in between. Without a queue the last would try fifty times.
    let calls = app.store.calls().len();
    assert!(calls <= 3 * WRITERS + 6, "{calls}");
    assert_eq!(app.data_of(&app.id).await.as_object().unwrap().len(), WRITERS + 1);
}

#[tokio::test]
async fn each_of_fifty_additions_gets_a_sum_of_its_own() {
    let app = App::new("").await;
    let mut sums =
        join_all(writers(&app).await.into_iter().map(async |mut state| state.add("n", 1).await.unwrap())).await;
    sums.sort();
    assert_eq!(sums, Vec::from_iter(1..=WRITERS as i64));
    assert_eq!(app.data_of(&app.id).await["n"], WRITERS);
}

#[tokio::test]
async fn a_writer_that_fails_takes_no_other_with_it() {
    let app = App::new("max_state_bytes = 2000").await;
    let updates = writers(&app).await.into_iter().enumerate().map(async |(writer, mut state)| {
        let update = state.update(|data| match data.get::<usize>("n")?.unwrap_or(0) {
            n @ 5.. if writer == 40 => data.insert("big", "x".repeat(2000 + n)),
            5.. if writer == 41 => data.insert("half", 1).and(Err(Error::Invalid("no".into()))),
            n => data.insert("n", n + 1),
        });
        update.await.err().map(|error| (writer, error.status()))
    });
    let failed: Vec<_> = join_all(updates).await.into_iter().flatten().collect();
    assert_eq!(failed, [(40, 413), (41, 400)]);
    assert_eq!(app.data_of(&app.id).await, json!({"user": 7, "n": WRITERS - 2}));
}

#[tokio::test]
async fn whichever_call_fails_the_count_has_every_acknowledged_addition_and_none_twice() {
    for (fails_after, loses_reply) in (3 * WRITERS..4 * WRITERS + 10).flat_map(|after| [(after, false), (after, true)])
    {
        let app = App::new("").await;
        let states = writers(&app).await;
        {
            let mut ledger = app.store.ledger();
            (ledger.fails_after, ledger.loses_reply) = (Some(fails_after), loses_reply);
        }
        let sums = join_all(states.into_iter().map(async |mut state| state.add("n", 1).await)).await;
        app.store.ledger().fails_after = None;
        let acknowledged = sums.iter().flatten().count() as u64;
        let count = app.data_of(&app.id).await["n"].as_u64().unwrap();
        let most = if loses_reply { WRITERS as u64 } else { acknowledged };
        assert!((acknowledged..=most).contains(&count), "{count} of {acknowledged}, failing after {fails_after}");
    }
}

#[tokio::test]
async fn a_login_and_a_logout_get_between_busy_writers_and_stay() {
    for logs_out in [false, true] {
        let app = App::new("").await;
        let busy = writers(&app).await.into_iter().map(async |mut state| {
            let mut acknowledged = 0;
            loop {
                match state.add("n", 1).await {
                    Ok(_) => acknowledged += 1,
                    Err(error) => return (error == Error::Gone).then_some(acknowledged).unwrap(),
                }
            }
        });
        let end = async {
            while app.data_of(&app.id).await["n"].as_u64() < Some(200) {}
            let mut state = app.load().await;
            if logs_out { state.delete().await } else { state.reset_id().await }.unwrap();
            state.save().await.unwrap();
            state.id().clone()
        };
        let (counts, last_id) = futures_util::future::join(join_all(busy), end).await;
        assert_eq!(app.data_of(&app.id).await, json!({}));
        if !logs_out {
            assert_eq!(app.data_of(last_id).await["n"], counts.iter().sum::<u64>());
        }
    }
}
